package service

import (
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func stamp(f system.FileInfo) string { return fmt.Sprint(f.ID.Inode, f.Size, f.Modified) }

// clearPath keeps what an earlier run left from counting for this one. A file
// that holds data is never removed: it has to be written again instead.
func (s *Service) clearPath(r *run) (err error) {
	file, sys := s.spec.Ready.Path, s.sup.Sys
	if file == "" {
		return nil
	}
	r.StaleFile, err = system.GetNow(sys, func() (string, error) {
		switch info, err := sys.Lstat(file); {
		case err != nil:
		case info.Is(system.TypeRegular) && info.Size > 0:
			return stamp(info), nil
		case info.Is(system.TypeRegular), info.Is(system.TypeSocket), info.Is(system.TypeFIFO):
			return "", sys.Remove(file)
		}
		return "", nil
	})
	if err != nil {
		return fmt.Errorf("cannot remove the stale %s: %w", file, err)
	}
	return nil
}

func (s *Service) watchPath(r *run) {
	file, sys := s.spec.Ready.Path, s.sup.Sys
	if file == "" {
		return
	}
	if r.StaleFile == "" {
		r.cancelPath = sys.AwaitPath(file, func() { s.becomeReady(r) })
		return
	}
	r.cancelPath = s.sup.Loop.Go(func(t *loop.Task) {
		for pause := 5 * time.Millisecond; !s.Ready && t.Sleep(pause) == nil; pause = min(pause*5/4, time.Second) {
			info, err := loop.Get(t, func() (system.FileInfo, error) { return sys.Lstat(file) })
			if err == nil && stamp(info) != r.StaleFile {
				s.becomeReady(r)
			}
		}
	}).Cancel
}

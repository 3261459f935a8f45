package linux

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// prepareThenRelease does off the loop what a waiting child needs of init: it
// checks the paths that the child will open, and makes the writes of its pid.
func (s *System) prepareThenRelease(l *startingChild, paths []string, writes []system.PIDWrite) {
	var (
		fixed []fixedPath
		err   error
	)
	pid := l.child.PID
	s.OffLoop(func() {
		fixed, err = fixPaths(paths)
		if err == nil {
			err = s.writePID(pid, writes)
		}
	}, func() {
		if s.launches[pid] != l {
			closePaths(fixed)
			return
		}
		l.paths = fixed
		if err != nil {
			l.refused = err
			_ = unix.Kill(pid, unix.SIGKILL) // it is ours, and not reaped
			return
		}
		for i, p := range fixed {
			l.child.Redirect(i, p.path)
		}
		l.child.Release()
	})
}

// fixPaths returns what it has fixed so far, even if it fails.
func fixPaths(paths []string) (fixed []fixedPath, err error) {
	for _, path := range paths {
		p, err := fixPath(path)
		if err != nil {
			return fixed, fmt.Errorf("cannot open %s: %w", path, err)
		}
		fixed = append(fixed, p)
	}
	return fixed, nil
}

func closePaths(paths []fixedPath) {
	for _, p := range paths {
		p.close()
	}
}

func (s *System) writePID(pid int, writes []system.PIDWrite) error {
	for _, w := range writes {
		w = w.For(pid)
		if err := s.WriteFile(w.Path, []byte(w.Text)); err != nil {
			return fmt.Errorf("cannot write %s: %w", w.Path, err)
		}
	}
	return nil
}

package linux

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/launch"
)

// prepareThenRelease does off the loop what a waiting child needs of init: it checks the
// child's paths and its view, makes the writes of its pid, and resets its terminal.
func (s *System) prepareThenRelease(l *startingChild, p *system.Process, view *launch.View) {
	var (
		fixed []fixedPath
		err   error
	)
	pid := l.child.PID
	terminal := -1
	// The caller may reuse p.
	paths := p.Paths()
	writes := p.Writes
	reset := p.Reset
	initsOwn := p.InitTerminal
	sane := -1
	if p.SaneTerminal {
		sane = slices.Index(paths, p.Terminal)
	}
	s.OffLoop(func() {
		fixed, err = fixPaths(paths)
		if err == nil {
			err = s.writePID(pid, writes)
		}
		if err == nil {
			err = s.checkView(view)
		}
		if err == nil {
			terminal = s.prepareTerminal(reset, initsOwn)
		}
		if err == nil && terminal < 0 && sane >= 0 {
			terminal = prepareSaneTerminal(paths[sane], &fixed[sane])
		}
	}, func() {
		if s.launches[pid] != l {
			closePaths(fixed)
			s.closeTerminal(terminal)
			return
		}
		l.paths = fixed
		l.terminal = terminal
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

// closeTerminal works off the loop, because a terminal's last close waits for its output to be sent.
func (s *System) closeTerminal(fd int) {
	if fd >= 0 {
		s.OffLoop(func() { closeFD(fd) }, func() {})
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

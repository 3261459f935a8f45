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
		fixed    []fixedPath
		refusals []error // of each file
		skipped  []error
		err      error
	)
	pid := l.child.PID
	terminal := -1
	// The caller may reuse p.
	paths := p.Paths()
	files := p.FilePaths()
	writes := p.Writes
	reset := p.Reset
	initsOwn := p.InitTerminal
	sane := -1
	if p.SaneTerminal {
		sane = slices.Index(paths, p.Terminal)
	}
	s.OffLoop(func() {
		fixed, refusals, err = fixPaths(paths, files)
		if err == nil {
			skipped, err = s.writePID(pid, writes)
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
		l.skip(skipped)
		for i, p := range fixed {
			if i < files && refusals[i] != nil {
				l.child.Refuse(i, refusals[i])
			} else {
				l.child.Redirect(i, p.path)
			}
		}
		l.child.Release()
	})
}

// fixPaths returns what it has fixed so far, even if it fails. The first paths are those of
// files, which the child can do without: each gets its own error, or nil.
func fixPaths(paths []string, files int) (fixed []fixedPath, refusals []error, err error) {
	for i, path := range paths {
		p, err := fixPath(path)
		if i < files {
			refusals = append(refusals, err)
		} else if err != nil {
			return fixed, nil, fmt.Errorf("cannot open %s: %w", path, err)
		}
		fixed = append(fixed, p)
	}
	return fixed, refusals, nil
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

func (s *System) writePID(pid int, writes []system.PIDWrite) (skipped []error, err error) {
	for _, w := range writes {
		w = w.For(pid)
		err := s.WriteFile(w.Path, []byte(w.Text))
		if err == nil {
			continue
		}
		err = fmt.Errorf("cannot write %s: %w", w.Path, err)
		if w.Required {
			return nil, err
		}
		skipped = append(skipped, err)
	}
	return skipped, nil
}

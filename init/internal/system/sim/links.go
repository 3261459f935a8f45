package sim

import (
	"errors"
	"fmt"
	"path"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// The simulation keeps the rule of [system.Files] on other users' links. It knows
// the owners that the boot has given, and takes the files of the root as root's.
// It has no hard links.

// check refuses a file that another user's link has led to, unless it is theirs.
// Nobody knows the owner of a folder that is only presumed.
func (at place) check(n *node) error {
	if at.through == nil || n.presumed || n.uid == at.through.UID {
		return nil
	}
	return at.through
}

// checkFile judges a call that opens or changes the file at a place.
func (at place) checkFile() error {
	if at.node == nil {
		return at.check(at.dir)
	}
	return at.check(at.node)
}

// checkFolder judges a call that adds or removes the name at a place.
func (at place) checkFolder() error {
	if at.dir == nil {
		return at.check(at.node)
	}
	return at.check(at.dir)
}

// checkLinks is for a call that takes its files to exist.
func (s *System) checkLinks(names ...string) error {
	for _, name := range names {
		if !path.IsAbs(name) {
			continue
		}
		at, err := s.resolve(name, true, false)
		if err == nil {
			err = at.checkFile()
		}
		if _, refused := errors.AsType[*system.LinkError](err); refused {
			return err
		}
	}
	return nil
}

// checkChildPaths is checkLinks for what a child cannot run without.
func (s *System) checkChildPaths(p *system.Process) error {
	for _, name := range p.Paths()[p.FilePaths():] {
		if err := s.checkLinks(name); err != nil {
			return fmt.Errorf("cannot open %s: %w", name, err)
		}
	}
	return nil
}

// dropRefusedFiles takes from a child the files that it could not open, and notes the writes that would fail.
func (p *Process) dropRefusedFiles() {
	for i, f := range p.Files {
		if err := p.sys.checkLinks(f.Path); err != nil {
			p.skipped = append(p.skipped, fmt.Errorf("cannot open %s: %w", f.Path, err))
			p.Env = slices.DeleteFunc(p.Env, func(entry string) bool { return entry == f.Variable })
			p.Files[i] = system.File{}
		}
	}
	for _, w := range p.Writes {
		if err := p.sys.checkLinks(w.Path); err != nil {
			p.skipped = append(p.skipped, fmt.Errorf("cannot write %s: %w", w.Path, err))
		}
	}
}

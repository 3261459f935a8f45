package sim

import (
	"fmt"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Environ implements [system.Processes].
func (s *System) Environ() []string { return slices.Clone(s.Environment) }

// checkSetup fails as a real child would, if its directory or a path of its confinement is missing.
func (s *System) checkSetup(p *system.Process) error {
	if p.Confinement != nil {
		for _, rule := range p.Confinement.Rules {
			_, err := s.findForChild(rule.Path)
			if err := rule.Check(err); err != nil {
				return err
			}
		}
	}
	if p.Directory.Path == "" || p.Directory.Optional {
		return nil
	}
	n, err := s.findForChild(p.Directory.Path)
	if n != nil && !n.is(system.TypeDir) {
		err = syscall.ENOTDIR
	}
	if err != nil {
		return fmt.Errorf("cannot change to the directory %s: %w", p.Directory.Path, err)
	}
	return nil
}

// findForChild gives neither a file nor an error where the simulation cannot know what exists:
// without a root, and in the kernel's own folders.
func (s *System) findForChild(name string) (*node, error) {
	n, err := s.find("Stat", name, true)
	inKernel := slices.ContainsFunc([]string{"/dev", "/proc", "/sys"}, func(dir string) bool {
		return system.Within(name, dir)
	})
	if system.Missing(err) && (inKernel || s.backing == nil) {
		return nil, nil
	}
	return n, err
}

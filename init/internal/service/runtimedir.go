package service

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxRuntimeDepth is how many levels of a runtime folder are removed.
const maxRuntimeDepth = 64

func runtimePaths(dirs []unit.RuntimeDir) []string {
	paths := make([]string, len(dirs))
	for i, dir := range dirs {
		paths[i] = dir.Path
	}
	return paths
}

// makeRuntimeDirs makes the folders of runtime_dir, or takes over those that exist.
func (s *Service) makeRuntimeDirs(uid, gid uint32) error {
	sys := s.sup.Sys
	for _, dir := range s.spec.RuntimeDirs {
		if s.State == Running && slices.Contains(s.RuntimeDirs, dir.Path) {
			continue // the daemon may have changed its owner or its mode
		}
		_, err := system.GetNow(sys, func() (struct{}, error) { return struct{}{}, makeOwnedDir(sys, dir, uid, gid) })
		if err != nil {
			return fmt.Errorf("cannot make its runtime_dir %s: %w", dir.Path, err)
		}
		if !slices.Contains(s.RuntimeDirs, dir.Path) {
			s.RuntimeDirs = append(s.RuntimeDirs, dir.Path)
		}
	}
	return nil
}

// makeOwnedDir is safe against links, because none of its calls follows one in the last part of the path.
func makeOwnedDir(sys System, dir unit.RuntimeDir, uid, gid uint32) error {
	if err := system.MkdirAll(sys, path.Dir(dir.Path), 0o755); err != nil {
		return err
	}
	if err := sys.Mkdir(dir.Path, 0o700); err != nil && !errors.Is(err, syscall.EEXIST) {
		return err
	}
	info, err := sys.Lstat(dir.Path)
	if err != nil {
		return err
	}
	if !info.Is(system.TypeDir) {
		return errors.New("a link or a file has that name; remove it")
	}
	if err := sys.Chown(dir.Path, uid, gid); err != nil {
		return err
	}
	return sys.Chmod(dir.Path, dir.Mode)
}

// removeRuntimeDirs is for a service between runs. The folders stay while processes that a run left may use them.
func (s *Service) removeRuntimeDirs() {
	if len(s.RuntimeDirs) == 0 || s.Run != nil || s.mayHaveLeftovers() {
		return
	}
	dirs := s.RuntimeDirs
	s.RuntimeDirs = nil
	for _, dir := range dirs {
		inDir := func(name string) bool { return system.Within(name, dir) }
		usedBy := func(other *Service) bool { return slices.ContainsFunc(other.RuntimeDirs, inDir) }
		if !slices.ContainsFunc(s.sup.services, usedBy) {
			s.discardDir(dir)
		}
	}
}

// mayHaveLeftovers reports whether processes of an earlier run may be alive. Under kill_mode main
// a cgroup cannot tell, since a login session may have been moved out of it.
func (s *Service) mayHaveLeftovers() bool {
	return s.spec.KillMode == unit.KillMain || s.sup.cgroups.Populated(s.LeftoverCgroup)
}

// discardDir frees the name at once, for the next run, and removes the content off the loop.
func (s *Service) discardDir(dir string) {
	sys := s.sup.Sys
	now := strconv.FormatInt(int64(s.sup.Loop.Now()), 10)
	old, err := system.GetNow(sys, func() (string, error) {
		info, err := sys.Lstat(dir)
		if err != nil {
			return "", err
		}
		old := path.Join(path.Dir(dir), fmt.Sprintf(".removed-%d-%s", info.ID.Inode, now))
		return old, sys.Rename(dir, old)
	})
	warn := func() {
		if err != nil && !system.Missing(err) {
			s.warnf("cannot remove %s, the runtime_dir of %s: %v", dir, s.Name(), err)
		}
	}
	if err != nil {
		warn()
		return
	}
	sys.OffLoop(func() { err = removeTree(sys, old, maxRuntimeDepth) }, warn)
}

// removeTree follows no link, and leaves alone what is mounted inside.
func removeTree(sys System, name string, depth int) error {
	info, err := sys.Lstat(name)
	if err != nil {
		return err
	}
	if !info.Is(system.TypeDir) {
		return sys.Remove(name)
	}
	// The kernel answers EBUSY for a mount point, before it looks whether the folder is empty.
	if err := sys.Rmdir(name); !errors.Is(err, syscall.ENOTEMPTY) || depth == 0 {
		return err
	}
	entries, err := sys.ReadDir(name)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		_ = removeTree(sys, path.Join(name, entry.Name), depth-1) // the Rmdir below fails if anything is left
	}
	return sys.Rmdir(name)
}

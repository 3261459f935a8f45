package storage

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
)

// UnmountAll unmounts what a table lists, last line first.
func (s *Session) UnmountAll(entries []fstab.Entry) error {
	var failed failures
	for i := range slices.Backward(entries) {
		e := &entries[i]
		stays := e.Target == "/" || isKernelMount(e.Target)
		if !mountable(e) || changesMount(e) || stays || s.mountedOn(e.Target) == nil {
			continue
		}
		err := s.Task.Do(func() error {
			if err := s.Sys.Unmount(e.Target, 0); err != nil {
				return err
			}
			_ = s.Sys.Unmap(mappingName(e.Target)) // most lines have none
			return nil
		})
		s.fail(&failed, e, "unmount "+e.Target, err)
	}
	return s.result(failed)
}

// isKernelMount reports whether a mount is one that init itself needs to the end.
func isKernelMount(target string) bool {
	return slices.Contains([]string{"/dev", "/dev/pts", "/proc", "/sys"}, target) ||
		strings.HasPrefix(target, "/sys/") || strings.HasPrefix(target, "/proc/")
}

package builtin

import (
	"errors"
	"path"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// symlink succeeds if the same link exists. What init itself has put in /dev is
// only a default, so the user's link replaces it.
func symlink(sys system.System, args []string) error {
	target, link := args[0], args[1]
	err := sys.Symlink(target, link)
	if !errors.Is(err, syscall.EEXIST) {
		return err
	}
	existing, notLink := sys.Readlink(link)
	if notLink == nil && destination(link, existing) == destination(link, target) {
		return nil
	}
	if !removeDefault(sys, path.Clean(link), existing) {
		return err
	}
	return sys.Symlink(target, link)
}

// destination normalises a link's target, without looking at any file.
func destination(link, target string) string {
	if strings.Contains(target, "..") {
		return target // where it leads depends on the links before it
	}
	if !path.IsAbs(target) {
		target = path.Join(path.Dir(link), target)
	}
	target = path.Clean(target)
	if number, ok := strings.CutPrefix(target, "/dev/fd/"); ok {
		return "/proc/self/fd/" + number
	}
	return target
}

// removeDefault removes a file of /dev that is still as init made it, and reports whether it did.
func removeDefault(sys system.System, name, target string) bool {
	if name == system.SharedMemory && target == "" {
		if entries, err := sys.ReadDir(name); err != nil || len(entries) > 0 {
			return false
		}
		_ = sys.Unmount(name, 0) // it may be a plain folder
		return sys.Rmdir(name) == nil
	}
	for _, link := range system.DevLinks() {
		if name == link.Path && target == link.Target {
			return sys.Remove(name) == nil
		}
	}
	return false
}

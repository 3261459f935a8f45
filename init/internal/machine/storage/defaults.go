package storage

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// helperLimit ends a mount program whose server does not answer.
const helperLimit = 90 * time.Second

// MountDefault mounts a filesystem that needs no disk, unless something is mounted on the target or
// below it. It does nothing where the kernel, a read-only root or a container does not allow the mount.
func (s *Session) MountDefault(call MountCall) error {
	call.Source = system.DefaultMountSource
	return s.Task.Do(func() error {
		target, _ := system.Resolve(s.Sys, "/", call.Target)
		mounts, _ := s.Sys.Mounts() // without /proc, nothing is known to be there
		hidden := func(m system.MountPoint) bool { return isUnder(m, target) }
		if slices.ContainsFunc(mounts, hidden) {
			return nil
		}
		err := system.MkdirAll(s.Sys, target, folderMode(call.Data))
		if err == nil {
			err = s.Sys.Mount(call.Source, target, call.Type, call.Flags, call.Data)
		}
		denied := s.Sys.Container() && (errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES))
		if denied || errors.Is(err, syscall.ENODEV) || errors.Is(err, syscall.EROFS) {
			return nil
		}
		return call.explain(s.Sys, err)
	})
}

// folderMode is the mode for a mount point, which has to serve by itself if the mount is not allowed.
func folderMode(options string) uint32 {
	for item := range strings.SplitSeq(options, ",") {
		digits, given := strings.CutPrefix(item, "mode=")
		if mode, err := strconv.ParseUint(digits, 8, 12); given && err == nil {
			return uint32(mode)
		}
	}
	return 0o755
}

// DropDefault unmounts what MountDefault has put on a target and below it, so that another
// mount replaces that. One that is in use stays, and the new mount covers it.
func (s *Session) DropDefault(target string) {
	_ = s.Task.Do(func() error { // after a cancellation, the caller's mount fails too
		target, _ := system.Resolve(s.Sys, "/", target)
		mounts, _ := s.Sys.Mounts()
		mounts = slices.DeleteFunc(mounts, func(m system.MountPoint) bool { return !isUnder(m, target) })
		isOther := func(m system.MountPoint) bool { return m.Source != system.DefaultMountSource }
		if slices.ContainsFunc(mounts, isOther) {
			return nil
		}
		for _, m := range slices.Backward(mounts) {
			_ = s.Sys.Unmount(m.Target, 0)
		}
		return nil
	})
}

func isUnder(m system.MountPoint, dir string) bool {
	return dir == "/" || strings.HasPrefix(m.Target+"/", dir+"/")
}

package storage

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	readOnlyAdvice = "if that is intended, add `ro` to this line"
	waitAdvice     = "if it appears late, add `wait` to this line"
)

// explain says what the kernel's error means for a mount. It may block.
func (c MountCall) explain(sys System, err error) error {
	if system.Missing(err) {
		return c.explainMissing(sys, err)
	}
	if errors.Is(err, syscall.ENODEV) {
		return system.Reworded(err, "the kernel has no "+c.Type+"; load its module first")
	}
	const notMounted = "nothing is mounted there, or an option is wrong"
	// The kernel tests the flags in this order, and does only the first that is set.
	switch {
	case c.Flags&system.MountRemount != 0:
		return system.ErrnoHints{
			syscall.EINVAL: notMounted,
			syscall.EBUSY:  "a file on it is open for writing; stop the programs that use it first",
			syscall.EACCES: "its disk is write-protected, or the security policy forbids it",
			syscall.EROFS:  "it cannot be made writable; the kernel's log may say why",
		}.Explain(err)
	case c.Flags&system.MountBind != 0:
		return system.ErrnoHints{syscall.EINVAL: "the source is unbindable, or needs `rec`"}.Explain(err)
	case c.Flags&(system.MountMove|system.MountPropagation) != 0:
		return system.ErrnoHints{
			syscall.EINVAL: "it is not a mount point, or the mount above it is shared",
			syscall.ELOOP:  "a mount cannot move to a place inside itself",
		}.Explain(err)
	case system.Diskless(c.Type):
		return system.ErrnoHints{
			syscall.EINVAL: "an option is wrong; the kernel's log may say which",
			syscall.EBUSY:  "it is mounted already",
		}.Explain(err)
	}
	return system.ErrnoHints{
		syscall.EINVAL:  "the filesystem is damaged or an option is wrong; the kernel's log says which",
		syscall.EBUSY:   c.Source + " is mounted already, or is in use by swap or a mapped disk",
		syscall.ENXIO:   "no disk is behind the node " + c.Source + "; load its driver first",
		syscall.ENOTBLK: c.Source + " is not a disk; to mount an image, write loop@" + c.Source,
		syscall.EBADMSG: "a checksum of the filesystem is wrong; run its checker",
		syscall.EROFS: "its journal must be replayed, and the disk is write-protected; " +
			"repair it where it can be written, or add `norecovery`",
	}.Explain(err)
}

// explainMissing says which of a mount's paths the kernel could not use.
func (c MountCall) explainMissing(sys System, err error) error {
	if _, statErr := sys.Stat(c.Source); system.Missing(statErr) && c.needsSource() {
		advice := waitAdvice
		if c.fromFstab && c.Flags&(system.MountBind|system.MountMove) != 0 {
			advice = "mount or make it before this line"
		}
		return fmt.Errorf("%w: %s does not exist; %s", err, c.Source, adviceFor(sys, c.Source, advice))
	}
	if _, statErr := sys.Stat(c.Target); system.Missing(statErr) {
		return fmt.Errorf("%w: the mount point %s does not exist; make it first, with mkdir", err, c.Target)
	}
	return system.ErrnoHints{
		syscall.ENOTDIR: "a folder can be mounted only on a folder, and a file only on a file",
		syscall.ENOENT: "the filesystem needs a path in its options that does not exist, " +
			"or a module that is not loaded; the kernel's log says which",
	}.Explain(err)
}

// needsSource reports whether the kernel looks the source up as a path.
func (c MountCall) needsSource() bool {
	const takesPath = system.MountBind | system.MountMove
	if c.Flags&system.MountRemount != 0 || !strings.HasPrefix(c.Source, "/") {
		return false
	}
	return c.Flags&takesPath != 0 || system.MountsDisk(c.Type, c.Flags)
}

// adviceFor says what to do about a disk's path that does not exist. It looks only at /dev,
// which is in memory.
func adviceFor(sys System, device, otherwise string) string {
	for _, tag := range diskTags() {
		if value, ok := strings.CutPrefix(device, "/dev/disk/by-"+strings.ToLower(string(tag))+"/"); ok {
			if _, err := sys.Stat("/dev/disk"); err == nil {
				return strings.TrimSuffix(fmt.Sprintf("no disk has that %s; %s", tag, otherwise), "; ")
			}
			return fmt.Sprintf("that link needs udev or `manage_devices disk_links`, and comes after early-init; "+
				"or name the disk %s=%s", tag, value)
		}
	}
	switch {
	case strings.HasPrefix(device, "/dev/disk/"):
		return "only udev makes that link, so name the disk by LABEL=, UUID= or PARTUUID="
	case strings.HasPrefix(device, "/dev/mapper/"):
		return "a program such as cryptsetup must make it first; init's own links are in /dev/block/mapper"
	}
	return otherwise
}

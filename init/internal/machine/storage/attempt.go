package storage

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// mountCall is the arguments of one mount(2).
type mountCall struct {
	device, target, fstype string
	flags                  uintptr
	data                   string
}

// withWarning runs work off the loop, and reports the warning that it leaves, if it succeeds.
func (s *Session) withWarning(pos source.Pos, work func(warning *string) error) error {
	var warning string
	err := s.Task.Do(func() error { return work(&warning) })
	if err == nil && warning != "" {
		s.Report.Warnf(pos, "%s", warning)
	}
	return err
}

// attempt mounts. As mount(8) does, it takes read-only what cannot be written. It may block.
func (s *Session) attempt(c mountCall, warning *string) error {
	err := s.Sys.Mount(c.device, c.target, c.fstype, c.flags, c.data)
	refused := errors.Is(err, syscall.EACCES) || errors.Is(err, syscall.EROFS)
	if !refused || c.flags&system.MountReadOnly != 0 || !system.MountsDisk(c.fstype, c.flags) {
		return s.explain(c, err)
	}
	why := "cannot be mounted for writing as " + c.fstype
	if d, _ := s.Sys.Probe(c.device); d.ReadOnly {
		why = "is write-protected"
	}
	*warning = fmt.Sprintf("%s %s, so %s is mounted read-only; %s", c.device, why, c.target, readOnlyAdvice)
	c.flags |= system.MountReadOnly
	return s.explain(c, s.Sys.Mount(c.device, c.target, c.fstype, c.flags, c.data))
}

const readOnlyAdvice = "if that is intended, add `ro` to this line"

// explain says what the kernel's error means for a mount. It may block.
func (s *Session) explain(c mountCall, err error) error {
	if system.Missing(err) {
		return s.explainMissing(c, err)
	}
	if errors.Is(err, syscall.ENODEV) {
		return system.Reworded(err, "the kernel has no "+c.fstype+"; load its module first")
	}
	const notMounted = "nothing is mounted there, or an option is wrong"
	switch {
	case c.flags&system.MountRemount != 0:
		return system.Meanings{
			syscall.EINVAL: notMounted,
			syscall.EBUSY:  "a file on it is open for writing; stop the programs that use it first",
			syscall.EACCES: "its disk is write-protected, or the security policy forbids it",
			syscall.EROFS:  "it cannot be made writable; the kernel's log may say why",
		}.Explain(err)
	case c.flags&(system.MountMove|system.MountPropagation) != 0:
		return system.Meanings{
			syscall.EINVAL: "it is not a mount point, or the mount above it is shared",
			syscall.ELOOP:  "a mount cannot move to a place inside itself",
		}.Explain(err)
	case c.flags&system.MountBind != 0:
		return system.Meanings{syscall.EINVAL: "the source is unbindable, or needs `rec`"}.Explain(err)
	case system.Diskless(c.fstype):
		return system.Meanings{
			syscall.EINVAL: "an option is wrong; the kernel's log may say which",
			syscall.EBUSY:  "it is mounted already",
		}.Explain(err)
	}
	return system.Meanings{
		syscall.EINVAL:  "the filesystem is damaged or an option is wrong; the kernel's log says which",
		syscall.EBUSY:   c.device + " is mounted already, or is in use by swap or a mapped disk",
		syscall.ENXIO:   "no disk is behind the node " + c.device + "; load its driver first",
		syscall.ENOTBLK: c.device + " is not a disk; to mount an image, write loop@" + c.device,
		syscall.EBADMSG: "a checksum of the filesystem is wrong; run its checker",
		syscall.EROFS: "its journal must be replayed, and the disk is write-protected; " +
			"repair it where it can be written, or add `norecovery`",
	}.Explain(err)
}

// explainMissing says which of a mount's paths the kernel could not use.
func (s *Session) explainMissing(c mountCall, err error) error {
	if _, absent := s.Sys.Stat(c.device); system.Missing(absent) && c.needsSource() {
		return fmt.Errorf("%w: %s does not exist; %s", err, c.device, adviceFor(c.device, waitAdvice))
	}
	if _, absent := s.Sys.Stat(c.target); system.Missing(absent) {
		return fmt.Errorf("%w: the mount point %s does not exist; make it first, with mkdir", err, c.target)
	}
	return system.Meanings{
		syscall.ENOTDIR: "a folder can be mounted only on a folder, and a file only on a file",
		syscall.ENOENT: "the filesystem needs a path in its options that does not exist, " +
			"or a module that is not loaded; the kernel's log says which",
	}.Explain(err)
}

func (c mountCall) needsSource() bool {
	const takesPath = system.MountBind | system.MountMove
	if c.flags&system.MountRemount != 0 || !strings.HasPrefix(c.device, "/") {
		return false
	}
	return c.flags&takesPath != 0 || system.MountsDisk(c.fstype, c.flags)
}

const waitAdvice = "if it appears late, add `wait` to this line"

// adviceFor says what to do about a disk's path that does not exist.
func adviceFor(device, otherwise string) string {
	for _, tag := range []system.Tag{system.ByUUID, system.ByLabel, system.ByPartUUID, system.ByPartLabel} {
		if value, ok := strings.CutPrefix(device, "/dev/disk/by-"+strings.ToLower(string(tag))+"/"); ok {
			return fmt.Sprintf("only udev makes that link, so name the disk %s=%s", tag, value)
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

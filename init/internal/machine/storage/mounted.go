package storage

import (
	"cmp"
	"errors"
	"fmt"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// matchesLine reports whether what is mounted may have been mounted by this line.
func (s *Session) matchesLine(on *system.MountPoint, e *fstab.Entry) bool {
	if on.Source == system.SharedMemorySource {
		return false // it is only a default, and a remount would not take the line's mode and owner
	}
	if e.MountFlags&system.MountBind == 0 {
		return on.Type == e.Type || (on.Disk != "" && !system.Diskless(e.Type))
	}
	err := s.Task.Do(func() error {
		from, err := s.Sys.Stat(e.Source)
		if to, _ := s.Sys.Stat(e.Target); err == nil && to.ID != from.ID {
			return syscall.EXDEV
		}
		return err
	})
	return err == nil
}

// keepMounted deals with a line whose mount point is in use already, as the root always
// is. The root and the kernel's own filesystems take the line's options.
func (s *Session) keepMounted(e *fstab.Entry, on *system.MountPoint, verity *verityRequest) (Crypto, error) {
	on = cmp.Or(on, &system.MountPoint{})
	if p := protection(e, fstab.Encrypted); p != nil {
		return 0, fmt.Errorf("it is mounted already, so %s cannot be provided", p.Name)
	}
	if verity != nil && !s.verifiedBy(on.Disk, verity) {
		return 0, errors.New("it is mounted already, and not verified with that root hash")
	}
	crypto := Unsupported
	if protection(e, fstab.Encryptable) != nil {
		crypto = Unencrypted
	}
	isRoot := e.Target == "/" && on.Type != "rootfs" && on.Type != ""
	isVirtual := on.Disk == "" && on.Type == e.Type && (e.MountFlags != 0 || e.Data != "")
	if s.Sys.Container() || verity != nil || e.MountFlags&system.MountBind != 0 || (!isRoot && !isVirtual) {
		s.Report.Infof("%s is mounted already, and stays as it is", e.Target)
		return crypto, nil
	}
	flags := e.MountFlags | system.MountRemount
	if isRoot && on.ReadOnly && on.Disk != "" {
		d := s.diskUnder(on)
		result := usable
		if d.device != "" && e.Flags.Has(fstab.Check) {
			result = s.fsck(e, d, on.Type)
		}
		if result == halfRepaired && flags&system.MountReadOnly == 0 {
			s.Report.Warnf(e.Pos, "the repair of %s is not complete, so / stays read-only; reboot to try again",
				d.device)
			flags |= system.MountReadOnly
		}
		if result == repaired {
			s.Services.Power(system.Power{Reboot: true})
			return 0, errors.New("it was repaired while it was mounted, so the machine reboots")
		}
		if d.ReadOnly && flags&system.MountReadOnly == 0 {
			s.Report.Warnf(e.Pos, "%s is write-protected, so / stays read-only; %s", d.device, readOnlyAdvice)
			flags |= system.MountReadOnly
		}
	}
	return crypto, s.mountAs(e, "", on.Type, flags)
}

// diskUnder finds and probes the disk of a mount, as far as it can.
func (s *Session) diskUnder(on *system.MountPoint) disk {
	device, err := s.search(system.ByKernelName, on.Disk, 0)
	if err != nil {
		return disk{}
	}
	d, _ := s.probe(device) // if it cannot be read, the checker or the mount fails
	d.device = device
	return d
}

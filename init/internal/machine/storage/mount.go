package storage

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/volume"
)

// Pass selects lines by their latemount flag.
type Pass uint8

// The passes over a table.
const (
	All Pass = iota
	Early
	Late
)

func (p Pass) includes(e *fstab.Entry) bool {
	return p == All || e.Flags.Has(fstab.LateMount) == (p == Late)
}

// mountable reports whether a line is init's to mount.
func mountable(e *fstab.Entry) bool {
	return !e.Flags.Has(fstab.NoAuto|fstab.VoldManaged|fstab.RecoveryOnly) && strings.HasPrefix(e.Target, "/") &&
		!slices.Contains([]string{"swap", "emmc", "mtd", "ignore"}, e.Type)
}

// MountAll mounts the lines of a pass in order. Of neighbours that share a mount
// point, the first that works is used. A line that fails costs only itself.
func (s *Session) MountAll(entries []fstab.Entry, pass Pass) (Crypto, error) {
	var (
		crypto Crypto
		failed failures
	)
	if pass == Late {
		crypto = s.leftByEarlyPass(entries)
	}
	entries = slices.DeleteFunc(slices.Clone(entries), func(e fstab.Entry) bool {
		return !mountable(&e) || !pass.includes(&e)
	})
	for len(entries) > 0 && !s.Task.Cancelled() {
		// A line that changes a mount follows the one that made it, and is no alternative.
		n := 1
		for n < len(entries) && entries[n].Target == entries[0].Target && !changesMount(&entries[n]) && entries[n].Type != "overlay" {
			n++
		}
		crypto = max(crypto, s.mountOneOf(entries[:n], &failed))
		entries = entries[n:]
	}
	return crypto, s.outcome(failed)
}

func changesMount(e *fstab.Entry) bool {
	return e.MountFlags&system.MountRemount != 0 || (e.Type == "none" && e.MountFlags&(system.MountBind|system.MountMove) == 0)
}

// errOtherType means that a disk does not hold what its line says.
var errOtherType = errors.New("the disk holds another filesystem")

func (s *Session) mountOneOf(lines []fstab.Entry, failed *failures) Crypto {
	var (
		blamed *fstab.Entry
		why    error
	)
	for i := range lines {
		// For one disk, a line without a protection is no alternative to one with it.
		if !demandsProtection(&lines[i]) && slices.ContainsFunc(lines[:i], func(e fstab.Entry) bool {
			return e.Source == lines[i].Source && demandsProtection(&e)
		}) {
			continue
		}
		crypto, err := s.mountLine(&lines[i], i == len(lines)-1)
		if err == nil {
			return crypto
		}
		if why == nil || (errors.Is(why, errOtherType) && !errors.Is(err, errOtherType)) {
			blamed, why = &lines[i], err
		}
	}
	if s.Sys.Container() {
		s.Props.Mounts.Forget(blamed.Target) // the table describes a machine
	} else if blamed.Flags.Has(fstab.NoFail) && mayDoWithout(lines) {
		s.Props.Mounts.Excuse(blamed.Target)
	}
	before := *failed
	s.fail(failed, blamed, "mount "+blamed.Source+" on "+blamed.Target, why)
	if *failed > before && asks(blamed, fstab.Encrypted) != nil {
		return Withheld
	}
	return Unsupported
}

// mayDoWithout reports whether the folder under the lines' mount point may stand in for them.
func mayDoWithout(lines []fstab.Entry) bool {
	return !slices.ContainsFunc(lines, func(e fstab.Entry) bool {
		return e.Target == "/" || changesMount(&e) || demandsProtection(&e)
	})
}

// mountLine takes one line from its disk to its mount point. Last says that no
// alternative follows.
func (s *Session) mountLine(e *fstab.Entry, last bool) (Crypto, error) {
	verity, err := s.verityOf(e)
	if err == nil {
		err = s.checkEncryption(e)
	}
	if err != nil {
		return 0, err
	}
	if on := s.mountedOn(e.Target); !changesMount(e) && e.Type != "overlay" && (e.Target == "/" || (on != nil && s.standsFor(on, e))) {
		return s.keep(e, on, verity)
	}
	d, err := s.find(e)
	if err != nil {
		return 0, err
	}
	if d.opaque && verity != nil {
		return 0, errors.New("only a disk or an image can be verified")
	}
	if _, looped := option(e, "loop"); d.File || (looped && !d.opaque) {
		device, release, err := s.attach(e, d.device, verity != nil || e.MountFlags&system.MountReadOnly != 0)
		if err != nil {
			return 0, err
		}
		defer release()
		d, err = s.probe(device)
		if err != nil {
			return 0, err
		}
	}
	if verity != nil {
		err = s.mountVerified(e, d, verity)
	} else {
		err = s.mountDisk(e, d)
	}
	return s.afterMount(e, d, last, err)
}

// standsFor reports whether what is mounted may be the work of a line.
func (s *Session) standsFor(on *system.MountPoint, e *fstab.Entry) bool {
	if on.Source == system.SharedMemorySource {
		return false // it is only a default, and a remount would not take the line's mode and owner
	}
	if e.MountFlags&system.MountBind == 0 {
		return on.Type == e.Type || (on.Disk != "" && !system.Diskless(e.Type))
	}
	return s.Task.Do(func() error {
		from, err := s.Sys.Stat(e.Source)
		if to, _ := s.Sys.Stat(e.Target); err == nil && to.ID != from.ID {
			return syscall.EXDEV
		}
		return err
	}) == nil
}

func (s *Session) probe(device string) (disk, error) {
	d := disk{device: device}
	switch err := s.Task.Do(func() (err error) { d.Disk, err = s.Sys.Probe(device); return err }); {
	case errors.Is(err, syscall.ENOTBLK):
		return disk{device: device, opaque: true}, nil
	case system.Missing(err) && s.Sys.Container():
		return disk{}, errNoDisks
	case system.Missing(err):
		return disk{}, fmt.Errorf("%s does not exist; %s", device, adviceFor(device, waitAdvice))
	case errors.Is(err, syscall.ENXIO):
		return disk{}, fmt.Errorf("no disk is behind the node %s; load its driver first", device)
	case err != nil:
		return disk{}, fmt.Errorf("cannot read %s: %w", device, err)
	}
	return d, nil
}

// typeFor returns the type to mount a disk as.
func typeFor(e *fstab.Entry, d disk) (string, error) {
	family := func(fstype string) string {
		if strings.HasPrefix(fstype, "ext") {
			return "ext"
		}
		return fstype
	}
	for fstype := range strings.SplitSeq(e.Type, ",") {
		switch {
		case d.opaque || d.Presumed:
			return fstype, nil
		case fstype == "auto" && d.Type != "":
			return d.Type, nil
		// An image for a CD may hold UDF too, and there are several drivers for FAT.
		case fstype != "auto" && !volume.Recognisable(fstype), family(fstype) == family(d.Type):
			return fstype, nil
		}
	}
	switch {
	case d.Type != "":
		return "", fmt.Errorf("%w: %s, not %s", errOtherType, d.Type, e.Type)
	case d.Blank:
		return "", errors.New("the disk is blank, and the line does not say formattable")
	case e.Flags.Has(fstab.Formattable):
		return "", fmt.Errorf("%w; it is not blank either, so it is not formatted", errUnreadable)
	}
	return "", errUnreadable
}

var errUnreadable = errors.New("the disk holds no filesystem that Moonrise knows")

// mountDisk formats, checks and mounts, each as far as the line asks.
func (s *Session) mountDisk(e *fstab.Entry, d disk) error {
	if d.Blank && e.Flags.Has(fstab.Formattable) {
		d.Type, _, _ = strings.Cut(e.Type, ",")
		if err := s.format(e, d); err != nil {
			return err
		}
		return s.mountAs(e, d.device, d.Type, e.MountFlags)
	}
	fstype, err := typeFor(e, d)
	if err != nil {
		return err
	}
	if e.Flags.Has(fstab.Check) && !d.opaque {
		s.check(e, d, fstype)
	}
	return s.mountAs(e, d.device, fstype, e.MountFlags)
}

func (s *Session) mountAs(e *fstab.Entry, device, fstype string, flags uintptr) error {
	// The kernel does one thing a call: a bind takes no other flags, and a
	// propagation flag would replace the mount.
	propagation := flags & (system.MountPropagation | system.MountRec)
	flags &^= system.MountPropagation
	call := mountCall{device, e.Target, fstype, flags, e.Data}
	return s.withWarning(e.Pos, func(warning *string) error {
		_ = system.MkdirAll(s.Sys, e.Target, 0o755) // the mount tells if it is missing
		if fstype != "none" || flags&^system.MountRec != 0 {
			if err := s.attempt(call, warning); err != nil {
				return err
			}
		}
		if flags&system.MountBind != 0 && flags&^(system.MountBind|system.MountRec) != 0 {
			if err := s.Sys.Mount(device, e.Target, fstype, flags|system.MountRemount, ""); err != nil {
				_ = s.Sys.Unmount(e.Target, 0) // it must not stay without its restrictions
				return err
			}
		}
		if propagation&system.MountPropagation == 0 {
			return nil
		}
		call.flags = propagation
		return s.explain(call, s.Sys.Mount("", e.Target, "", propagation, ""))
	})
}

// keep deals with a line whose mount point is in use already, as the root always
// is. The root and the kernel's own filesystems take the line's options.
func (s *Session) keep(e *fstab.Entry, on *system.MountPoint, verity *verityRequest) (Crypto, error) {
	on = cmp.Or(on, &system.MountPoint{})
	if p := asks(e, fstab.Encrypted); p != nil {
		return 0, fmt.Errorf("it is mounted already, so %s cannot be provided", p.Name)
	}
	if verity != nil && !s.verifiedBy(on.Disk, verity) {
		return 0, errors.New("it is mounted already, and not verified with that root hash")
	}
	crypto := Unsupported
	if asks(e, fstab.Encryptable) != nil {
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
		if d.device != "" && e.Flags.Has(fstab.Check) && s.check(e, d, on.Type) {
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

// diskUnder returns what can be learnt of the disk of a mount.
func (s *Session) diskUnder(on *system.MountPoint) disk {
	device, err := s.search(system.ByKernelName, on.Disk, 0)
	if err != nil {
		return disk{}
	}
	d, _ := s.probe(device) // the checker or the mount tells if it cannot be read
	d.device = device
	return d
}

// UnmountAll unmounts what a table lists, last line first.
func (s *Session) UnmountAll(entries []fstab.Entry) error {
	var failed failures
	for i := range slices.Backward(entries) {
		e := &entries[i]
		if !mountable(e) || changesMount(e) || e.Target == "/" || kernelsOwn(e.Target) || s.mountedOn(e.Target) == nil {
			continue
		}
		s.fail(&failed, e, "unmount "+e.Target, s.Task.Do(func() error {
			if err := s.Sys.Unmount(e.Target, 0); err != nil {
				return err
			}
			_ = s.Sys.Unmap(mappingName(e.Target)) // most lines have none
			return nil
		}))
	}
	return s.outcome(failed)
}

// kernelsOwn reports whether a mount is one that init itself needs to the end.
func kernelsOwn(target string) bool {
	return slices.Contains([]string{"/dev", "/dev/pts", "/proc", "/sys"}, target) || strings.HasPrefix(target, "/sys/") || strings.HasPrefix(target, "/proc/")
}

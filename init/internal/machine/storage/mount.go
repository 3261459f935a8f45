package storage

import (
	"errors"
	"fmt"
	"slices"
	"strings"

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

// MountAll mounts the lines of a pass in order. Of neighbouring lines with one mount
// point, the first that works is used. A line that fails does not stop the rest.
func (s *Session) MountAll(entries []fstab.Entry, pass Pass) (Crypto, error) {
	var (
		crypto Crypto
		failed failures
	)
	if pass == Late {
		crypto = s.earlyPassState(entries)
	}
	entries = slices.DeleteFunc(slices.Clone(entries), func(e fstab.Entry) bool {
		return !mountable(&e) || !pass.includes(&e)
	})
	for len(entries) > 0 && !s.Task.Cancelled() {
		n := 1
		for n < len(entries) && isAlternative(&entries[n], &entries[0]) {
			n++
		}
		crypto = max(crypto, s.mountOneOf(entries[:n], &failed))
		entries = entries[n:]
	}
	return crypto, s.result(failed)
}

// isAlternative reports whether a line is only to be tried if first fails. A line
// that changes or overlays a mount builds on first instead.
func isAlternative(e, first *fstab.Entry) bool {
	return e.Target == first.Target && !buildsOnMount(e)
}

// buildsOnMount reports whether a line applies even if its mount point is in use.
func buildsOnMount(e *fstab.Entry) bool { return changesMount(e) || e.Type == "overlay" }

// changesMount reports whether a line changes the options or the propagation of a mount.
func changesMount(e *fstab.Entry) bool {
	if e.MountFlags&system.MountRemount != 0 {
		return true
	}
	return e.Type == "none" && e.MountFlags&(system.MountBind|system.MountMove) == 0
}

// errOtherType means that a disk does not hold what its line says.
var errOtherType = errors.New("the disk holds another filesystem")

// mountOneOf mounts the first of the alternatives that works.
func (s *Session) mountOneOf(lines []fstab.Entry, failed *failures) Crypto {
	var (
		failedLine *fstab.Entry
		why        error
	)
	for i := range lines {
		// A protected disk must not fall back on a line that mounts it unprotected.
		protectedBefore := slices.ContainsFunc(lines[:i], func(e fstab.Entry) bool {
			return e.Source == lines[i].Source && needsProtection(&e)
		})
		if protectedBefore && !needsProtection(&lines[i]) {
			continue
		}
		crypto, err := s.mountLine(&lines[i], i == len(lines)-1)
		if err == nil {
			return crypto
		}
		// "Another filesystem" is the least useful error to report.
		if why == nil || (errors.Is(why, errOtherType) && !errors.Is(err, errOtherType)) {
			failedLine = &lines[i]
			why = err
		}
	}
	if s.Sys.Container() {
		s.Props.Mounts.Forget(failedLine.Target) // the table describes a machine
	} else if failedLine.Flags.Has(fstab.NoFail) && isOptional(lines) {
		s.Props.Mounts.Excuse(failedLine.Target)
	}
	before := *failed
	s.fail(failed, failedLine, "mount "+failedLine.Source+" on "+failedLine.Target, why)
	if *failed > before && protection(failedLine, fstab.Encrypted) != nil {
		return Withheld
	}
	return Unsupported
}

// isOptional reports whether init may use the bare mount point if the lines fail.
func isOptional(lines []fstab.Entry) bool {
	return !slices.ContainsFunc(lines, func(e fstab.Entry) bool {
		return e.Target == "/" || changesMount(&e) || needsProtection(&e)
	})
}

// mountLine finds the disk of one line and mounts it. Last says that no
// alternative follows.
func (s *Session) mountLine(e *fstab.Entry, last bool) (Crypto, error) {
	verity, err := s.verityOf(e)
	if err == nil {
		err = s.checkEncryption(e)
	}
	if err != nil {
		return 0, err
	}
	on := s.mountedOn(e.Target)
	if !buildsOnMount(e) {
		if e.Target == "/" || (on != nil && s.matchesLine(on, e)) {
			return s.keepMounted(e, on, verity)
		}
	}
	d, err := s.find(e)
	if err != nil {
		return 0, err
	}
	if d.opaque && verity != nil {
		return 0, errors.New("only a disk or an image can be verified")
	}
	if _, looped := option(e, "loop"); d.File || (looped && !d.opaque) {
		readOnly := verity != nil || e.MountFlags&system.MountReadOnly != 0
		device, release, err := s.attach(e, d.device, readOnly)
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
		return "", errors.New("the disk is blank; to format it, add `formattable` to this line")
	case e.Flags.Has(fstab.Formattable):
		return "", fmt.Errorf("%w; it is not blank, so Moonrise does not format it", errUnreadable)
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
		s.fsck(e, d, fstype)
	}
	return s.mountAs(e, d.device, fstype, e.MountFlags)
}

// mountAs makes the mount point, and mounts a device on it.
func (s *Session) mountAs(e *fstab.Entry, device, fstype string, flags uintptr) error {
	// The kernel does one thing in each call: a bind takes no other flags, and a
	// propagation flag would replace the mount.
	propagation := flags & (system.MountPropagation | system.MountRec)
	flags &^= system.MountPropagation
	call := MountCall{Source: device, Target: e.Target, Type: fstype, Flags: flags, Data: e.Data, fromFstab: true}
	return s.withWarning(e.Pos, func(warning *string) error {
		_ = system.MkdirAll(s.Sys, e.Target, 0o755) // if it is missing, the mount fails
		if fstype != "none" || flags&^system.MountRec != 0 {
			if err := call.run(s.Sys, warning); err != nil {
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
		call.Flags = propagation
		return call.explain(s.Sys, s.Sys.Mount("", e.Target, "", propagation, ""))
	})
}

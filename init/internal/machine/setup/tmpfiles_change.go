package setup

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/tmpfiles"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// change applies a line that makes nothing.
func (r *tmpfilesRun) change(e *tmpfiles.Entry, f file) (err error) {
	// To set an attribute, init opens the file. That could start a device.
	mayOpen := f.Is(system.TypeDir) || f.Is(system.TypeRegular)
	switch {
	case e.Type == 'w':
		return r.write(e, f)
	case isType(e, "zZ"), e.Type == 'e' && f.Is(system.TypeDir):
		err = r.adjust(e, f, false)
	case isType(e, "aA") && mayOpen:
		err = r.setACL(e, f)
	case isType(e, "tT") && mayOpen:
		err = r.setAttributes(e, f)
	case isType(e, "hH"):
		return system.Reworded(errors.ErrUnsupported, "Moonrise does not set file flags; run chattr instead")
	}
	if isType(e, "ZAT") {
		return cmp.Or(err, r.inside(f, func(below file) error { return r.change(e, below) }))
	}
	return err
}

// write is the type w, the only one that follows a link at the end of its path.
func (r *tmpfilesRun) write(e *tmpfiles.Entry, f file) error {
	// Stat refuses a user's link to a file that is not that user's.
	if _, err := r.sys.Stat(f.name); err != nil {
		return err
	}
	name := f.name
	for links := 0; f.Is(system.TypeSymlink) && f.UID == 0 && links < 8; links++ {
		target, err := r.sys.Readlink(name)
		if err != nil {
			return err
		}
		if !strings.HasPrefix(target, "/") {
			target = name[:strings.LastIndexByte(name, '/')+1] + target
		}
		name = target
		f, err = r.look(name)
		if err != nil {
			return err
		}
	}
	if e.Plus {
		_, err := r.sys.AppendFile(name, []byte(e.Argument))
		return err
	}
	return r.sys.WriteFile(name, []byte(e.Argument))
}

// owner returns the ids that a line gives a file, or system.Unchanged.
func (r *tmpfilesRun) owner(e *tmpfiles.Entry, isNew bool) (uid, gid uint32, err error) {
	uid, gid = system.Unchanged, system.Unchanged
	if e.User.Name != "" && (isNew || !e.User.OnlyNew) {
		uid, err = r.accounts.User(e.User.Name)
	}
	if err == nil && e.Group.Name != "" && (isNew || !e.Group.OnlyNew) {
		gid, err = r.accounts.Group(e.Group.Name)
	}
	return uid, gid, err
}

// adjust gives a file the line's owner and mode. It changes nothing that is right, for a read-only disk.
func (r *tmpfilesRun) adjust(e *tmpfiles.Entry, f file, isNew bool) error {
	if f.Is(system.TypeSymlink) {
		return nil
	}
	uid, gid, err := r.owner(e, isNew)
	if err != nil {
		return err
	}
	mode := modeFor(e, f, isNew)
	otherOwner := (uid != system.Unchanged && uid != f.UID) || (gid != system.Unchanged && gid != f.GID)
	if otherOwner {
		if err := r.sys.Chown(f.name, uid, gid); err != nil {
			if isNew {
				_ = r.sys.Chmod(f.name, mode&0o1777) // the failure to report is the owner's
			}
			return err
		}
	}
	if otherOwner && !e.Mode.Given && !f.Is(system.TypeDir) {
		mode &^= 0o6000 // as the kernel does: the new owner has not asked for a set-id program
	}
	if otherOwner || mode != f.Mode&0o7777 {
		return r.sys.Chmod(f.name, mode)
	}
	return nil
}

func modeFor(e *tmpfiles.Entry, f file, isNew bool) uint32 {
	old := f.Mode & 0o7777
	switch {
	case isNew && e.Mode.Given:
		return e.Mode.Bits
	case isNew && e.Type != 'C' && f.Is(system.TypeDir):
		return 0o755
	case isNew && e.Type != 'C':
		return 0o644
	case !e.Mode.Given || e.Mode.OnlyNew:
		return old
	case !e.Mode.Masked:
		return e.Mode.Bits
	}
	mode := e.Mode.Bits
	for _, right := range []uint32{0o111, 0o222, 0o444} {
		if old&right == 0 {
			mode &^= right
		}
	}
	if !f.Is(system.TypeDir) {
		mode &= 0o777
	}
	return mode
}

// setAttributes is the type t, whose argument is words such as user.name="a value".
func (r *tmpfilesRun) setAttributes(e *tmpfiles.Entry, f file) error {
	quoted := false
	words := strings.FieldsFunc(e.Argument, func(c rune) bool {
		quoted = quoted != (c == '"')
		return c == ' ' && !quoted
	})
	for _, word := range words {
		name, value, ok := strings.Cut(strings.ReplaceAll(word, `"`, ""), "=")
		if !ok {
			return fmt.Errorf("%.80q is not NAME=VALUE", word)
		}
		if err := r.sys.SetAttribute(f.name, name, []byte(value)); err != nil {
			return err
		}
	}
	return nil
}

package setup

import (
	"cmp"
	"errors"
	"path"

	"github.com/moonrise-init/moonrise/compat/tmpfiles"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

var errOtherType = errors.New("a file of another type is there; remove it, or add = to the line's type")

// typeMade returns the type of file that a line makes.
func typeMade(e *tmpfiles.Entry) uint32 {
	switch e.Type {
	case 'f':
		return system.TypeRegular
	case 'p':
		return system.TypeFIFO
	case 'L':
		return system.TypeSymlink
	case 'c':
		return system.TypeChar
	case 'b':
		return system.TypeBlock
	}
	return system.TypeDir
}

// create makes the file of a line, or adjusts the one that is there.
func (r *tmpfilesRun) create(e *tmpfiles.Entry) error {
	if e.Type == 'C' {
		return r.copy(e)
	}
	f, err := r.look(e.Path)
	if err == nil && !r.mustReplace(e, f) {
		return r.keep(e, f)
	}
	if err != nil && !system.Missing(err) {
		return err
	}
	// A wrong name must not leave a file with the wrong owner.
	if _, _, err := r.owner(e, true); err != nil && e.Type != 'L' {
		return err
	}
	if err == nil {
		err = r.removeAll(f)
	} else {
		err = system.MkdirAll(r.sys, path.Dir(e.Path), 0o755)
	}
	if err != nil {
		return err
	}
	// Only root can use the new file until it has its owner.
	switch kind := typeMade(e); kind {
	case system.TypeSymlink:
		return r.sys.Symlink(e.Argument, e.Path)
	case system.TypeDir:
		err = r.sys.Mkdir(e.Path, 0o700)
	case system.TypeRegular:
		err = r.sys.WriteFile(e.Path, []byte(e.Argument))
	default:
		err = r.sys.Mknod(e.Path, kind|0o600, e.Major, e.Minor)
	}
	if err != nil {
		return err
	}
	return r.adjustNew(e)
}

func (r *tmpfilesRun) adjustNew(e *tmpfiles.Entry) error {
	f, err := r.look(e.Path)
	if err != nil {
		return err
	}
	return r.adjust(e, f, true)
}

// mustReplace reports whether a line asks for what is at its path to be removed first.
func (r *tmpfilesRun) mustReplace(e *tmpfiles.Entry, f file) bool {
	switch {
	case f.name == "/" || r.isMountPoint(f.name):
		return false
	case !f.Is(typeMade(e)):
		return e.FixType || (e.Plus && isType(e, "Lpcb"))
	case e.Plus && e.Type == 'L':
		target, _ := r.sys.Readlink(f.name)
		return target != e.Argument
	}
	return e.Plus && isType(e, "cb") && f.Number != system.DeviceNumber{Major: e.Major, Minor: e.Minor}
}

// keep applies a line to the file that is at its path already.
func (r *tmpfilesRun) keep(e *tmpfiles.Entry, f file) error {
	switch {
	case e.Type == 'L':
		return nil
	case f.Is(system.TypeSymlink) && f.UID == 0:
		return nil // small roots link /var/log and the like to a tmpfs
	case !f.Is(typeMade(e)):
		return errOtherType
	case e.Type == 'f' && e.Plus:
		if err := r.sys.WriteFile(f.name, []byte(e.Argument)); err != nil {
			return err
		}
	}
	return r.adjust(e, f, false)
}

// copy is the type C. It leaves a target alone that is not an empty folder.
func (r *tmpfilesRun) copy(e *tmpfiles.Entry) error {
	from, err := r.look(path.Clean(e.Argument))
	if system.Missing(err) {
		return nil
	}
	if err != nil {
		return err
	}
	if within(e.Path, from.name) {
		return errors.New("it is inside the folder that is to be copied")
	}
	to, err := r.look(e.Path)
	if err == nil {
		entries, err := r.sys.ReadDir(to.name)
		if err != nil || len(entries) > 0 || !to.Is(system.TypeDir) || !from.Is(system.TypeDir) {
			return r.adjust(e, to, false)
		}
	}
	if err := system.MkdirAll(r.sys, path.Dir(e.Path), 0o755); err != nil {
		return err
	}
	return cmp.Or(r.copyAll(from, e.Path), r.adjustNew(e))
}

func (r *tmpfilesRun) copyAll(from file, to string) (err error) {
	switch from.Mode & system.TypeMask {
	case system.TypeSymlink:
		target, err := r.sys.Readlink(from.name)
		if err != nil {
			return err
		}
		// The copy keeps its owner: as root's link, it could lead init anywhere.
		if err := r.sys.Symlink(target, to); err != nil || from.UID == 0 {
			return err
		}
		return r.sys.Chown(to, from.UID, from.GID)
	case system.TypeDir:
		err = system.MkdirAll(r.sys, to, 0o700)
		if err == nil {
			err = r.inside(from, func(f file) error { return r.copyAll(f, path.Join(to, path.Base(f.name))) })
		}
	case system.TypeRegular:
		err = r.sys.CopyFile(from.name, to)
	default:
		err = r.sys.Mknod(to, from.Mode&system.TypeMask|0o600, from.Number.Major, from.Number.Minor)
	}
	if err != nil {
		return err
	}
	if err := r.sys.Chown(to, from.UID, from.GID); err != nil {
		return err
	}
	return r.sys.Chmod(to, from.Mode&0o7777)
}

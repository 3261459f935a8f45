package linux

import (
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// These are the forms in which the rest of the package uses a [walk].

// fdPath names one of init's descriptors, for a call that takes only a path.
func fdPath(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

// open is open(2) under the rules for links.
func open(path string, flags int, mode uint32) (int, error) {
	w := newWalk()
	defer w.close()
	if err := w.toParent(path); err != nil {
		return -1, err
	}
	return w.open(flags, mode)
}

func (w *walk) open(flags int, mode uint32) (int, error) {
	follow := flags&unix.O_NOFOLLOW == 0
	var st unix.Stat_t
	// In a folder of root's, what is no symbolic link needs no more checks.
	if w.foreign == nil && flags&unix.O_PATH == 0 && statFD(w.dir, &st) == nil && !shared(&st) {
		fd, err := openAt(w.dir, w.name, flags|unix.O_NOFOLLOW, mode)
		maybeLink := errors.Is(err, unix.ELOOP) || errors.Is(err, unix.ENOTDIR)
		if !follow || !maybeLink {
			return fd, err
		}
	}
	if flags&unix.O_CREAT != 0 {
		fd, err := w.create(flags, mode)
		if !errors.Is(err, unix.EEXIST) || flags&unix.O_EXCL != 0 {
			return fd, err
		}
	}
	held, err := w.hold(follow, &st)
	if err != nil {
		return -1, err
	}
	defer closeFD(held)
	if isLink(&st) {
		return -1, unix.ELOOP
	}
	flags &^= unix.O_CREAT | unix.O_NOFOLLOW
	fd, err := openAt(unix.AT_FDCWD, fdPath(held), flags, mode)
	if errors.Is(err, unix.ENOENT) {
		return w.reopenByName(flags, &st)
	}
	return fd, err
}

// create makes a new file. Behind a user's link it becomes that user's, or init
// could not open it by the same path again.
func (w *walk) create(flags int, mode uint32) (int, error) {
	if refusal := w.checkFolder(); refusal != nil {
		var st unix.Stat_t
		if unix.Fstatat(w.dir, w.name, &st, unix.AT_SYMLINK_NOFOLLOW) == nil && flags&unix.O_EXCL == 0 {
			return -1, unix.EEXIST
		}
		return -1, refusal
	}
	fd, err := openAt(w.dir, w.name, flags|unix.O_EXCL, mode)
	if err == nil && w.foreign != nil {
		_ = unix.Fchown(fd, int(int32(w.foreign.UID)), -1) // some filesystems have no owners
	}
	return fd, err
}

// reopenByName opens the file that was checked, where there is no /proc. It
// empties the file only once it is known to be the same.
func (w *walk) reopenByName(flags int, checked *unix.Stat_t) (int, error) {
	fd, err := openAt(w.dir, w.name, flags&^unix.O_TRUNC|unix.O_NOFOLLOW, 0)
	if err != nil {
		return -1, err
	}
	var st unix.Stat_t
	err = statFD(fd, &st)
	if err == nil && info(&st).ID != info(checked).ID {
		err = errChanged
	}
	if err == nil && flags&unix.O_TRUNC != 0 && info(&st).Is(system.TypeRegular) {
		err = unix.Ftruncate(fd, 0)
	}
	if err != nil {
		closeFD(fd)
		return -1, err
	}
	return fd, nil
}

// look runs use on an O_PATH descriptor of a file that is only to be described.
func look(path string, follow bool, use func(fd int, st *unix.Stat_t) error) error {
	w := newWalk()
	defer w.close()
	if err := w.toParent(path); err != nil {
		return err
	}
	var st unix.Stat_t
	fd, err := w.reach(follow, &st)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	if err := w.checkOwner(&st); err != nil {
		return err
	}
	return use(fd, &st)
}

// heldFile is a file that has passed the checks, and cannot be swapped any more.
type heldFile struct {
	fd   int // O_PATH
	stat unix.Stat_t
	path string // by which it was reached
}

// byPath makes a call that takes a path, and follows links, on this very file.
func (f *heldFile) byPath(call func(path string) error) error {
	err := call(fdPath(f.fd))
	if errors.Is(err, unix.ENOENT) { // there is no /proc
		return withFixedPath(f.path, call)
	}
	return err
}

// change runs use on a file that is to be changed. A final link is itself that file.
func change(path string, use func(f *heldFile) error) error {
	w := newWalk()
	defer w.close()
	if err := w.toParent(path); err != nil {
		return err
	}
	return w.change(path, use)
}

func (w *walk) change(path string, use func(f *heldFile) error) (err error) {
	f := heldFile{path: path}
	f.fd, err = w.hold(false, &f.stat)
	if err != nil {
		return err
	}
	defer closeFD(f.fd)
	return use(&f)
}

// inFolder runs use, which adds or removes the name w.name in the folder w.dir.
func inFolder(path string, use func(w *walk) error) error {
	w := newWalk()
	return w.inFolder(path, use)
}

func (w *walk) inFolder(path string, use func(w *walk) error) error {
	defer w.close()
	trimmed := strings.TrimRight(path, "/")
	if trimmed == "" {
		trimmed = path
	}
	if err := w.toParent(trimmed); err != nil {
		return err
	}
	if err := w.checkFolder(); err != nil {
		return err
	}
	w.name += path[len(trimmed):] // a final slash asks for a folder
	return use(w)
}

// fixedPath is a path whose meaning no other user can change while it is open.
type fixedPath struct {
	// path is the one that was asked for, if only root can change the folders
	// on its way. Otherwise it leads through /proc to fd.
	path string
	fd   int
}

func (p fixedPath) close() {
	if p.fd >= 0 {
		closeFD(p.fd)
	}
}

// throughProc names a descriptor of init's in a way that holds for its children too.
func throughProc(fd int) (string, error) {
	var self [16]byte
	n, err := unix.Readlink("/proc/self", self[:])
	if err != nil {
		return "", errors.New("the path goes through another user's link, which needs /proc; mount /proc first")
	}
	return fmt.Sprintf("/proc/%s/fd/%d", self[:n], fd), nil
}

// canUseName reports whether the kernel may be given a path as it was asked for.
// Without /proc there is no other way, and the mount of /proc itself must not fail.
func (w *walk) canUseName() bool {
	if w.foreign != nil {
		return false
	}
	return !w.exposed || errors.Is(unix.Access("/proc/self", unix.F_OK), unix.ENOENT)
}

// fixPath is for a path that the kernel or a child is to follow.
func fixPath(path string) (fixedPath, error) {
	w := newWalk()
	w.audit = true
	defer w.close()
	fd := -1
	err := w.toParent(path)
	if err == nil {
		var st unix.Stat_t
		fd, err = w.hold(true, &st)
	}
	fixed := fixedPath{path: path, fd: fd}
	if w.canUseName() {
		fixed.close() // it would keep a mount busy
		if err == nil || system.Missing(err) {
			return fixedPath{path: path, fd: -1}, nil // the call itself says if it matters
		}
	}
	if err != nil {
		return fixedPath{fd: -1}, err
	}
	fixed.path, err = throughProc(fd)
	if err != nil {
		fixed.close()
		return fixedPath{fd: -1}, err
	}
	return fixed, nil
}

// withFixedPath makes a call that takes only a path, and follows every link in it.
func withFixedPath(path string, call func(path string) error) error {
	fixed, err := fixPath(path)
	if err != nil {
		return err
	}
	defer fixed.close()
	return call(fixed.path)
}

// fixedName is the path for a call that does not follow a link in its last part.
// The walk must have been audited.
func (w *walk) fixedName(path string) (string, error) {
	if w.canUseName() {
		return path, nil
	}
	dir, err := throughProc(w.dir)
	return dir + "/" + w.name, err
}

// mountChecked is mount(2) under the rules for links.
func mountChecked(source, target, fstype string, flags uintptr, data string) error {
	return withFixedPath(target, func(target string) error {
		call := func(source string) error {
			return retry(func() error { return unix.Mount(source, target, fstype, flags, data) })
		}
		isPath := strings.HasPrefix(source, "/") || flags&(unix.MS_BIND|unix.MS_MOVE) != 0
		if !isPath || flags&unix.MS_REMOUNT != 0 {
			return call(source)
		}
		return withFixedPath(source, call)
	})
}

// unmountChecked is umount2(2) under the rules for links. It holds the folder above the
// mount, since a descriptor of the mount itself would keep it busy.
func unmountChecked(target string, flags int) error {
	w := newWalk()
	w.audit = true
	defer w.close()
	if err := w.toParent(path.Clean(target)); err != nil {
		return err
	}
	// The mount itself is looked at only through a link: its server may be dead.
	if _, err := unix.Readlinkat(w.dir, w.name, make([]byte, 1)); err == nil {
		var st unix.Stat_t
		fd, err := w.hold(true, &st)
		if err != nil {
			return err
		}
		closeFD(fd)
	} else if err := w.checkFolder(); err != nil {
		return err
	}
	w.noteExposure(-1)
	fixed, err := w.fixedName(target)
	if err != nil {
		return err
	}
	if fixed == target {
		w.close()
		return unix.Unmount(target, flags)
	}
	return unix.Unmount(fixed, flags|unix.UMOUNT_NOFOLLOW)
}

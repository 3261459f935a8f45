package linux

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file is the one way from a path to a file. It holds each folder and each
// link by a descriptor while it looks at it, so nothing can be swapped between a
// check and its use. The rules are in the comment on [system.Files].

// maxLinks is how many links one path may pass, as in the kernel.
const maxLinks = 40

// walk is a path that is being followed. Its user must close it.
type walk struct {
	dir  int    // the folder that has been reached
	name string // the last part of the path, once dir is the folder that holds it

	links int
	// foreign is set once another user's link has been followed. What the path
	// ends at must then be that user's.
	foreign *system.LinkError
	// inProc is set if name is a link of /proc, and not the file that was reached.
	inProc bool

	// audit asks for exposed, which costs a look at every folder.
	audit bool
	// exposed is set if another user could change where the path so far leads.
	exposed bool
}

func newWalk() walk { return walk{dir: unix.AT_FDCWD} }

func (w *walk) close() { w.moveTo(unix.AT_FDCWD) }

func (w *walk) moveTo(dir int) {
	if w.dir != unix.AT_FDCWD {
		closeFD(w.dir)
	}
	w.dir = dir
}

func openAt(dir int, name string, flags int, mode uint32) (fd int, err error) {
	err = retry(func() error {
		fd, err = unix.Openat(dir, name, flags|unix.O_CLOEXEC|unix.O_NOCTTY, mode)
		return err
	})
	return fd, err
}

func statFD(fd int, st *unix.Stat_t) error {
	return retry(func() error { return unix.Fstatat(fd, "", st, unix.AT_EMPTY_PATH) })
}

func isLink(st *unix.Stat_t) bool { return st.Mode&system.TypeMask == system.TypeSymlink }

// trustedUser reports whether a user can do all that init can. The owner of /
// can: an image that was packed without root has one, and so have all its links.
func trustedUser(uid uint32) bool {
	if uid == 0 || int(uid) == unix.Geteuid() {
		return true
	}
	var root unix.Stat_t
	return unix.Stat("/", &root) == nil && root.Uid == uid
}

// shared reports whether an untrusted user can add and replace names in a folder.
func shared(dir *unix.Stat_t) bool {
	if dir.Mode&0o002 != 0 || !trustedUser(dir.Uid) {
		return true
	}
	return dir.Mode&0o020 != 0 && !trustedGroup(dir.Gid)
}

// trustedGroup is trustedUser for a group. One that can write / can replace any
// folder in it. An image that was packed without root, under umask 002, has one.
func trustedGroup(gid uint32) bool {
	if gid == 0 || int(gid) == unix.Getegid() {
		return true
	}
	var root unix.Stat_t
	if unix.Stat("/", &root) != nil {
		return false
	}
	return root.Gid == gid && root.Mode&(0o020|unix.S_ISVTX) == 0o020
}

// toParent goes to the folder that holds the last part of path.
func (w *walk) toParent(path string) error {
	if path == "" {
		return unix.ENOENT
	}
	if len(path) >= unix.PathMax {
		return unix.ENAMETOOLONG
	}
	cut := strings.LastIndexByte(path, '/') + 1
	if err := w.enterAll(path[:cut]); err != nil {
		return err
	}
	w.name = path[cut:]
	if w.name == "" {
		w.name = "."
	}
	return nil
}

// enterAll goes through folders.
func (w *walk) enterAll(folders string) error {
	if folders == "" {
		return nil
	}
	// Most paths hold no link, and from Linux 5.6 one call can prove that.
	if !w.audit {
		how := unix.OpenHow{Flags: unix.O_PATH | unix.O_DIRECTORY | unix.O_CLOEXEC, Resolve: unix.RESOLVE_NO_SYMLINKS}
		dir, err := unix.Openat2(w.dir, folders, &how)
		if err == nil {
			w.moveTo(dir)
			return nil
		}
		if errors.Is(err, unix.ENOENT) {
			return err
		}
	}
	if folders[0] == '/' {
		root, err := openAt(unix.AT_FDCWD, "/", unix.O_PATH|unix.O_DIRECTORY, 0)
		if err != nil {
			return err
		}
		w.moveTo(root)
	}
	for name := range strings.SplitSeq(folders, "/") {
		if name == "" || name == "." {
			continue
		}
		if err := w.enter(name); err != nil {
			return err
		}
	}
	return nil
}

// enter goes into one folder, or through a link to one.
func (w *walk) enter(name string) error {
	// Only with O_DIRECTORY does the kernel mount what is mounted on first use.
	dir, err := openAt(w.dir, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_DIRECTORY, 0)
	w.noteExposure(dir)
	if errors.Is(err, unix.ENOTDIR) {
		w.name = name
		var st unix.Stat_t
		dir, err = w.reach(true, &st)
		if err == nil && st.Mode&system.TypeMask != system.TypeDir {
			closeFD(dir)
			return unix.ENOTDIR
		}
	}
	if err != nil {
		return err
	}
	w.moveTo(dir)
	return nil
}

// noteExposure is told of each name that is looked up in w.dir. Entry is a
// descriptor of what was found, or negative.
func (w *walk) noteExposure(entry int) {
	if !w.audit || w.exposed {
		return
	}
	var dir, st unix.Stat_t
	if statFD(w.dir, &dir) != nil {
		w.exposed = true
		return
	}
	// In a sticky folder such as /tmp, nobody else can replace what is root's.
	sticky := dir.Mode&unix.S_ISVTX != 0 && trustedUser(dir.Uid)
	if sticky && entry >= 0 && statFD(entry, &st) == nil && trustedUser(st.Uid) {
		return
	}
	w.exposed = shared(&dir)
}

// reach returns an O_PATH descriptor of what w.name is, or with follow of what
// it leads to, and fills in st. It does not judge that file.
func (w *walk) reach(follow bool, st *unix.Stat_t) (int, error) {
	flags := unix.O_PATH | unix.O_NOFOLLOW
	for {
		fd, err := openAt(w.dir, w.name, flags, 0)
		w.noteExposure(fd)
		w.inProc = flags&unix.O_NOFOLLOW == 0
		if err != nil {
			return -1, err
		}
		if err := statFD(fd, st); err != nil {
			closeFD(fd)
			return -1, err
		}
		if !follow || !isLink(st) {
			return fd, nil
		}
		target, err := w.readLink(fd, st)
		closeFD(fd)
		if err != nil {
			return -1, err
		}
		if target == "" {
			flags, follow = unix.O_PATH, false
		} else if err := w.toParent(target); err != nil {
			return -1, err
		}
	}
}

// readLink notes whose a link is, and returns its target. That is "" for a link
// of /proc, which only the kernel can follow: it may stand for an open file.
func (w *walk) readLink(link int, st *unix.Stat_t) (string, error) {
	w.links++
	if w.links > maxLinks {
		return "", unix.ELOOP
	}
	filesystem := filesystemOf(link)
	if filesystem == unix.PROC_SUPER_MAGIC {
		return "", nil
	}
	if err := w.checkHardLink(st); err != nil {
		return "", err
	}
	// The links of sysfs are the kernel's, whoever they have been given to.
	if filesystem != unix.SYSFS_MAGIC && !trustedUser(st.Uid) {
		if err := w.checkOwner(st); err != nil {
			return "", err
		}
		w.foreign = &system.LinkError{Name: w.name, UID: st.Uid}
	}
	return linkTarget(link)
}

// filesystemOf returns the magic number of a file's filesystem, or 0.
func filesystemOf(fd int) uint32 {
	var fs unix.Statfs_t
	if unix.Fstatfs(fd, &fs) != nil {
		return 0
	}
	return uint32(fs.Type)
}

func linkTarget(link int) (string, error) {
	var target [unix.PathMax]byte
	n, err := unix.Readlinkat(link, "", target[:])
	if err != nil {
		return "", err
	}
	if n == 0 {
		return "", unix.ENOENT
	}
	return string(target[:n]), nil
}

// checkOwner refuses a file that another user's link has led to, unless it is theirs.
func (w *walk) checkOwner(st *unix.Stat_t) error {
	if w.foreign != nil && w.foreign.UID != st.Uid {
		return w.foreign
	}
	return nil
}

// checkFolder is checkOwner for a call that adds or removes a name in w.dir.
func (w *walk) checkFolder() error {
	if w.foreign == nil {
		return nil
	}
	var dir unix.Stat_t
	if err := statFD(w.dir, &dir); err != nil {
		return err
	}
	return w.checkOwner(&dir)
}

// checkHardLink refuses a file with several names, if another user can have
// given it this one. A user's own file in that user's own folder is fine.
func (w *walk) checkHardLink(st *unix.Stat_t) error {
	if st.Mode&system.TypeMask == system.TypeDir || w.inProc {
		return nil
	}
	var dir unix.Stat_t
	if err := statFD(w.dir, &dir); err != nil || !shared(&dir) {
		return err
	}
	if st.Uid == dir.Uid && dir.Mode&0o002 == 0 && !trustedUser(dir.Uid) {
		return nil
	}
	if st.Nlink > 1 {
		return &system.LinkError{Name: w.name, Hard: true}
	}
	// A hard link that was removed just after it was opened has left a count of 1.
	var now unix.Stat_t
	if err := unix.Fstatat(w.dir, w.name, &now, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return err
	}
	if now.Ino != st.Ino || now.Nlink > 1 {
		return errChanged
	}
	return nil
}

// errChanged means that a file changed while it was checked.
var errChanged = errors.New("another user keeps changing it; use a folder that only root can write")

// maxTries is how often a file that keeps changing is checked.
const maxTries = 20

// hold is reach for a file that is to be opened or changed.
func (w *walk) hold(follow bool, st *unix.Stat_t) (int, error) {
	for try := 1; ; try++ {
		fd, err := w.reach(follow, st)
		if err != nil {
			return -1, err
		}
		err = w.checkOwner(st)
		// The files of a user's process are that user's, but give more to root.
		if w.foreign != nil && filesystemOf(fd) == unix.PROC_SUPER_MAGIC {
			err = w.foreign
		}
		if err == nil {
			err = w.checkHardLink(st)
		}
		if err == nil {
			return fd, nil
		}
		closeFD(fd)
		if !errors.Is(err, errChanged) || try == maxTries {
			return -1, err
		}
	}
}

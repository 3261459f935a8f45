package linux

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// maxStream bounds a copy from a device, which may never end.
const maxStream = 64 << 20

// maxEntries bounds the listing of a folder, which any user may have filled.
const maxEntries = 200_000

// Files implements [system.Files]. It is apart from [System] so that it can be
// tested in a scratch folder by a process that is not init.
type Files struct{}

// openNow opens without waiting for the other end of a FIFO or for a carrier.
func openNow(path string, flags int) (int, error) {
	return open(path, flags|unix.O_NONBLOCK, 0o600)
}

// withOutput opens path for writing and reports what use or the close lost.
func withOutput(path string, flags int, use func(fd int) error) error {
	fd, err := openNow(path, unix.O_WRONLY|unix.O_CREAT|unix.O_NOFOLLOW|flags)
	if err != nil {
		return err
	}
	return cmp.Or(use(fd), unix.Close(fd))
}

func writeAll(fd int, data []byte) error {
	for len(data) > 0 {
		n, err := unix.Write(fd, data)
		switch {
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, unix.EAGAIN):
			// A slow terminal or FIFO gets some time, but cannot hold the boot.
			ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 5000)
			if ready == 0 && err == nil {
				return unix.ETIMEDOUT
			}
		case err != nil:
			return err
		case n == 0:
			return unix.EIO
		default:
			data = data[n:]
		}
	}
	return nil
}

// read returns 0 at the end of what can be had without waiting.
func read(fd int, p []byte) (n int, err error) {
	err = retry(func() error {
		n, err = unix.Read(fd, p)
		return err
	})
	if errors.Is(err, unix.EAGAIN) {
		return 0, nil
	}
	return n, err
}

// ReadFile implements [system.Files].
func (Files) ReadFile(path string, limit int) ([]byte, error) {
	fd, err := openNow(path, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer closeFD(fd)
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return nil, err
	}
	// Sysfs gives every attribute the size of a page, whatever it holds.
	if st.Size > int64(max(limit, 1<<16)) {
		return nil, system.ErrTooLarge
	}
	data := make([]byte, 0, max(st.Size+1, 512))
	for len(data) <= limit {
		data = slices.Grow(data, 1)
		n, err := read(fd, data[len(data):cap(data)])
		if err != nil {
			return nil, err
		}
		if n == 0 {
			return data, nil
		}
		data = data[:len(data)+n]
	}
	return nil, system.ErrTooLarge
}

// WriteFile implements [system.Files].
func (Files) WriteFile(path string, chunks ...[]byte) error {
	return withOutput(path, unix.O_TRUNC, func(fd int) error {
		for _, chunk := range chunks {
			if err := writeAll(fd, chunk); err != nil {
				return err
			}
		}
		return nil
	})
}

// AppendFile implements [system.Files].
func (Files) AppendFile(path string, data []byte) (int64, error) {
	var st unix.Stat_t
	err := withOutput(path, unix.O_APPEND, func(fd int) error {
		return cmp.Or(writeAll(fd, data), unix.Fstat(fd, &st))
	})
	return st.Size, err
}

// ReplaceFile implements [system.Files].
func (f Files) ReplaceFile(target string, data []byte) error {
	// One name for a folder, so that power cuts do not pile these up. Callers
	// replace one file of a folder at a time.
	temp := path.Join(path.Dir(target), ".moonrise-new")
	_ = f.Remove(temp)
	err := withOutput(temp, unix.O_EXCL, func(fd int) error {
		return cmp.Or(writeAll(fd, data), retry(func() error { return unix.Fsync(fd) }))
	})
	if err == nil {
		err = f.Rename(temp, target)
	}
	if err != nil {
		_ = f.Remove(temp)
		return err
	}
	return syncDir(path.Dir(target))
}

func syncDir(dir string) error {
	fd, err := open(dir, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	// Some filesystems cannot sync a folder, and need not.
	err = retry(func() error { return unix.Fsync(fd) })
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EROFS) {
		return nil
	}
	return err
}

// SyncDirs implements [system.Files].
func (Files) SyncDirs(dir string) error {
	for dir != path.Dir(dir) {
		dir = path.Dir(dir)
		if err := syncDir(dir); err != nil {
			return err
		}
	}
	return nil
}

// CopyFile implements [system.Files].
func (f Files) CopyFile(from, to string) error {
	in, err := openNow(from, unix.O_RDONLY|unix.O_NOFOLLOW)
	if err != nil {
		return err
	}
	defer closeFD(in)
	var st unix.Stat_t
	if err := unix.Fstat(in, &st); err != nil {
		return err
	}
	source := info(&st)
	if source.Is(system.TypeDir) {
		return unix.EISDIR
	}
	if existing, err := f.Lstat(to); err == nil && existing.ID == source.ID {
		return nil // truncating it would lose it
	}
	return withOutput(to, unix.O_TRUNC, func(out int) error {
		buf := make([]byte, 32<<10)
		for copied := int64(0); copied <= maxStream || !source.Is(system.TypeChar); {
			n, err := read(in, buf)
			if err != nil || n == 0 {
				return err
			}
			if err := writeAll(out, buf[:n]); err != nil {
				return err
			}
			copied += int64(n)
		}
		return system.ErrTooLarge
	})
}

// Readahead implements [system.Files].
func (Files) Readahead(path string, fully bool) error {
	fd, err := openNow(path, unix.O_RDONLY)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	if err := unix.Fadvise(fd, 0, 0, unix.FADV_WILLNEED); err != nil || !fully {
		return err
	}
	for buf := make([]byte, 32<<10); ; {
		if n, err := read(fd, buf); n <= 0 {
			return err
		}
	}
}

func info(st *unix.Stat_t) system.FileInfo {
	return system.FileInfo{
		Modified: st.Mtim.Nano(),
		ID:       system.FileID{Device: st.Dev, Inode: st.Ino},
		Mode:     st.Mode,
		UID:      st.Uid,
		GID:      st.Gid,
		Size:     st.Size,
		Number:   system.DeviceNumber{Major: unix.Major(st.Rdev), Minor: unix.Minor(st.Rdev)},
	}
}

func stat(path string, follow bool) (found system.FileInfo, err error) {
	err = look(path, follow, func(_ int, st *unix.Stat_t) error {
		found = info(st)
		return nil
	})
	return found, err
}

// Stat implements [system.Files].
func (Files) Stat(path string) (system.FileInfo, error) { return stat(path, true) }

// Lstat implements [system.Files].
func (Files) Lstat(path string) (system.FileInfo, error) { return stat(path, false) }

// ReadDir implements [system.Files].
func (Files) ReadDir(path string) ([]system.DirEntry, error) { return readDir(path, maxEntries) }

func readDir(path string, limit int) ([]system.DirEntry, error) {
	fd, err := open(path, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	dir := os.NewFile(uintptr(fd), path)
	defer dir.Close()
	var entries []system.DirEntry
	for err == nil {
		var found []fs.DirEntry
		found, err = dir.ReadDir(256)
		for _, e := range found {
			entries = append(entries, system.DirEntry{Name: e.Name(), Type: system.TypeOf(e.Type())})
		}
		if len(entries) > limit {
			return nil, fmt.Errorf("it is %w of %d names in a folder", system.ErrTooLarge, limit)
		}
	}
	sorting.Sort(entries, func(a, b system.DirEntry) int { return strings.Compare(a.Name, b.Name) })
	if errors.Is(err, io.EOF) {
		return entries, nil
	}
	return entries, withoutPath(err)
}

// Readlink implements [system.Files].
func (Files) Readlink(path string) (target string, err error) {
	err = look(path, false, func(fd int, st *unix.Stat_t) error {
		if !isLink(st) {
			return unix.EINVAL
		}
		target, err = linkTarget(fd)
		return err
	})
	return target, err
}

func withoutPath(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}

// Mkdir implements [system.Files].
func (Files) Mkdir(path string, mode uint32) error {
	return inFolder(path, func(w *walk) error {
		err := retry(func() error { return unix.Mkdirat(w.dir, w.name, mode) })
		if err == nil && w.foreign != nil {
			giveNewFolder(w.dir, strings.TrimRight(w.name, "/"), w.foreign.UID)
		}
		return err
	})
}

// giveNewFolder does for a folder what [walk.create] does for a file. The user
// may have put another folder in its place, so only an empty one is given.
func giveNewFolder(parent int, name string, uid uint32) {
	fd, err := openAt(parent, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return
	}
	dir := os.NewFile(uintptr(fd), name)
	defer dir.Close()
	if _, err := dir.Readdirnames(1); errors.Is(err, io.EOF) {
		_ = unix.Fchown(fd, int(int32(uid)), -1) // some filesystems have no owners
	}
}

// Mknod implements [system.Files].
func (Files) Mknod(path string, mode, major, minor uint32) error {
	return inFolder(path, func(w *walk) error {
		return unix.Mknodat(w.dir, w.name, mode, int(unix.Mkdev(major, minor)))
	})
}

// Symlink implements [system.Files].
func (Files) Symlink(target, path string) error {
	return inFolder(path, func(w *walk) error { return unix.Symlinkat(target, w.dir, w.name) })
}

// Chmod implements [system.Files].
func (Files) Chmod(path string, mode uint32) error {
	return change(path, func(f *heldFile) error { return f.chmod(mode) })
}

func (f *heldFile) chmod(mode uint32) error {
	if isLink(&f.stat) {
		return unix.ELOOP
	}
	return f.byPath(func(path string) error { return unix.Chmod(path, mode) })
}

// Chown implements [system.Files].
func (Files) Chown(path string, uid, gid uint32) error {
	return change(path, func(f *heldFile) error { return f.chown(uid, gid) })
}

func (f *heldFile) chown(uid, gid uint32) error {
	// With a new owner, a user's link would lead to the new owner's files.
	newOwner := uid != system.Unchanged && uid != f.stat.Uid
	if newOwner && isLink(&f.stat) && !trustedUser(f.stat.Uid) && filesystemOf(f.fd) != unix.SYSFS_MAGIC {
		return system.ErrForeignLink
	}
	return unix.Fchownat(f.fd, "", int(int32(uid)), int(int32(gid)), unix.AT_EMPTY_PATH)
}

// Rename implements [system.Files].
func (Files) Rename(from, to string) error {
	return inFolder(from, func(old *walk) error {
		return inFolder(to, func(w *walk) error { return unix.Renameat(old.dir, old.name, w.dir, w.name) })
	})
}

// Remove implements [system.Files].
func (Files) Remove(path string) error {
	return inFolder(path, func(w *walk) error { return unix.Unlinkat(w.dir, w.name, 0) })
}

// Rmdir implements [system.Files].
func (Files) Rmdir(path string) error {
	return inFolder(path, func(w *walk) error { return unix.Unlinkat(w.dir, w.name, unix.AT_REMOVEDIR) })
}

// FindProgram implements [system.Files]. It follows any link, as the child will
// once it has become its own user.
func (Files) FindProgram(path string) error {
	var st unix.Stat_t
	return retry(func() error { return unix.Stat(path, &st) })
}

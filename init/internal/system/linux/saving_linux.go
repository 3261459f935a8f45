package linux

import (
	"cmp"
	"errors"
	"path"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// tempFile is the name under which a file is written. There is one for each
// file, so that power cuts do not pile them up. So only one call may use it at a time.
type tempFile struct {
	folder system.FileID
	name   string
}

// tempFiles holds those that are in use, each with a channel that is closed when it is free again.
type tempFiles struct{ inUse sync.Map }

func (t *tempFiles) lock(temp tempFile) (unlock func()) {
	done := make(chan struct{})
	for {
		other, busy := t.inUse.LoadOrStore(temp, done)
		if !busy {
			break
		}
		<-other.(chan struct{})
	}
	return func() {
		t.inUse.Delete(temp)
		close(done)
	}
}

// SaveFile implements [system.Saving].
func (s *System) SaveFile(file string, data []byte, access system.Ownership) error {
	if strings.HasSuffix(file, "/") {
		return unix.EISDIR
	}
	return s.labelled(file, system.TypeRegular, func() error {
		return inFolder(file, func(w *walk) error { return w.save(&s.temps, data, access) })
	})
}

// save uses the one descriptor of the folder throughout, so that nobody can swap the folder meanwhile.
func (w *walk) save(temps *tempFiles, data []byte, access system.Ownership) error {
	var folder unix.Stat_t
	if err := statFD(w.dir, &folder); err != nil {
		return err
	}
	temp := "." + w.name[:min(len(w.name), 200)] + ".moonrise-new"
	unlock := temps.lock(tempFile{info(&folder).ID, temp})
	defer unlock()

	access, err := w.inherit(&folder, access)
	if err != nil {
		return err
	}
	_ = unix.Unlinkat(w.dir, temp, 0) // there is one only after a power cut
	fd, err := openAt(w.dir, temp, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return err
	}
	err = cmp.Or(fill(fd, data, access), unix.Close(fd))
	if err == nil {
		err = unix.Renameat(w.dir, temp, w.dir, w.name)
	}
	if err != nil {
		_ = unix.Unlinkat(w.dir, temp, 0) // the first error is the one to report
		return err
	}
	dir, err := openAt(w.dir, ".", unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer closeFD(dir)
	return syncIfPossible(dir)
}

// inherit completes access from the file that is to be replaced.
func (w *walk) inherit(folder *unix.Stat_t, access system.Ownership) (system.Ownership, error) {
	if w.foreign != nil && access.UID == system.Unchanged {
		access.UID = w.foreign.UID // see [walk.create]
	}
	var old unix.Stat_t
	err := retry(func() error { return unix.Fstatat(w.dir, w.name, &old, unix.AT_SYMLINK_NOFOLLOW) })
	if errors.Is(err, unix.ENOENT) {
		return access, nil
	}
	if err != nil {
		return access, err
	}
	if err := system.CheckReplaceable(info(&old)); err != nil {
		return access, err
	}
	// A user may have put a hard link there, or a file in a folder like /tmp, to choose who can read the new one.
	squatted := folder.Mode&unix.S_ISVTX != 0 && old.Uid != folder.Uid && !trustedUser(old.Uid)
	if shared(folder) && (old.Nlink > 1 || squatted) {
		return access, nil
	}
	return access.Over(info(&old)), nil
}

// fill changes only what differs, because a filesystem such as vfat refuses a change of owner or mode.
func fill(fd int, data []byte, access system.Ownership) error {
	var st unix.Stat_t
	if err := cmp.Or(writeAll(fd, data), statFD(fd, &st)); err != nil {
		return err
	}
	access = access.Over(info(&st))
	if access.UID != st.Uid || access.GID != st.Gid {
		if err := unix.Fchown(fd, int(int32(access.UID)), int(int32(access.GID))); err != nil {
			return err
		}
	}
	if access.Mode != st.Mode&^system.TypeMask {
		if err := unix.Fchmod(fd, access.Mode); err != nil {
			return err
		}
	}
	return retry(func() error { return unix.Fsync(fd) })
}

// syncIfPossible is for a folder or a device, which may have nothing to sync.
func syncIfPossible(fd int) error {
	err := retry(func() error { return unix.Fsync(fd) })
	if errors.Is(err, unix.EINVAL) {
		return nil
	}
	return err
}

// AppendSynced implements [system.Saving].
func (s *System) AppendSynced(file string, data []byte) error {
	err := s.labelled(file, system.TypeRegular, func() error {
		return withOutput(file, unix.O_APPEND|unix.O_NOCTTY, func(fd int) error {
			return cmp.Or(writeAll(fd, data), syncIfPossible(fd))
		})
	})
	if err != nil {
		return err
	}
	return syncDir(path.Dir(file))
}

// SyncDir implements [system.Saving].
func (Files) SyncDir(dir string) error { return syncDir(dir) }

// ReadAt implements [system.Saving].
func (Files) ReadAt(file string, offset int64, count int) ([]byte, error) {
	fd, err := openNow(file, unix.O_RDONLY|unix.O_NOCTTY)
	if err != nil {
		return nil, err
	}
	defer closeFD(fd)
	// A device that cannot seek can still be read from its start.
	if offset > 0 {
		_, err := unix.Seek(fd, offset, unix.SEEK_SET)
		if errors.Is(err, unix.EINVAL) {
			return nil, nil // it is past the end of a disk
		}
		if err != nil {
			return nil, err
		}
	}
	return readUpTo(fd, count)
}

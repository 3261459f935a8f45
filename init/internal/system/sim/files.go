package sim

import (
	"bytes"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A root holds a part of a device's files, so one that is to be changed and is
// not there is presumed to be on the device.
func presumed(err error) error {
	if system.Missing(err) {
		return nil
	}
	return err
}

const maxCopy = 64 << 20

// ReadFile implements [system.Files].
func (s *System) ReadFile(path string, limit int) ([]byte, error) {
	n, err := s.find("ReadFile", path, true)
	if err != nil {
		return nil, err
	}
	data, err := s.content(n, limit)
	return slices.Clone(data), err
}

// writable returns the file to write at a path, made if need be.
func (s *System) writable(call, path string) (*node, error) {
	n, err := s.find(call, path, false)
	switch {
	case system.Missing(err):
		n = &node{mode: system.TypeRegular | 0o600}
		return n, s.create(call, path, n, false)
	case err != nil:
		return nil, err
	case n.is(system.TypeSymlink):
		return nil, syscall.ELOOP
	case n.is(system.TypeDir):
		return nil, syscall.EISDIR
	case n.is(system.TypeChar) && path == "/dev/full":
		return nil, syscall.ENOSPC
	}
	if n.author == 0 {
		n.author = s.authorOf(path)
	}
	n.writes++
	return n, nil
}

// WriteFile implements [system.Files].
func (s *System) WriteFile(path string, chunks ...[]byte) error {
	n, err := s.writable("WriteFile", path)
	data := bytes.Join(chunks, nil)
	if err == nil && s.requestUevent(path, data) {
		return nil
	}
	if err == nil {
		err = s.roomForData(path, n, len(data))
	}
	if err == nil {
		n.data, n.backing = data, ""
	}
	return err
}

// AppendFile implements [system.Files].
func (s *System) AppendFile(path string, data []byte) (int64, error) {
	n, err := s.writable("AppendFile", path)
	if err == nil {
		_, err = s.content(n, maxCopy)
	}
	if err == nil {
		err = s.roomForData(path, n, len(n.data)+len(data))
	}
	if err != nil {
		return 0, err
	}
	n.data = append(n.data, data...)
	return int64(len(n.data)), nil
}

// ReplaceFile implements [system.Files].
func (s *System) ReplaceFile(path string, data []byte) error {
	return s.create("ReplaceFile", path, &node{mode: system.TypeRegular | 0o600, data: slices.Clone(data)}, true)
}

// SyncDirs implements [system.Files].
func (s *System) SyncDirs(dir string) error { return s.fault("SyncDirs", dir) }

// CopyFile implements [system.Files].
func (s *System) CopyFile(from, to string) error {
	data, err := s.ReadFile(from, maxCopy)
	if err := presumed(err); err != nil {
		return err
	}
	return s.WriteFile(to, data)
}

// FindProgram implements [system.Files]. Programs are taken to exist, unless [System.InspectRoot] shows otherwise.
func (s *System) FindProgram(path string) error {
	if err := s.fault("FindProgram", path); err != nil {
		return err
	}
	return s.findProgram(path)
}

// Readahead implements [system.Files].
func (s *System) Readahead(path string, _ bool) error { return s.effect("Readahead", path) }

func (s *System) stat(call, path string, follow bool) (system.FileInfo, error) {
	n, err := s.find(call, path, follow)
	if err != nil {
		return system.FileInfo{}, err
	}
	id := system.FileID{Device: 1, Inode: n.id}
	return system.FileInfo{ID: id, Mode: n.mode, UID: n.uid, GID: n.gid, Size: s.size(n)}, nil
}

// size is the same before and after a file has been read from the root.
func (s *System) size(n *node) int64 {
	if n.backing != "" && n.is(system.TypeRegular) {
		if info, err := fs.Stat(s.backing, n.backing); err == nil {
			return info.Size()
		}
	}
	return int64(len(n.data))
}

// Stat implements [system.Files].
func (s *System) Stat(path string) (system.FileInfo, error) { return s.stat("Stat", path, true) }

// Lstat implements [system.Files].
func (s *System) Lstat(path string) (system.FileInfo, error) { return s.stat("Lstat", path, false) }

// ReadDir implements [system.Files].
func (s *System) ReadDir(path string) (entries []system.DirEntry, err error) {
	dir, err := s.find("ReadDir", path, true)
	if err != nil {
		return nil, err
	}
	if !dir.is(system.TypeDir) {
		return nil, syscall.ENOTDIR
	}
	for _, name := range slices.Sorted(maps.Keys(s.children(dir))) {
		entries = append(entries, system.DirEntry{Name: name, Type: dir.children[name].mode & system.TypeMask})
	}
	return entries, nil
}

// Readlink implements [system.Files].
func (s *System) Readlink(path string) (string, error) {
	n, err := s.find("Readlink", path, false)
	if err != nil {
		return "", err
	}
	if !n.is(system.TypeSymlink) {
		return "", syscall.EINVAL
	}
	return string(n.data), nil
}

// Mkdir implements [system.Files].
func (s *System) Mkdir(path string, mode uint32) error {
	return s.create("Mkdir", path, &node{mode: system.TypeDir | mode}, false)
}

// Mknod implements [system.Files].
func (s *System) Mknod(path string, mode, _, _ uint32) error {
	return s.create("Mknod", path, &node{mode: mode}, false)
}

// Symlink implements [system.Files].
func (s *System) Symlink(target, path string) error {
	return s.create("Symlink", path, &node{mode: system.TypeSymlink | 0o777, data: []byte(target)}, false)
}

// Chmod implements [system.Files].
func (s *System) Chmod(path string, mode uint32) error {
	n, err := s.find("Chmod", path, false)
	if err != nil {
		return presumed(err)
	}
	if n.is(system.TypeSymlink) {
		return syscall.ELOOP
	}
	n.mode = n.mode&system.TypeMask | mode
	n.modeSet = true
	return nil
}

// Chown implements [system.Files].
func (s *System) Chown(path string, uid, gid uint32) error {
	n, err := s.find("Chown", path, false)
	if err != nil {
		return presumed(err)
	}
	if uid != system.Unchanged {
		if n.is(system.TypeSymlink) && n.uid != 0 && n.uid != uid && !n.foreign {
			return system.ErrForeignLink
		}
		n.uid = uid
	}
	if gid != system.Unchanged {
		n.gid = gid
	}
	return nil
}

// detach takes a file out of the tree, unless check returns an error.
func (s *System) detach(call, path string, check func(*node) error) (*node, error) {
	if err := s.fault(call, path); err != nil {
		return nil, err
	}
	at, err := s.resolve(path, false, false)
	if err == nil {
		err = at.checkFolder()
	}
	if err != nil {
		return nil, err
	}
	n := at.node
	if n == nil {
		return nil, syscall.ENOENT
	}
	if err := check(n); err != nil {
		return nil, err
	}
	if at.dir == nil {
		return nil, syscall.EBUSY
	}
	delete(at.dir.children, at.name)
	return n, nil
}

// Rename implements [system.Files].
func (s *System) Rename(from, to string) error {
	target, err := s.resolve(to, false, false)
	if err == nil {
		err = target.checkFolder()
	}
	if err != nil {
		return err
	}
	if target.dir == nil {
		return syscall.EBUSY
	}
	n, err := s.detach("Rename", from, func(n *node) error { return s.checkRename(from, to, n, target.node) })
	if err == nil {
		target.dir.children[target.name] = n
	}
	return err
}

// Remove implements [system.Files].
func (s *System) Remove(path string) error {
	_, err := s.detach("Remove", path, func(n *node) error {
		if n.is(system.TypeDir) {
			return syscall.EISDIR
		}
		return nil
	})
	return presumed(err)
}

// Rmdir implements [system.Files].
func (s *System) Rmdir(path string) error {
	_, err := s.detach("Rmdir", path, func(n *node) error {
		if !n.is(system.TypeDir) {
			return syscall.EINVAL
		}
		// A cgroup's own files do not keep it.
		if len(s.children(n)) > 0 && !n.unmounted && !strings.HasPrefix(path, cgroupRoot) {
			return syscall.ENOTEMPTY
		}
		return nil
	})
	return presumed(err)
}

package sim

import (
	"errors"
	"io"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SaveFile implements [system.Saving].
func (s *System) SaveFile(name string, data []byte, access system.Ownership) error {
	if strings.HasSuffix(name, "/") {
		return syscall.EISDIR
	}
	at, err := s.resolve(name, false, false)
	if err == nil && at.node != nil {
		old := system.FileInfo{Mode: at.node.mode, UID: at.node.uid, GID: at.node.gid}
		if err := system.CheckReplaceable(old); err != nil {
			return err
		}
		squatted := at.dir.mode&0o1002 == 0o1002 && old.UID != at.dir.uid && old.UID != 0
		if !squatted {
			access = access.Over(old)
		}
	}
	access = access.Over(system.FileInfo{Mode: 0o600})
	n := &node{mode: system.TypeRegular | access.Mode, uid: access.UID, gid: access.GID, data: slices.Clone(data)}
	return s.create("ReplaceFile", name, n, true)
}

// AppendSynced implements [system.Saving].
func (s *System) AppendSynced(name string, data []byte) error {
	_, err := s.AppendFile(name, data)
	return err
}

// SyncDir implements [system.Saving].
func (s *System) SyncDir(dir string) error { return s.fault("SyncDir", dir) }

// ReadAt implements [system.Saving].
func (s *System) ReadAt(name string, offset int64, count int) ([]byte, error) {
	n, err := s.find("ReadFile", name, true)
	if err != nil {
		return nil, err
	}
	data, err := s.content(n, maxCopy)
	if errors.Is(err, system.ErrTooLarge) && n.backing != "" {
		return s.readBackingAt(n.backing, offset, count)
	}
	if err != nil {
		return nil, err
	}
	data = data[min(offset, int64(len(data))):]
	return slices.Clone(data[:min(count, len(data))]), nil
}

// readBackingAt is for a file of the root that is too large to keep, such as a disk's image.
func (s *System) readBackingAt(name string, offset int64, count int) ([]byte, error) {
	file, err := s.backing.Open(name)
	if err != nil {
		return nil, syscall.EACCES
	}
	defer file.Close()
	reader, ok := file.(io.ReaderAt)
	if !ok {
		return nil, syscall.ESPIPE
	}
	return io.ReadAll(io.NewSectionReader(reader, offset, int64(count)))
}

// checkRename says why Linux would not move the file n over old, which may be nil.
func (s *System) checkRename(from, to string, n, old *node) error {
	isDir := n.is(system.TypeDir)
	switch {
	case s.mountOf(path.Dir(from)) != s.mountOf(path.Dir(to)):
		return syscall.EXDEV
	case n == old:
		return nil
	case isDir && system.Within(s.realPath(path.Dir(to)), s.realPath(from)):
		return syscall.EINVAL
	case old == nil:
		return nil
	case old.is(system.TypeDir) && !isDir:
		return syscall.EISDIR
	case isDir && !old.is(system.TypeDir):
		return syscall.ENOTDIR
	case isDir && len(s.children(old)) > 0:
		return syscall.ENOTEMPTY
	}
	return nil
}

func (s *System) realPath(name string) string {
	if resolved, err := system.Resolve(s, "/", name); err == nil {
		return resolved
	}
	return path.Clean(name)
}

// mountOf returns the mount point of the filesystem that holds a folder.
func (s *System) mountOf(dir string) string {
	dir = s.realPath(dir)
	mounts, _ := s.Mounts() // without the list, all is one filesystem
	found := "/"
	for _, m := range mounts {
		if system.Within(dir, m.Target) && len(m.Target) > len(found) {
			found = m.Target
		}
	}
	return found
}

package system

import (
	"errors"
	"io/fs"
	"path"
	"strconv"
	"strings"
	"syscall"
)

// ErrTooLarge means that a file or datagram is past the caller's limit.
var ErrTooLarge = errors.New("larger than the limit")

// Unchanged, as an id given to Chown, leaves that id as it is.
const Unchanged = ^uint32(0)

// The file type bits of a mode.
const (
	TypeMask    = 0o170000
	TypeFIFO    = 0o010000
	TypeChar    = 0o020000
	TypeDir     = 0o040000
	TypeBlock   = 0o060000
	TypeRegular = 0o100000
	TypeSymlink = 0o120000
	TypeSocket  = 0o140000
)

// Files is the filesystem. Calls that change a file never follow a symlink in
// the last part of its path, since a less trusted user may have put it there.
//
// No call but FindProgram follows a link of a user other than root, in any part of
// its path, to a file that is not that user's, or adds or removes a name in a folder
// that is not. No call opens or changes a file by a hard link that such a user may
// have made. Both are refused with a [LinkError]. The same holds for every other
// path that a [System] is given.
type Files interface {
	// ReadFile returns ErrTooLarge for a file of more than limit bytes.
	ReadFile(path string, limit int) ([]byte, error)
	// WriteFile creates (mode 0600) or truncates path. Each chunk is one write.
	WriteFile(path string, chunks ...[]byte) error
	// AppendFile creates (mode 0600) or extends path, and returns its new size.
	AppendFile(path string, data []byte) (int64, error)
	// ReplaceFile returns once data is on the disk. A power cut at any instant
	// leaves the old content or the new.
	ReplaceFile(path string, data []byte) error
	// SyncDirs makes a new folder durable, by syncing each one above it.
	SyncDirs(dir string) error
	CopyFile(from, to string) error
	// FindProgram says why there is no program at path, or nil.
	FindProgram(path string) error
	// Readahead brings a file into the page cache; with fully, it waits for that.
	Readahead(path string, fully bool) error

	Stat(path string) (FileInfo, error)
	Lstat(path string) (FileInfo, error)
	// ReadDir lists a directory by name.
	ReadDir(path string) ([]DirEntry, error)
	Readlink(path string) (string, error)

	Mkdir(path string, mode uint32) error
	// Mknod takes the file type in mode.
	Mknod(path string, mode, major, minor uint32) error
	Symlink(target, path string) error
	Chmod(path string, mode uint32) error
	Chown(path string, uid, gid uint32) error
	Rename(from, to string) error
	Remove(path string) error
	Rmdir(path string) error
}

// FileID is the same for two paths that lead to one file.
type FileID struct{ Device, Inode uint64 }

// FileInfo describes a file.
type FileInfo struct {
	ID       FileID
	Mode     uint32 // type and permissions
	UID, GID uint32
	Size     int64
	// Modified is in nanoseconds on the wall clock. The simulation leaves it 0.
	Modified int64
	// Number is that of a device node. The simulation leaves it empty.
	Number DeviceNumber
}

// DeviceNumber says which device a node leads to.
type DeviceNumber struct{ Major, Minor uint32 }

// Is reports whether the file has the given type, such as TypeDir.
func (f FileInfo) Is(fileType uint32) bool { return f.Mode&TypeMask == fileType }

// DirEntry is one name in a directory.
type DirEntry struct {
	Name string
	Type uint32 // such as TypeDir; a symlink is not followed
}

// FileReader is the part of [Files] that reads a file.
type FileReader interface {
	ReadFile(path string, limit int) ([]byte, error)
}

// DirMaker is the part of [Files] that [MkdirAll] needs.
type DirMaker interface {
	Stat(path string) (FileInfo, error)
	Mkdir(path string, mode uint32) error
}

// LinkReader is the part of [Files] that reads a symlink.
type LinkReader interface {
	Readlink(path string) (string, error)
}

// MkdirAll makes dir and any missing parents.
func MkdirAll(files DirMaker, dir string, mode uint32) error {
	if _, err := files.Stat(dir); !Missing(err) {
		return err
	}
	if parent := path.Dir(dir); parent != dir {
		if err := MkdirAll(files, parent, 0o755); err != nil {
			return err
		}
	}
	if err := files.Mkdir(dir, mode); !errors.Is(err, syscall.EEXIST) {
		return err
	}
	return nil
}

// ReadText reads a small file such as a sysfs attribute, without the blanks
// and NULs around its text. It gives "" for a file that cannot be read.
func ReadText(files FileReader, path string) string {
	data, _ := files.ReadFile(path, 1<<20)
	return strings.Trim(string(data), " \t\n\x00")
}

// TypeOf translates Go's file type to Linux's.
func TypeOf(mode fs.FileMode) uint32 {
	switch {
	case mode.IsDir():
		return TypeDir
	case mode&fs.ModeSymlink != 0:
		return TypeSymlink
	case mode&fs.ModeCharDevice != 0:
		return TypeChar
	case mode&fs.ModeDevice != 0:
		return TypeBlock
	case mode&fs.ModeNamedPipe != 0:
		return TypeFIFO
	case mode&fs.ModeSocket != 0:
		return TypeSocket
	}
	return TypeRegular
}

// ProcessStat returns the fields of /proc/PID/stat from the state on. The name
// before them may hold anything, blanks and brackets too.
func ProcessStat(files FileReader, pid int) []string {
	stat := ReadText(files, "/proc/"+strconv.Itoa(pid)+"/stat")
	return strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
}

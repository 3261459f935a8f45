package system

import (
	"fmt"
	"syscall"
)

// Saving is the file calls of scripts. Like those of [Files], they may block, and they refuse the links of other users.
type Saving interface {
	// SaveFile replaces a regular file, or makes one, and returns once it is on the disk. A power cut at any
	// instant leaves the old file or the new one. Several calls may run at once, for one file too.
	SaveFile(path string, data []byte, access Ownership) error
	// AppendSynced is AppendFile that returns once the data is on the disk.
	AppendSynced(path string, data []byte) error
	// SyncDir returns once the names in a folder are on the disk.
	SyncDir(dir string) error
	// ReadAt reads count bytes of a file or device, or as many as it has now.
	ReadAt(path string, offset int64, count int) ([]byte, error)
}

// InputPipes makes the pipes through which init writes to a child.
type InputPipes interface {
	// InputPipe returns a reading end for a child, and a writing end for init that never blocks.
	InputPipe() (r, w FD, err error)
}

// Ownership is the permissions and the owner of a file. Each may be [Unchanged].
type Ownership struct{ Mode, UID, GID uint32 }

// Over fills what is unchanged from the file that is replaced. As at a write
// by a user, new content does not inherit the setuid and setgid bits.
func (a Ownership) Over(old FileInfo) Ownership {
	if a.Mode == Unchanged {
		a.Mode = old.Mode & 0o777
	}
	if a.UID == Unchanged {
		a.UID = old.UID
	}
	if a.GID == Unchanged {
		a.GID = old.GID
	}
	return a
}

// CheckReplaceable says why SaveFile cannot replace a file, or returns nil.
func CheckReplaceable(old FileInfo) error {
	switch {
	case old.Is(TypeRegular):
		return nil
	case old.Is(TypeDir):
		return syscall.EISDIR
	case old.Is(TypeSymlink):
		return Reworded(syscall.ELOOP, "it is a symbolic link; name the file that it leads to, or remove it first")
	}
	return fmt.Errorf("%w: it is not a regular file; use the command write for a device", syscall.EINVAL)
}

// Package rootfs owns what an initramfs and the sandbox have in common: the
// list of a root's files, the newc cpio archive that carries them, and the
// links to the binary. It reads the root it is given and writes nothing.
package rootfs

import (
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
)

// Commands lists the names under which the binary is linked into /sbin, which
// is first on a service's PATH.
func Commands() []string {
	return []string{
		"getprop", "halt", "logs", "poweroff", "reboot", "restart", "setprop", "start",
		"status", "stop", "trigger", "ueventd", "watchdogd", "watchprops",
	}
}

// Entry is one file of a root.
type Entry struct {
	Name         string // slash-separated, with no leading slash
	Mode         fs.FileMode
	UID, GID     uint32
	Major, Minor uint32 // of a device
	Target       string // of a symbolic link
	Size         int64  // of a regular file
	Open         func() (io.ReadCloser, error)
}

// File returns the entry of a regular file that holds data.
func File(name string, mode fs.FileMode, data string) Entry {
	return Entry{Name: name, Mode: mode, Size: int64(len(data)), Open: func() (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(data)), nil
	}}
}

// Symlink returns the entry of a symbolic link.
func Symlink(name, target string) Entry {
	return Entry{Name: name, Mode: fs.ModeSymlink | 0o777, Target: target}
}

// List returns the entries under root by name, each folder before its
// contents. Symbolic links are not followed. Sockets are left out, because
// one means nothing without the process behind it, and so are the contents of
// the folders named in skip.
func List(root fs.FS, skip ...string) ([]Entry, error) {
	var entries []Entry
	err := fs.WalkDir(root, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || name == "." || d.Type()&fs.ModeSocket != 0 {
			return err
		}
		info, err := d.Info()
		if err != nil {
			return err
		}
		e := Entry{Name: name, Mode: info.Mode()}
		if !readStat(&e, info) {
			e.Mode = usableMode(e.Mode)
		}
		switch {
		case e.Mode.IsRegular():
			e.Size = info.Size()
			e.Open = func() (io.ReadCloser, error) { return root.Open(name) }
		case e.Mode&fs.ModeSymlink != 0:
			e.Target, err = fs.ReadLink(root, name)
		}
		entries = append(entries, e)
		if d.IsDir() && slices.Contains(skip, name) {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot read the root: %w", err)
	}
	return entries, nil
}

// usableMode replaces the placeholder modes of embedded and in-memory files.
func usableMode(mode fs.FileMode) fs.FileMode {
	switch perm := mode.Perm(); {
	case mode.IsDir() && (perm == 0 || perm == 0o555):
		return mode&^fs.ModePerm | 0o755
	case mode.IsRegular() && (perm == 0 || perm == 0o444):
		return mode | 0o644
	}
	return mode
}

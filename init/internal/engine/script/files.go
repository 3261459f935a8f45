package script

import (
	"errors"
	"fmt"
	"path"
	"strconv"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// Stat implements [luart.FileInspector].
func (h host) Stat(t luart.Thread, file string, follow bool) (luart.FileInfo, error) {
	info, err := read(h, t, func(files system.Files) (system.FileInfo, error) {
		if follow {
			return files.Stat(file)
		}
		return files.Lstat(file)
	})
	types := map[uint32]string{
		system.TypeRegular: "file", system.TypeDir: "directory", system.TypeSymlink: "link",
		system.TypeChar: "char", system.TypeBlock: "block", system.TypeFIFO: "fifo", system.TypeSocket: "socket",
	}
	return luart.FileInfo{
		Type: types[info.Mode&system.TypeMask], Size: info.Size, Permissions: info.Mode &^ system.TypeMask,
		UID: info.UID, GID: info.GID, Modified: time.Unix(0, info.Modified).Unix(),
	}, err
}

// Readlink implements [luart.FileInspector].
func (h host) Readlink(t luart.Thread, file string) (string, error) {
	target, err := read(h, t, func(files system.Files) (string, error) { return files.Readlink(file) })
	return target, system.ErrnoHints{syscall.EINVAL: "it is not a symbolic link"}.Explain(err)
}

// ReadAt implements [luart.FileInspector].
func (h host) ReadAt(t luart.Thread, file string, offset int64, count int) ([]byte, error) {
	return read(h, t, func(system.Files) ([]byte, error) { return h.r.Sys.ReadAt(file, offset, count) })
}

// ChangeFile implements [luart.FileChanger].
func (th *thread) ChangeFile(pos luart.Pos, change luart.FileChange) error {
	words := []string{string(change.Kind), change.Path}
	paths := []string{path.Join("/", change.Path)}
	if change.NewPath != "" {
		words = append(words, change.NewPath)
		paths = append(paths, path.Join("/", change.NewPath))
	}
	changer := fileChanger{sys: th.Sys, mounts: &th.Props.Mounts, FileChange: change}
	run := func() error { return th.Changes.do(th.Loop, th.task, paths, changer.apply) }
	failureLevel := func(err error) report.Level {
		if th.task.Cancelled() || (change.Kind == luart.RemoveChange && system.Missing(err)) {
			return report.Debug
		}
		return report.Error
	}
	err := th.Report.Command(source.Pos(pos), words, run, failureLevel)
	if err != nil {
		err = fmt.Errorf("%s %s: %w", change.Kind, change.Path, err)
	}
	return th.resume(err)
}

// fileChanger makes one change, off the loop.
type fileChanger struct {
	luart.FileChange
	sys    System
	mounts *system.WantedMounts
}

func (c fileChanger) apply() error {
	// What is stored under a disk that is missing would be gone at the next boot.
	for _, name := range []string{c.Path, c.NewPath} {
		if name == "" || len(c.mounts.List()) == 0 {
			continue
		}
		if _, err := c.mounts.Locate(c.sys, path.Dir(name)); err != nil {
			return err
		}
	}
	switch c.Kind {
	case luart.WriteChange:
		return c.write()
	case luart.AppendChange:
		return c.sys.AppendSynced(c.Path, []byte(c.Text))
	case luart.RenameChange:
		return c.rename()
	default:
		return c.remove()
	}
}

func (c fileChanger) write() error {
	access, err := c.access()
	if err != nil {
		return err
	}
	file := path.Join("/", c.Path)
	if system.Within(file, "/proc") || system.Within(file, "/sys") {
		return errors.New("a file of the kernel cannot be replaced; use the command write")
	}
	return c.sys.SaveFile(c.Path, []byte(c.Text), access)
}

func (c fileChanger) access() (system.Ownership, error) {
	access := system.Ownership{Mode: system.Unchanged, UID: system.Unchanged, GID: system.Unchanged}
	if c.Mode != "" {
		mode, err := strconv.ParseUint(c.Mode, 8, 12)
		if err != nil {
			return access, fmt.Errorf("%.20q is not a mode; write octal digits, such as 0644", c.Mode)
		}
		access.Mode = uint32(mode)
	}
	if c.User == "" && c.Group == "" {
		return access, nil
	}
	db, err := accounts.Load(c.sys)
	if err == nil && c.User != "" {
		access.UID, err = db.User(c.User)
	}
	if err == nil && c.Group != "" {
		access.GID, err = db.Group(c.Group)
	}
	return access, err
}

func folderOf(name string) string { return path.Dir(path.Clean(name)) }

func (c fileChanger) rename() error {
	if err := c.sys.Rename(c.Path, c.NewPath); err != nil {
		return system.ErrnoHints{syscall.EXDEV: "the paths are on different filesystems; copy the file"}.Explain(err)
	}
	if err := c.sys.SyncDir(folderOf(c.NewPath)); err != nil || folderOf(c.Path) == folderOf(c.NewPath) {
		return err
	}
	return c.sys.SyncDir(folderOf(c.Path))
}

func (c fileChanger) remove() error {
	info, err := c.sys.Lstat(c.Path)
	if err != nil {
		return err
	}
	remove := c.sys.Remove
	if info.Is(system.TypeDir) {
		remove = c.sys.Rmdir
	}
	if err := remove(c.Path); err != nil {
		return err
	}
	return c.sys.SyncDir(folderOf(c.Path))
}

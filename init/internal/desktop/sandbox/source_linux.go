package sandbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// covered lists the folders of a root that the sandbox mounts over.
func covered() []string { return []string{"dev", "proc", "sys"} }

// checkRoot makes opts.Root a real path, and leaves in opts.Files the files to boot.
func checkRoot(opts *Options) error {
	if opts.Root == "" {
		if opts.Files == nil {
			return errors.New("cannot start the sandbox: there is no root to boot")
		}
		return nil
	}
	dir, err := os.OpenFile(opts.Root, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if errors.Is(err, unix.ENOTDIR) {
		return fmt.Errorf("cannot boot %s: it is not a folder; "+
			"name the folder that holds init.rc or init.lua", opts.Root)
	}
	if err != nil {
		return fmt.Errorf("cannot boot %s: %w", opts.Root, errors.Unwrap(err))
	}
	dir.Close()
	opts.Root, err = filepath.EvalSymlinks(opts.Root)
	if err == nil {
		opts.Root, err = filepath.Abs(opts.Root)
	}
	if err == nil && opts.Root == "/" {
		return errors.New("cannot boot /: it is this machine's own root; " +
			"name the folder that holds the appliance's files")
	}
	opts.Files = os.DirFS(opts.Root)
	return err
}

// overlaySource returns the root folder as an overlay's lower layer, or nil if
// it has to be copied: an overlay can change only files whose owners exist in
// the sandbox, and does not show what is mounted inside the folder.
func (id identity) overlaySource(dir string, shift func(Bind) source) *source {
	var st unix.Stat_t
	if dir == "" || unix.Stat(dir, &st) != nil || hasMounts(dir, readText("/proc/self/mounts")) {
		return nil
	}
	root := source{Bind: Bind{Host: dir}}
	if id.shifted && max(st.Uid, st.Gid) < uint32(id.uids[0].count) {
		root = shift(root.Bind)
	}
	if root.Passed || (int(st.Uid) == id.uids[0].host && int(st.Gid) == id.gids[0].host) {
		return &root
	}
	return nil
}

// hasMounts reports whether the mount table has one under dir that the sandbox would show.
func hasMounts(dir, table string) bool {
	prefix := strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`).Replace(dir) + "/"
	for line := range strings.Lines(table) {
		_, point, _ := strings.Cut(line, " ")
		point, _, _ = strings.Cut(point, " ")
		inside, under := strings.CutPrefix(point, prefix)
		if top, _, _ := strings.Cut(inside, "/"); under && !slices.Contains(covered(), top) {
			return true
		}
	}
	return false
}

func (b *Box) copyRoot(archive *os.File, files fs.FS) error {
	entries, err := rootfs.List(files, covered()...)
	if err != nil {
		return err
	}
	for i, e := range entries {
		if !b.id.shifted || max(e.UID, e.GID) >= uint32(b.id.uids[0].count) {
			entries[i].UID, entries[i].GID = 0, 0
		}
	}
	return rootfs.Write(archive, entries)
}

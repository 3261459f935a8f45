//go:build linux

package debian

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// Disk is a test's own ext4 image of the root. It can be booted many times, one after another.
type Disk struct {
	Path string

	t testing.TB
}

// NewDisk copies the cached image and writes the files of c into the copy. It needs no privilege.
func NewDisk(t testing.TB, c Config) *Disk {
	t.Helper()
	cache := c.cacheDir(t)
	base := filepath.Join(cache, "root")
	dir := t.TempDir()
	d := &Disk{Path: filepath.Join(dir, "disk.img"), t: t}
	runTool(t, "cp", "--reflink=auto", filepath.Join(cache, "disk.img"), d.Path)

	var script strings.Builder
	for i, e := range c.entries(t, base) {
		source := filepath.Join(dir, strconv.Itoa(i))
		if e.Mode.IsRegular() {
			writeEntry(t, source, e)
		}
		script.WriteString(debugfsCommands(e, source, exists(filepath.Join(base, e.Name))))
	}
	commands := filepath.Join(dir, "commands")
	check(t, os.WriteFile(commands, []byte(script.String()), 0o644))
	// debugfs exits 0 after a failed command, so any line that it does not always print is an error.
	for line := range strings.Lines(runTool(t, "debugfs", "-w", "-f", commands, d.Path)) {
		if line != "\n" && !strings.HasPrefix(line, "debugfs") && !strings.HasPrefix(line, "Allocated inode") {
			t.Fatalf("cannot write the test's files to the disk: %s", line)
		}
	}
	return d
}

// debugfsCommands writes an entry. The text of a regular file is in the host's file source.
func debugfsCommands(e rootfs.Entry, source string, present bool) string {
	name := `"` + path.Base(e.Name) + `"`
	commands := `cd "` + path.Dir("/"+e.Name) + "\"\n"
	if present && !e.Mode.IsDir() {
		commands += "rm " + name + "\n"
	}
	mode := uint32(e.Mode.Perm())
	switch e.Mode.Type() {
	case fs.ModeDir:
		mode |= unix.S_IFDIR
		if !present {
			commands += "mkdir " + name + "\n"
		}
	case fs.ModeSymlink:
		mode |= unix.S_IFLNK
		commands += "symlink " + name + ` "` + e.Target + "\"\n"
	default:
		mode |= unix.S_IFREG
		commands += `write "` + source + `" ` + name + "\n"
	}
	return commands + fmt.Sprintf("sif %[1]s mode 0%[2]o\nsif %[1]s uid %[3]d\nsif %[1]s gid %[4]d\n",
		name, mode, e.UID, e.GID)
}

func writeEntry(t testing.TB, name string, e rootfs.Entry) {
	t.Helper()
	file, err := e.Open()
	check(t, err)
	defer file.Close()
	data, err := io.ReadAll(file)
	check(t, err)
	check(t, os.WriteFile(name, data, 0o644))
}

// Fsck fails the test unless the disk was released cleanly and has no errors.
// It changes nothing. Call it while no machine runs on the disk.
func (d *Disk) Fsck() {
	d.t.Helper()
	if strings.Contains(runTool(d.t, "dumpe2fs", "-h", d.Path), "needs_recovery") {
		d.t.Fatal("the disk was still mounted for writing when the machine stopped: its journal needs recovery")
	}
	runTool(d.t, "e2fsck", "-f", "-n", d.Path)
}

//go:build linux

package debian

import (
	"os"
	"path/filepath"
	"testing"
)

// NewBlankDisk returns a disk of zeros, for BootOptions.Disks.
func NewBlankDisk(t testing.TB, mebibytes int64) *Disk {
	t.Helper()
	d := &Disk{Path: filepath.Join(t.TempDir(), "blank.img"), t: t}
	check(t, os.WriteFile(d.Path, nil, 0o644))
	check(t, os.Truncate(d.Path, mebibytes<<20))
	return d
}

// ReadFile returns a file of the gateway's root as Debian made it.
func ReadFile(t testing.TB, name string) string {
	t.Helper()
	return readFile(t, filepath.Join(Config{}.cacheDir(t), "root", name))
}

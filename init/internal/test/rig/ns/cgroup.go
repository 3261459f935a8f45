//go:build linux

package ns

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// newCgroup makes a cgroup under the test's own, and removes it afterwards.
func newCgroup(t testing.TB) string {
	t.Helper()
	parent := ownCgroup()
	if parent == "" {
		testenv.Skip(t, "cgroup v2 is not mounted")
	}
	dir, err := os.MkdirTemp(parent, "moonrise-test-") //nolint:usetesting // a cgroup, not a temporary folder
	if err != nil {
		testenv.Skip(t, "cannot make a cgroup: %v", err)
	}
	t.Cleanup(func() {
		// A cgroup stays busy for a moment after its last process is reaped.
		rig.Eventually(t, "the removal of "+dir, func() bool { return removeCgroup(dir) })
	})
	if err := os.Chmod(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	return dir
}

func ownCgroup() string {
	own, _ := os.ReadFile("/proc/self/cgroup")
	_, path, found := strings.Cut("\n"+string(own), "\n0::")
	mounts, _ := os.ReadFile("/proc/self/mounts")
	for line := range strings.Lines(string(mounts)) {
		if f := strings.Fields(line); found && len(f) > 2 && f[2] == "cgroup2" {
			return filepath.Join(f[1], strings.TrimSpace(path))
		}
	}
	return ""
}

func removeCgroup(dir string) bool {
	var dirs []string
	_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() {
			dirs = append(dirs, path)
		}
		return nil
	})
	for _, path := range slices.Backward(dirs) {
		if os.Remove(path) != nil {
			return false
		}
	}
	return true
}

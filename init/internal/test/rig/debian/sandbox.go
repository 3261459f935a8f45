//go:build linux

package debian

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// Tree returns a folder with the test's own copy of the root and the files of c.
// Files under usr may be hard links into the cache: replace them, and never write into them.
// Only root can copy the owners, so the test skips for any other user.
func Tree(t testing.TB, c Config) string {
	t.Helper()
	base := filepath.Join(c.cacheDir(t), "root")
	if os.Geteuid() != 0 {
		testenv.Skip(t, "only root can copy Debian's root with its owners")
	}
	tree := filepath.Join(t.TempDir(), "root")
	check(t, os.Mkdir(tree, 0o755))
	tops, err := os.ReadDir(base)
	check(t, err)
	args := []string{"-a", "-t", tree}
	for _, top := range tops {
		source := filepath.Join(base, top.Name())
		// Linking fails when the cache is on another filesystem.
		if top.Name() != "usr" || exec.Command("cp", "-al", source, tree).Run() != nil {
			args = append(args, source)
		}
	}
	runTool(t, "cp", args...)

	for _, e := range c.entries(t, base) {
		name := filepath.Join(tree, e.Name)
		// A link with an absolute target, such as var/run, would lead to the host's files.
		parent, err := filepath.EvalSymlinks(filepath.Dir(name))
		check(t, err)
		realTree, err := filepath.EvalSymlinks(tree)
		check(t, err)
		info, err := os.Lstat(name)
		dirIsLink := err == nil && e.Mode.IsDir() && !info.IsDir()
		if dirIsLink || parent != filepath.Join(realTree, filepath.Dir(e.Name)) {
			t.Fatalf("cannot write %s: its path has a link in it; name the place that the link leads to", e.Name)
		}
		switch e.Mode.Type() {
		case fs.ModeDir:
			check(t, os.MkdirAll(name, 0o755))
		case fs.ModeSymlink:
			check(t, os.RemoveAll(name))
			check(t, os.Symlink(e.Target, name))
			continue
		default:
			check(t, os.RemoveAll(name))
			writeEntry(t, name, e)
		}
		check(t, os.Chown(name, int(e.UID), int(e.GID)))
		check(t, os.Chmod(name, e.Mode))
	}
	return tree
}

// Sandbox is a Tree booted in namespaces, with Moonrise as PID 1.
type Sandbox struct {
	*ns.System
}

// BootSandbox boots a Tree with a private writable layer and a private network.
// The words are as on a kernel command line.
func BootSandbox(t testing.TB, tree string, words ...string) *Sandbox {
	t.Helper()
	return &Sandbox{ns.Boot(t, ns.Config{Root: tree, Bare: true, ManyIDs: true, Words: words})}
}

// Run runs a script as root, and returns how it ended. System.Run takes arguments instead.
func (s *Sandbox) Run(script string) rig.Result {
	return s.System.Run("/bin/sh", "-c", script)
}

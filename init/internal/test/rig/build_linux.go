package rig

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/internal/testenv"
)

// The packages of the two programs, relative to the module's root.
const (
	MoonrisePackage = "."
	ProbePackage    = "./init/internal/test/rig/probe"
)

// builds holds a func() (string, error) for each program that this process has asked for.
var builds sync.Map

// Moonrise returns the path of the static moonrise binary for this machine.
func Moonrise(t testing.TB) string {
	t.Helper()
	return mustBuild(t, MoonrisePackage)
}

// Probe returns the path of the static probe for this machine.
func Probe(t testing.TB) string {
	t.Helper()
	return mustBuild(t, ProbePackage)
}

func mustBuild(t testing.TB, pkg string) string {
	t.Helper()
	path, err := Build(pkg, runtime.GOARCH)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Build builds a main package of this module as a static Linux binary, once
// in a process, and returns its path. The file is shared: do not change it.
//
// With MOONRISE_COMMIT set, moonrise itself is built as it was at that commit.
// That shows whether a test can see a fault that has since been fixed.
func Build(pkg, arch string) (string, error) {
	if commit := os.Getenv("MOONRISE_COMMIT"); commit != "" && pkg == MoonrisePackage {
		return BuildAt(commit, pkg, arch)
	}
	return buildOnce(testenv.ModuleRoot(), pkg, arch)
}

func buildOnce(root, pkg, arch string) (string, error) {
	fresh := sync.OnceValues(func() (string, error) { return build(root, pkg, arch) })
	once, _ := builds.LoadOrStore([3]string{root, pkg, arch}, fresh)
	return once.(func() (string, error))()
}

func build(root, pkg, arch string) (string, error) {
	noteSources(root)
	// The path is the same on every run, so that go build finds the binary up
	// to date and skips the link.
	dir := filepath.Join(root, ".cache", fmt.Sprint("testbin-", os.Geteuid()), arch)
	if os.MkdirAll(dir, 0o755) != nil {
		cache, err := os.UserCacheDir()
		dir = filepath.Join(cache, "moonrise", "testbin", root, arch)
		if err := cmp.Or(err, os.MkdirAll(dir, 0o755)); err != nil {
			return "", fmt.Errorf("cannot build %s: %w", pkg, err)
		}
	}
	// Several packages' tests run at once; one builds and the others reuse it.
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, filepath.Base(filepath.Join("moonrise", pkg)))
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, pkg)
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+arch)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build %s: %w\n%s", pkg, err, out)
	}
	return path, nil
}

// noteSources lists the module's folders. go test watches what a test reads,
// so it will not reuse a cached pass after the programs' sources have changed.
func noteSources(root string) {
	_ = filepath.WalkDir(root, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && strings.HasPrefix(d.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	})
}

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
	return buildOnce(target{root: testenv.ModuleRoot(), pkg: pkg, arch: arch})
}

// BuildBoard is [Build] for moonrise as `just build-board` compiles it.
func BuildBoard(arch string) (string, error) {
	if commit := os.Getenv("MOONRISE_COMMIT"); commit != "" {
		return BuildAt(commit, MoonrisePackage, arch)
	}
	return buildOnce(target{root: testenv.ModuleRoot(), pkg: MoonrisePackage, arch: arch, board: true})
}

// target is one way to build one program.
type target struct {
	root, pkg, arch string
	board           bool
}

func (t target) flags() []string {
	if t.board {
		return []string{"-tags=board", "-trimpath", "-gcflags=all=-l", "-ldflags=-s -w -funcalign=4"}
	}
	return []string{"-ldflags=-s -w"}
}

func buildOnce(t target) (string, error) {
	once, _ := builds.LoadOrStore(t, sync.OnceValues(t.build))
	return once.(func() (string, error))()
}

func (t target) build() (string, error) {
	noteSources(t.root)
	// The board build has a folder of its own, or `image` would find it beside the other.
	folder := t.arch
	if t.board {
		folder += "-board"
	}
	// The path is the same on every run, so that go build finds the binary up
	// to date and skips the link.
	dir := filepath.Join(t.root, ".cache", fmt.Sprint("testbin-", os.Geteuid()), folder)
	if os.MkdirAll(dir, 0o755) != nil {
		cache, err := os.UserCacheDir()
		dir = filepath.Join(cache, "moonrise", "testbin", t.root, folder)
		if err := cmp.Or(err, os.MkdirAll(dir, 0o755)); err != nil {
			return "", fmt.Errorf("cannot build %s: %w", t.pkg, err)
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
	path := filepath.Join(dir, filepath.Base(filepath.Join("moonrise", t.pkg)))
	args := append([]string{"build", "-buildvcs=false", "-o", path}, t.flags()...)
	cmd := exec.Command("go", append(args, t.pkg)...)
	cmd.Dir = t.root
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+t.arch)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build %s: %w\n%s", t.pkg, err, out)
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

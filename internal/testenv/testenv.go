// Package testenv finds what tests need from the machine that runs them: tools,
// the module's own files, and real files of other projects. It also holds the
// one rule for a test that lacks something. Only tests may import it.
package testenv

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Skip skips a test that lacks something, or fails it under MOONRISE_REQUIRE_ALL=1.
func Skip(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("MOONRISE_REQUIRE_ALL") == "1" {
		t.Fatalf("cannot skip under MOONRISE_REQUIRE_ALL=1: %s", fmt.Sprintf(format, args...))
	}
	t.Skipf(format, args...)
}

// Tool returns the path of a host program, or calls Skip.
func Tool(t testing.TB, name string) string {
	t.Helper()
	// An ordinary user's PATH often lacks the sbin folders.
	for _, dir := range []string{"", "/usr/sbin/", "/sbin/"} {
		if path, err := exec.LookPath(dir + name); err == nil {
			return path
		}
	}
	Skip(t, "%s is not installed", name)
	return ""
}

// ModuleRoot returns the folder that holds go.mod.
func ModuleRoot() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}

// CorpusPath says where a real file or folder, such as corpus/aosp-15 or
// stock/buildroot, is expected. The repository does not carry these. They lie in
// the folder that MOONRISE_CORPUS names, which is ../shared by default. A
// relative folder starts at the module's root.
func CorpusPath(name string) string {
	dir := cmp.Or(os.Getenv("MOONRISE_CORPUS"), "../shared")
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(ModuleRoot(), dir)
	}
	return filepath.Join(dir, name)
}

// Corpus returns [CorpusPath], or calls Skip if nothing is there.
func Corpus(t testing.TB, name string) string {
	t.Helper()
	path := CorpusPath(name)
	if _, err := os.Stat(path); err != nil {
		Skip(t, "the real files are absent (%v); set MOONRISE_CORPUS to the folder that holds corpus/ and stock/", err)
	}
	return path
}

//go:build linux && release

package release

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// version is one state of the project: its source, and its binary.
type version struct{ dir, binary string }

// eachRelease runs a test for each release, with the present tree beside it.
func eachRelease(t *testing.T, test func(t *testing.T, old, now version)) {
	t.Parallel()
	testenv.Tool(t, "git")
	for _, commit := range Commits() {
		t.Run(commit, func(t *testing.T) {
			dir, err := rig.Checkout(commit)
			if err != nil {
				testenv.Skip(t, "%v", err)
			}
			binary, err := rig.BuildAt(commit, rig.MoonrisePackage, runtime.GOARCH)
			if err != nil {
				t.Fatal(err)
			}
			test(t, version{dir, binary}, version{testenv.ModuleRoot(), rig.Moonrise(t)})
		})
	}
}

// read returns a file of the version's source.
func (v version) read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(v.dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// run runs a program in a folder.
func run(t *testing.T, dir, program string, args ...string) rig.Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}
	return rig.Result{Code: cmd.ProcessState.ExitCode(), Stdout: stdout.String(), Stderr: stderr.String()}
}

// mustRun returns the output of a program that has to succeed.
func mustRun(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	result := run(t, dir, program, args...)
	if result.Code != 0 {
		t.Fatalf("%s %q exited with code %d:\n%s%s", program, args, result.Code, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

// folderWith writes one file in a new folder.
func folderWith(t *testing.T, name, text string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return dir
}

// matches returns the first group of each match of a pattern, in which ^ and $
// stand for the ends of a line.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// atLeast keeps a test from passing because it found nothing to compare.
func atLeast(t *testing.T, want, got int, what string) {
	t.Helper()
	if got < want {
		t.Fatalf("found only %d %s in the release, and expected %d or more", got, what, want)
	}
}

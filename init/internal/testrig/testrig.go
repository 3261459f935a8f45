// Package testrig holds what the tests that boot a real PID 1 share: built
// binaries, the files of a root, a log to wait on, and the rule for skipping.
// Its subpackages ns and vm do the booting. The product never imports it.
package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because machines are busy; a wait
// ends as soon as its condition holds.
const Patience = 60 * time.Second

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

// Eventually fails the test unless holds returns true within Patience.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	if !Poll(holds) {
		t.Fatalf("waited %v for %s", Patience, what)
	}
}

// Poll reports whether holds returned true within Patience.
func Poll(holds func() bool) bool {
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !holds(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// Result is how a command ended.
type Result struct {
	Code           int // 128 plus the signal, if one killed it
	Stdout, Stderr string
}

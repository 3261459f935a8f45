// Package rig holds what the tests that boot a real PID 1 share: built
// binaries, the files of a root, and a log to wait on.
// Its subpackages ns and vm do the booting. The product never imports it.
package rig

import (
	"testing"
	"time"
)

// Patience bounds every wait. It is long because machines are busy; a wait
// ends as soon as its condition holds.
const Patience = 60 * time.Second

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

package linux

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/entry"
)

// inOwnProcess runs the test again in a child, and reports whether this is that child.
// It is for tests that change the signal handlers of their process.
func inOwnProcess(t *testing.T) bool {
	t.Helper()
	const variable = "MOONRISE_SIGNAL_TEST"
	if os.Getenv(variable) != "" {
		return true
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=60s")
	child.Env = append(os.Environ(), variable+"=1")
	if out, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return false
}

// The first stage executes the second before the loop has asked for signals.
func TestARequestFromBeforeTheLoopIsKeptForAnExec(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	var s signals
	s.catch()
	must(t, unix.Kill(os.Getpid(), unix.SIGTERM))
	for len(s.caught) == 0 {
		time.Sleep(time.Millisecond)
	}
	unseen, release := s.holdRequests()
	release()
	if !slices.Equal(unseen, []unix.Signal{unix.SIGTERM}) {
		t.Errorf("kept for the next program: %v", unseen)
	}
}

// When the init of a new root cannot be run, Moonrise executes itself to end the boot.
func TestRequestsCanBeHeldAfterAFailedHandover(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	new(signals).catch()
	resetSignals()
	release := entry.HoldRequests()
	defer release()
	must(t, unix.Kill(os.Getpid(), unix.SIGUSR1))
	pendingHere := fmt.Sprintf("SigPnd:\t%016x", 1<<(unix.SIGUSR1-1))
	for !strings.Contains(system.ReadText(Files{}, "/proc/thread-self/status"), pendingHere) {
		time.Sleep(time.Millisecond)
	}
}

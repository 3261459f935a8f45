//go:build linux

package e2e

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const oneService = `
-- init.rc --
on boot
    start web
service web /probe sleep
`

func TestNoSignalEndsInitDuringAReexec(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: oneService})
	s.WaitProp("init.svc.web", "running")
	init, err := os.FindProcess(s.HostPid())
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		for t.Context().Err() == nil {
			for _, sig := range []syscall.Signal{
				syscall.SIGQUIT, syscall.SIGILL, syscall.SIGTRAP, syscall.SIGABRT, syscall.SIGBUS, syscall.SIGFPE,
				syscall.SIGSEGV, syscall.SIGSTKFLT, syscall.SIGSYS, syscall.SIGPIPE, syscall.SIGALRM, syscall.SIGTSTP,
			} {
				_ = init.Signal(sig) // the test tells if it is gone
			}
			time.Sleep(200 * time.Microsecond)
		}
	}()
	for range 10 {
		s.Must("moonrise", "reexec")
	}
	s.Shutdown()
}

// A script between the two binaries puts the signal inside the exec, however busy the machine is.
func TestSIGTERMInsideAReexecShutsDown(t *testing.T) {
	t.Parallel()
	for name, send := range map[string]string{"once": "kill -TERM 1", "without pause": "sh /flood &"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := ns.Boot(t, ns.Config{Txtar: oneService, Files: rig.Files{
				"flood": ": >/tmp/flooding; while kill -TERM 1; do :; done",
				"next": "#!/bin/sh\nif [ $1 = boot ]; then\n" + send + "\n" +
					"while [ -n \"$!\" ] && [ ! -e /tmp/flooding ]; do :; done\nfi\nexec /sbin/moonrise \"$@\"\n",
			}})
			s.WaitProp("init.svc.web", "running")
			s.Run("moonrise", "reexec", "/next")
			if code := s.WaitExit(); code != 0 {
				t.Fatalf("PID 1 exited with code %d", code)
			}
			s.Log.Wait("shutting down")
		})
	}
}

// One signal is sent, at moments spread over the exec and the start of the runtime.
func TestARequestDuringAReexecIsCarriedOut(t *testing.T) {
	t.Parallel()
	signals := []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR2}
	for round := range 8 {
		s := ns.Boot(t, ns.Config{Txtar: oneService})
		s.WaitProp("init.svc.web", "running")
		s.Spawn(ns.User{}, "moonrise", "reexec")
		for deadline := time.Now().Add(rig.Patience); time.Now().Before(deadline); {
			words, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", s.HostPid())) // it is empty for a moment
			if strings.Contains(string(words), "--resume") {
				break
			}
		}
		for until := time.Now().Add(time.Duration(round) * 400 * time.Microsecond); time.Now().Before(until); {
			continue // a sleep is too coarse
		}
		s.Signal(signals[round%len(signals)])
		if code := s.WaitExit(); code != 0 {
			t.Fatalf("round %d: PID 1 exited with code %d", round, code)
		}
		s.Log.Wait("shutting down")
	}
}

func TestSIGTERMEndsAToolThatIsPID1(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{
		Show: map[string]string{"/moonrise": rig.Moonrise(t)},
		Argv: []string{"/bin/sh", "-c", "mkfifo /tmp/state; exec /moonrise read-state <>/tmp/state"},
	})
	rig.Eventually(t, "the tool to end", func() bool {
		words, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", s.HostPid())) // it may just have ended
		if strings.HasPrefix(string(words), "/moonrise") {
			_ = syscall.Kill(s.HostPid(), syscall.SIGTERM) // it may just have ended
		}
		return s.Exited()
	})
}

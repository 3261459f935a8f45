//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestUeventdAndWatchdogdTouchNoOtherMachine(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on early-init
    class_start default
service ueventd /sbin/ueventd
    critical
service watchdogd /sbin/watchdogd 10 20
    stdio_to_kmsg
`})
	s.WaitProp("moonrise.ueventd", "1")
	s.Log.Wait("the watchdog belongs to the host of this container")
	s.WaitProp("init.svc.ueventd", "running")
	s.WaitProp("init.svc.watchdogd", "running")
	if r := s.Run("/sbin/watchdogd", "0"); r.Code != 2 {
		t.Errorf("an interval of 0 gave %+v", r)
	}

	// Without these two files it is a machine that some other init has booted.
	s.Sh("rm " + proparea.Path + " " + protocol.SocketPath)
	for _, program := range []string{"/sbin/ueventd", "/sbin/watchdogd"} {
		if r := s.Run(program); r.Code != 1 || !strings.Contains(r.Stderr, "cannot run except as a service of Moonrise") {
			t.Errorf("%s gave %+v", program, r)
		}
	}
}

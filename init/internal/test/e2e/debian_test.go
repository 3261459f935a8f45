//go:build linux

package e2e

import (
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func TestDebianDBusNotifiesAndIsSocketActivated(t *testing.T) {
	daemon, send := testenv.Tool(t, "dbus-daemon"), testenv.Tool(t, "dbus-send")
	const ping = " --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.GetId"
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start caller
    start activated
service notifying ` + daemon + ` --config-file=/etc/bus.conf --address=unix:path=/run/own
    ready notify
service caller ` + send + ` --bus=unix:path=/run/own` + ping + `
    needs notifying
    oneshot
service activated ` + daemon + ` --config-file=/etc/bus.conf --address=systemd:
    listen unix /run/given
    on_demand
    ready notify
    backoff 0.01 1
-- etc/passwd --
root:x:0:0::/:/bin/sh
-- etc/bus.conf --
<busconfig>
  <listen>unix:path=/run/unused</listen>
  <policy context="default"><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>
`})
	// The caller has one try, and it would fail if it came before the daemon's own socket.
	s.ready("caller")
	s.logged("caller", "method return")

	s.in("activated", "waiting")
	for range 2 {
		if reply := s.Sh(send + " --bus=unix:path=/run/given" + ping); !strings.Contains(reply, "method return") {
			t.Errorf("the bus said %q", reply)
		}
		bus := s.ready("activated")
		s.crash(bus)
		s.in("activated", "waiting")
	}
}

func TestDebianBusyBoxHTTPDUnderAHealthCheck(t *testing.T) {
	busybox := testenv.Tool(t, "busybox")
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.lua --
on("boot", function() ifup "lo" start "web" end)
service "web" {
  command = { "` + busybox + `", "httpd", "-f", "-p", "127.0.0.1:8080", "-h", "/www" },
  health = { exec = { "` + busybox + `", "wget", "-q", "-O-", "http://127.0.0.1:8080/" }, period = 0.1, timeout = 1, failures = 2 },
  backoff = { 0.01, 1 },
}
-- www/index.html --
all is well
`})
	s.in("web", "running")
	s.logged("web", "all is well")
	// Frozen, it still has its port, and only a real request shows that it is gone.
	web := s.ready("web")
	s.Must("/probe", "kill", "STOP", strconv.Itoa(web.PID))
	s.Log.Wait("web is failing: .*no answer within 1s")
	s.replaced(web)
	rig.Eventually(t, "the page", func() bool {
		return s.Run(busybox, "wget", "-q", "-O-", "http://127.0.0.1:8080/").Stdout == "all is well\n"
	})
}

//go:build linux && vm

package vm

import (
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// TestSoakWithAClockThatJumps is the part of the soak that a sandbox cannot do. Whatever the
// wall clock does, no timer may stop, and none may fire early.
func TestSoakWithAClockThatJumps(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Cmdline: "moonrise.loglevel=4", Txtar: `
-- init.rc --
on boot
    mkdir /run
    mount tmpfs tmpfs /run size=64k
    class_start default
service steady /probe sleep
service flapping /probe echo again then exit 1
    backoff 0.2 0.2
    log_file /run/flapping.log 4096 1
service patient /bin/sh -c "echo ran >>/patient; exit 1"
    backoff 3600 3600
-- init.lua --
local function begin()
  every(0.2, function() setprop("ticks", getprop("ticks", 0) + 1) end)
  after(3600, function() setprop("early", 1) end)
end
on("boot", begin)
on("reloaded", begin)
on("service-exited-flapping", function() setprop("exits", getprop("exits", 0) + 1) end)
`})
	m.WaitProp("init.svc.patient", "restarting")
	const steadyPID = `/sbin/moonrise status --json steady | grep -o '"pid": *[0-9]*'`
	steady := m.WaitSh(steadyPID)
	advances := func(name string) {
		t.Helper()
		m.WaitSh(fmt.Sprintf(`[ "$(/sbin/getprop %s 0)" -gt $((%s + 1)) ]`, name, m.Sh("/sbin/getprop "+name+" 0")))
	}

	rounds, _ := strconv.Atoi(os.Getenv("MOONRISE_SOAK"))
	for range max(rounds/10, 1) {
		// Go's own clock loses its monotonic part after 2157, and 32 bits of seconds end in 2038.
		for _, year := range []int{2040, 1971, 2165, 2001, 2200, 2026} {
			m.Sh(fmt.Sprintf("date -s %d-06-01; dd if=/dev/zero of=/run/filler bs=4k count=20 || true", year))
			if year == 2165 {
				m.Sh("/sbin/moonrise reexec") // the new binary starts with that clock
			}
			advances("ticks")
			advances("exits")
		}
	}
	if got := m.Sh("cat /patient; /sbin/getprop early no"); got != "ran\nno" {
		t.Errorf("a timer of an hour has fired: %q", got)
	}
	if now := m.Sh(steadyPID); now != steady {
		t.Errorf("the healthy service was disturbed: %s, then %s", steady, now)
	}
}

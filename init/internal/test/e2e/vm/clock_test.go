//go:build linux && vm

package vm

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// Go's time.Now has no monotonic reading on a date after March 2157.
func TestNoTimerFollowsTheWallClock(t *testing.T) {
	t.Parallel()
	// A PC's RTC, given this date by QEMU's -rtc, reads as 2065. So a script sets it before init starts.
	m := vm.Boot(t, vm.Config{Agent: true, Cmdline: "rdinit=/wrong-clock", Txtar: `
-- wrong-clock --
#!/bin/sh
/bin/date -s 2165-01-01
exec /init
-- init.rc --
on boot
    start web
service web /bin/sleep 9999
    restart_period 1
-- init.lua --
on("boot", function()
  local ticks = 0
  every(0.2, function() ticks = ticks + 1 setprop("ticks", ticks) end)
  after(86400, function() setprop("tomorrow", 1) end)
end)
on("spin", function()
  setprop("spinning", 1)
  while true do end
end)
`})
	m.WaitProp("init.svc.web", "running")
	if year := m.Sh("date +%Y"); year != "2165" {
		t.Fatalf("the machine started in %s", year)
	}
	for _, date := range []string{"2026-01-01", "2200-01-01", "1971-01-01"} {
		ticks := m.WaitSh("/sbin/getprop ticks | grep .")
		pid := m.WaitSh("pidof sleep")
		m.Sh("kill " + pid + "; date -s " + date)
		m.WaitSh("[ $(/sbin/getprop ticks) -gt $((" + ticks + " + 3)) ]")
		m.WaitSh("pid=$(pidof sleep) && [ $pid != " + pid + " ]")
	}
	if m.Sh("/sbin/getprop tomorrow") != "" {
		t.Error("a timer has fired a day early")
	}

	m.Sh("date -s 2200-01-01; /sbin/moonrise trigger spin")
	m.Sh("until [ -n \"$(/sbin/getprop spinning)\" ]; do :; done; date -s 2026-01-01")
	m.Console.Wait("ran for over")
}

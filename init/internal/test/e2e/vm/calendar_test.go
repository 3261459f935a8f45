//go:build linux && vm

package vm

import (
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// The 32-bit machine shows that steps are noticed there too.
func TestTheNightlyJobRunsOnceEachNight(t *testing.T) {
	t.Parallel()
	example, err := os.ReadFile(testenv.ModuleRoot() + "/scripts/examples/nightly-job/init.lua")
	if err != nil {
		t.Fatal(err)
	}
	berlin, err := os.ReadFile("/usr/share/zoneinfo/Europe/Berlin")
	if err != nil {
		testenv.Skip(t, "tzdata is not installed: %v", err)
	}
	m := vm.Boot(t, vm.Config{Arch: "arm", Agent: true, Files: rig.Files{
		"etc/moonrise/nightly.lua": string(example), "berlin": string(berlin), "usr/bin/backup": "#!/bin/sh\n",
	}, Txtar: `
-- init.lua --
on("zone", function() setprop("zone", os.date("%Z")) end)
schedule("* * * * *", function() setprop("minute", os.date("%d %H:%M %Z")) end)
`})
	set := func(utc string) {
		date, err := time.Parse(time.DateTime, utc)
		if err != nil {
			t.Fatal(err)
		}
		m.Sh("date -s @" + strconv.FormatInt(date.Unix(), 10))
	}
	// pass sets the clock to just before a minute, and waits for that minute.
	pass := func(utc, minute, runs string) {
		set(utc)
		m.WaitProp("minute", minute)
		m.WaitProp("sys.backup.runs", runs)
	}
	set("1970-01-02 12:00:00")
	m.Sh("ln -s /berlin /etc/localtime; /sbin/moonrise trigger zone")
	m.WaitProp("zone", "CET")

	set("2026-03-29 00:00:00")
	pass("2026-03-29 00:59:58", "29 03:00 CEST", "1")
	m.Console.Wait("backup 1 begins at 2026-03-29 03:00 CEST")

	set("2026-10-25 00:00:00")
	pass("2026-10-25 00:29:58", "25 02:30 CEST", "2")
	pass("2026-10-25 01:29:58", "25 02:30 CET", "2")

	// A step over the time, a re-exec, and a step back.
	pass("2026-10-26 01:00:00", "26 02:00 CET", "2")
	pass("2026-10-26 01:50:00", "26 02:50 CET", "3")
	m.Console.Wait("backup 3 begins at 2026-10-26 02:50 CET")
	m.Sh("/sbin/moonrise reexec")
	pass("2026-10-26 01:29:50", "26 02:30 CET", "3")
	pass("2026-10-27 01:00:00", "27 02:00 CET", "3")
	pass("2026-10-27 01:29:58", "27 02:30 CET", "4")
	m.Console.Wait("backup 4 begins at 2026-10-27 02:30 CET")
}

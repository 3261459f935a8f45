//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestSafeModeOutlastsABadScript(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		stage, act string
		failures   int
	}{
		"a reboot before the disk": {"early-init", `exec("/sbin/reboot") sleep(1000)`, 2},
		"a hang before the disk":   {"early-init", `exec("/probe", "sleep", "4444")`, 0},
		"a reboot after the disk":  {"boot", `powerctl("reboot") sleep(1000)`, 2},
		"a hang after the disk":    {"boot", `wait_for_prop("never", "1")`, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			disk := t.TempDir()
			words := []string{"moonrise.safe_mode.boots=2"}
			if strings.Contains(name, "hang") {
				words = append(words, "moonrise.safe_mode.timeout=0.5")
			}
			boot := func(act string, words []string) supervised {
				return supervised{ns.Boot(t, ns.Config{NoWait: true, Words: words, Lend: map[string]string{"/disk": disk}, Txtar: `
-- init.rc --
on fs
    mkdir /data
    mount none /disk /data bind
    mkdir /data/moonrise
on boot
    class_start default
on property:init.ready.app=1
    boot_ok
on safe-mode
    start rescue
service rescue /probe sleep
    disabled
-- vendor/etc/init/app.lua --
service "app" { command = { "/probe", "sleep" } }
on("` + c.stage + `", function() ` + act + ` end)
`}), t}
			}
			for range c.failures {
				if s := boot(c.act, words); s.WaitExit() != 0 || strings.Contains(s.Log.String(), "safe mode: ") {
					t.Fatal("a boot that should have failed and rebooted did not")
				}
			}
			s := boot(c.act, words)
			s.Log.Wait("service rescue running")
			if state := s.system(); !state.SafeMode || len(state.Services) != 1 || s.Prop("ro.safe_mode") != "1" || s.having("4444") > 0 {
				t.Errorf("this is not safe mode: %+v", state)
			}
			s.shows("moonrise reexec; status", "rescue +running .*", "safe mode: .*")

			// The script is mended, and the next boot tries it.
			s.Must("setprop", "sys.boot_completed", "1")
			s.Shutdown()
			s = boot("", words[:1])
			s.Log.Wait("service app running")
			s.WaitFile("/data/moonrise/boots", "0\n")
			if s.system().SafeMode {
				t.Error("it is still in safe mode")
			}
		})
	}
}

func TestSafeModeLetsTheEntryScriptRunOn(t *testing.T) {
	t.Parallel()
	d := newDataDisk(t, map[string]string{"moonrise/boots": "2\n"})
	words := []string{"moonrise.safe_mode.boots=2"}
	s := ns.Boot(t, ns.Config{Words: words, Lend: map[string]string{"/disk": d.dir}, Txtar: `
-- data/ --
-- init.lua --
local began, ticks = "no", 0
on("init", function()
  began = "yes"
  every(0.01, function()
    if getprop("ro.safe_mode") == "1" then ticks = ticks + 1 end
    if ticks == 20 then setprop("ticked", began) end
  end)
  task(function() wait_for_prop("go", "1") setprop("went", "1") end)
end)
on("fs", function() mount("none", "/disk", "/data", "bind") end)
on("safe-mode", function() setprop("began", began) end)
schedule("0 3 * * *", print)
-- vendor/etc/init/app.lua --
on("init", function() every(0.01, function() setprop("vendor.tick", "1") end) end)
every(0.01, function() setprop("vendor.tick", "1") end)
schedule("0 4 * * *", print)
fs.watch("/etc/app", print)
require("net").listen("/tmp/app", print)
require("net").watch("links", print)
`})
	s.Log.Wait("safe mode: ")
	rig.Eventually(t, "the event safe-mode", func() bool { return s.Prop("began") != "" })
	if s.Prop("began") != "yes" {
		t.Fatal("the script has started afresh")
	}
	s.WaitProp("ticked", "yes")
	s.Must("setprop", "go", "1")
	s.WaitProp("went", "1")
	s.Must("setprop", "vendor.tick", "cleared")
	if s.Prop("vendor.tick") != "cleared" {
		t.Error("the vendor's timer still runs")
	}
	for _, when := range []string{"status", "reload", "reexec"} {
		s.Must("moonrise", when)
		status := s.Must("moonrise", "status", "--json")
		if strings.Contains(status, `"file":"/vendor`) || !strings.Contains(status, "0 3 * * *") {
			t.Errorf("after %s, the jobs are not those of the entry script alone: %s", when, status)
		}
	}
}

package engine_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// generator writes random configurations that use a few names in many ways.
type generator struct{ *rand.Rand }

const (
	serviceNames = 8
	eventNames   = 4
)

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) service() string { return fmt.Sprint("s", g.IntN(serviceNames)) }

func (g generator) event() string { return fmt.Sprint("e", g.IntN(eventNames)) }

func (g generator) class() string { return g.pick("default", "main") }

func (g generator) property() string { return g.pick("a", "b", "persist.c", "persist.d") }

// command returns a line whose every wait is bounded, or ends once go is 1.
func (g generator) command() string {
	return g.pick(
		"start "+g.service(), "stop "+g.service(), "restart "+g.service(), "enable "+g.service(),
		"class_start "+g.class(), "class_start "+g.class(), "class_stop "+g.class(), "class_reset "+g.class(), "class_restart "+g.class(),
		"setprop "+g.property()+" "+g.pick("0", "1"), "setprop ctl."+g.pick("start", "stop", "oneshot_on", "oneshot_off")+" "+g.service(),
		"reload "+g.service(), "signal "+g.service()+" "+g.pick("HUP", "TERM"),
		"exec /bin/job", "exec - system -- /bin/job", "exec_background /bin/job", "wait /dev/disk 1", "wait_for_prop go 1",
		"mkdir /data/x 0750 system system", "write /data/f text", "copy /data/f /data/g", "chmod 0600 /data/f", "symlink /data/f /data/l", "rm /data/l",
		"mount tmpfs tmpfs /mnt", "hostname box", "export K V", "load_persist_props", "allow_ctl "+g.service()+" system",
	)
}

func (g generator) option(i int) string {
	return g.pick(
		"class main", "disabled", "oneshot", "user system", "user nobody-at-all", "console", "shutdown critical",
		"needs "+g.service(), "wants "+g.service(), fmt.Sprint("needs s", g.IntN(i+1)), fmt.Sprint("needs s", g.IntN(i+1)), fmt.Sprint("wants s", g.IntN(i+1)),
		"ready notify", "ready fd:9", fmt.Sprint("ready path:/run/", i), fmt.Sprintf("ready property:up.%d=1", i), "ready_timeout 4",
		"backoff 0.5 8", "restart_period 1", "timeout_period 30", "stop_timeout 2", "gentle_kill", "watchdog 20",
		"health period=9 failures=2 tcp 80", "health period=7 timeout=1 exec /bin/job",
		fmt.Sprintf("socket k%d stream 0660 system", i), fmt.Sprint("listen tcp ", 1000+i), fmt.Sprintf("listen unix /run/l%d\n    on_demand", i),
		"before_start /bin/job", "before_start -+/bin/job", "after_stop /bin/job", "stop_command /bin/job $MAINPID",
		"forking", fmt.Sprintf("forking /run/%d.pid", i), "stop_signal INT", "kill_mode "+g.pick("mixed", "main"),
		"reload_command /bin/job", "reload_signal USR1", "restart_on "+g.pick("always", "failure", "never"),
		"after "+g.service(), "when property:"+g.property()+"=1",
		"cgroup pids.max 9", "writepid /run/pid", fmt.Sprintf("log_file /data/log/%d 100 1", i),
		"onrestart restart "+g.service(), "onrestart start "+g.service(), "onrestart exec /bin/job", "onrestart trigger "+g.event(),
	)
}

// stanzas are the parts of an rc file, which a reload replaces one at a time.
func (g generator) stanzas() []string {
	parts := []string{"on boot\n    class_start default\n    class_start main\n"}
	for i := range serviceNames + 6 {
		parts = append(parts, g.stanza(i))
	}
	return parts
}

func (g generator) stanza(i int) string {
	var b strings.Builder
	if i >= serviceNames {
		// Only clients set p, so that few boots spend their time on a loop.
		b.WriteString("on " + g.pick(g.event(), g.event(), "boot", "property:p=1", "property:p=*", "shutdown", "reloaded") + "\n")
		for range 1 + g.IntN(4) {
			b.WriteString("    " + g.command() + "\n")
		}
	} else if g.IntN(8) > 0 {
		fmt.Fprintf(&b, "service s%d /bin/s%d\n", i, i)
		for range g.IntN(5) {
			b.WriteString("    " + g.option(i) + "\n")
		}
	}
	return b.String()
}

// loop returns a script that never rests once the boot has begun.
func (g generator) loop() string {
	return fmt.Sprintf(`on("boot", function() trigger("spin") end)
on("property:spin=*", function() trigger("spin") end)
on("property:persist.spin=*", function() trigger("spin") end)
local n = 0
on("spin", function() n = 1 - n %s end)
`, g.pick(
		`trigger("spin")`, `task(function() trigger("spin") end)`, `after(0.001, function() trigger("spin") end)`,
		`after(0.001, function() setprop("spin", n) end)`, `setprop("persist.spin", n)`,
	))
}

func (g generator) script() string {
	return fmt.Sprintf(`
service "lua" {
  command = function() sleep(%s) return { "/bin/lua" } end,
  wants = { %q },
  onrestart = function() sleep(1) start(%q) end,
  health = { function() return fs.exists("/init.rc") end, period = 11 },
}
on(%q, function()
  run { "/bin/job", stdin = "x", timeout = 1 }
  after(3, function() restart(%q) end)
  service "dynamic" { command = { "/bin/dynamic" }, needs = { %q } }
  start "dynamic"
end)
on(%q, function() error("a script's own mistake") end)
`, g.pick("0", "0.5"), g.service(), g.service(), g.event(), g.service(), g.service(), g.event())
}

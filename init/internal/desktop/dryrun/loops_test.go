package dryrun_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

func onBoot(body string) string { return `on("boot", function() ` + body + " end)\n" }

func findings(r *dryrun.DryRun) (found []string) {
	for _, e := range r.Events {
		if e.Kind == report.Diagnostic && e.Name != dryrun.Assumption {
			found = append(found, e.Text())
		}
	}
	return found
}

func ringOfActions(length int) string {
	var rc strings.Builder
	rc.WriteString("on boot\n trigger e0\n")
	for i := range length {
		fmt.Fprintf(&rc, "on e%d\n trigger e%d\n", i, (i+1)%length)
	}
	return rc.String()
}

func TestEveryLoopIsNamed(t *testing.T) {
	const (
		kick    = "on boot\n setprop a 0\n"
		oneshot = "service s /bin/s\n oneshot\non boot\n start s\n"
		daemon  = "service s /bin/s\non boot\n start s\n"
	)
	for _, c := range []struct{ name, rc, lua, says string }{
		{
			name: "a task", rc: kick, lua: `on("property:a=*", function() task(function() setprop("a", 1) end) end)`,
			says: `slowed.*: property:a=\* \(/init.lua:1\) -> task \(/init.lua:1\) -> property:a=\*;`,
		},
		{
			name: "after(0)", lua: onBoot(`after(0, function() trigger("boot") end)`),
			says: `slowed.*: boot \(/init.lua:1\) -> task`,
		},
		{name: "a tiny timer", lua: onBoot(`local function f() after(0.002, f) end f()`), says: `slowed.*: timer \(`},
		{
			name: "a tiny timer and much else", says: `slowed.*: boot .* -> timer`,
			lua: onBoot(`for i = 1, 10 do setprop("b", i) end after(0.009, function() trigger("boot") end)`),
		},
		{name: "a tiny sleep", lua: onBoot(`sleep(0.001) trigger("boot")`), says: `slowed.*: boot `},
		{name: "a task that respawns", lua: onBoot(`local function f() task(f) end f()`), says: `in the loop task \(`},
		{name: "tasks fan out", lua: onBoot(`local function f() task(f) task(f) end f()`), says: `in the loop task \(`},
		{name: "actions fan out", rc: "on boot\n trigger boot\n trigger boot\n", says: `broken: boot `},
		{name: "two actions fan out", rc: "on boot\n trigger boot\non boot\n trigger boot\n", says: `broken: boot `},
		{
			name: "a task fans out to actions", says: `loop.* boot `,
			lua: onBoot(`task(function() trigger("boot") trigger("boot") end)`),
		},
		{name: "eight actions fan out", rc: strings.Repeat("on boot\n trigger boot\n", 8), says: `broken: boot `},
		{
			name: "a fan-out through two events", says: `broken: `,
			rc: "on boot\n trigger boot\n trigger x\non x\n trigger x\n trigger boot\n",
		},
		{name: "a long ring", rc: ringOfActions(300), says: `broken: e\d+ \(/init.rc:\d+\) .* -> \.\.\. -> e\d+$`},
		{
			name: "exec", rc: "on boot\n exec /bin/true\n trigger boot\n",
			says: `slowed.*: boot \(/init.rc:1\) -> true -> boot`,
		},
		{name: "run", lua: onBoot(`task(function() while true do run{"/bin/true"} end end)`), says: `slowed.*: run \(`},
		{
			name: "the disk", says: `broken: property:persist.a=. \(/init.rc:.\) -> property:persist.a=. \(`,
			rc: "on boot\n setprop persist.a 0\non property:persist.a=0\n setprop persist.a 1\n" +
				"on property:persist.a=1\n setprop persist.a 0\n",
		},
		{name: "write", rc: "on boot\n write /f x\n trigger boot\n", says: `broken: boot `},
		{
			name: "a service's state", rc: oneshot + "on property:init.svc.s=stopped\n start s\n",
			says: `slowed.*: property:init.svc.s=stopped \(/init.rc:5\) -> service s \(/init.rc:1\) -> property`,
		},
		{name: "a service's exit", rc: oneshot + "on service-exited-s\n start s\n", says: `slowed.*: service-exited-s `},
		{name: "exec_start", rc: oneshot + "on boot\n exec_start s\n trigger boot\n", says: `slowed.*service s`},
		{
			name: "stop and start", says: `slowed.*stop of s`,
			rc: daemon + "on property:init.svc.s=running\n stop s\non property:init.svc.s=stopped\n start s\n",
		},
		{name: "restart", rc: daemon + "on service-ready-s\n restart s\n", says: `slowed.*: service-ready-s `},
		{
			name: "onrestart and class_restart",
			rc: "service s /bin/s\n onrestart trigger x\non boot\n start s\n trigger x\n" +
				"on x\n class_restart default\n",
			says: `restart loop.*: restart of s \(/init.rc:1\) -> onrestart \(/init.rc:2\)` +
				` -> x \(/init.rc:6\) -> restart of s;`,
		},
		{
			name: "two services restart each other",
			says: `restart loop.*: restart of a .* -> restart of b .* -> restart of a;`,
			rc: "service a /bin/a\n onrestart restart b\nservice b /bin/b\n onrestart restart a\n" +
				"on boot\n class_start default\n restart a\n",
		},
		{
			name: "two tasks wait for each other", says: `slowed.*: wait_for_prop \(/init.lua:.\) -> wait_for_prop \(`,
			lua: onBoot(`task(function() while true do wait_for_prop("a", 1) setprop("a", 0) end end)
				task(function() while true do wait_for_prop("a", 0) setprop("a", 1) end end)
				after(1, function() setprop("a", 0) end)`),
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := dryrun.Run(dryrun.Options{Root: device(c.rc, c.lua)})
			defer r.Close()
			found := findings(r)
			if len(found) > 6 || !slices.ContainsFunc(found, regexp.MustCompile(c.says).MatchString) {
				t.Errorf("%d findings, which should be few and include %q: %.6000s", len(found), c.says, fmt.Sprint(found))
			}
			if r.CutOff() || len(r.Events) > 300_000 {
				t.Errorf("the dry run took %d events", len(r.Events))
			}
		})
	}
}

func TestWhatRestsOrEndsIsNoLoop(t *testing.T) {
	countdown := func(from int, name, again string) string {
		return onBoot(fmt.Sprintf(`setprop(%q, %d)`, name, from)) + fmt.Sprintf(`on("property:%s=*", function(e)
			local function set() setprop(e.name, e.value - 1) end
			if e.value == "0" then setprop("done", 1) else %s end end)`, name, again)
	}
	periodic := func(again string) string {
		return `local n = 0 local function set() trigger("boot") end ` +
			onBoot(`n = n + 1 if n == 3000 then setprop("done", 1) else `+again+` end`)
	}
	for name, lua := range map[string]string{
		"a countdown":                  countdown(9990, "n", "set()"),
		"a countdown through tasks":    countdown(9990, "n", "task(set)"),
		"a countdown through the disk": countdown(2000, "persist.n", "set()"),
		"a countdown through programs": countdown(1000, "n", `exec("/bin/true") set()`),
		"sleep":                        periodic(`sleep(0.01) set()`),
		"two short sleeps":             periodic(`sleep(0.005) sleep(0.005) set()`),
		"after":                        periodic(`after(0.01, set)`),
		"a program that sleeps":        periodic(`exec("/bin/sleep", "0.01") set()`),
		"every": onBoot(`local n = 0 local timer timer = every(0.001, function()
			n = n + 1 if n == 12000 then setprop("done", 1) timer:cancel() end end)`),
		"a burst": `on("x", function() setprop("done", 1) end)` + onBoot(`for _ = 1, 12000 do trigger("x") end`),
		"a tree": onBoot(`setprop("n", 12)`) + `on("property:n=*", function(e)
			if e.value == "0" then setprop("done", 1) else setprop("n", e.value - 1) setprop("n", e.value - 1) end end)`,
		"programs in a row": onBoot(`for _ = 1, 3000 do exec("/bin/true") end setprop("done", 1)`),
	} {
		t.Run(name, func(t *testing.T) {
			r := dryrun.Run(dryrun.Options{Root: device("", lua), Until: 40e9})
			defer r.Close()
			if found := findings(r); len(found) > 0 || setAt(r) < 0 {
				t.Errorf("done is set at %v, and the findings are %q", setAt(r), found)
			}
		})
	}
}

func TestAProgramThatMayWaitIsPointedOut(t *testing.T) {
	out := text(t, bootFile("on boot\n exec /bin/poll\n trigger boot\n"))
	if !strings.Contains(out, "if it never waits, this is a loop: boot (/init.rc:1) -> poll -> boot") {
		t.Error(out)
	}
}

func TestAOneshotThatSleepsInAShellIsNoLoop(t *testing.T) {
	r := dryrun.Run(dryrun.Options{Root: device(`
service job /bin/sh -c "work; sleep 60"
    oneshot
on boot
    start job
on property:init.svc.job=stopped
    start job
`, "")})
	defer r.Close()
	if found := findings(r); len(found) > 0 || r.Sys.Now() == 0 {
		t.Errorf("the dry run ended at %v, and the findings are %q", r.Sys.Now(), found)
	}
}

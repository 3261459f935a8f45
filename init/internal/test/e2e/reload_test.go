//go:build linux

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// eachUpdate runs a test for a reload and for a re-exec, which must agree.
func eachUpdate(t *testing.T, c ns.Config, test func(s supervised, verb string)) {
	t.Parallel()
	for _, verb := range []string{"reload", "reexec"} {
		t.Run(verb, func(t *testing.T) { test(bootSupervised(t, c), verb) })
	}
}

func TestAnUpdateSwapsAtOnceOrNotAtAll(t *testing.T) {
	eachUpdate(t, ns.Config{Txtar: `
-- init.rc --
import /mode.${mode:-a}.rc
on boot
    exec /probe append /tmp/boots x
    setprop mode b
    class_start default
    an_old_mistake
service same /probe sleep
-- mode.a.rc --
service a /probe sleep
-- mode.b.rc --
service b /probe sleep
-- etc/moonrise/app.rc --
service changed /probe sleep 1001
service removed /probe sleep 1002
`}, func(s supervised, verb string) {
		same := s.ready("same")
		a := s.ready("a")
		changed := s.ready("changed")
		removed := s.ready("removed")
		s.WriteFile("/etc/moonrise/app.rc", "service changed /probe sleep 1003\nservice added /probe sleep\n")
		s.WriteFile("/etc/moonrise/bad.lua", "\non('x', function(")
		s.refuses("/etc/moonrise/bad.lua:2: error:", "moonrise", verb)
		s.unchanged(same, a, changed, removed)

		s.Must("rm", "/etc/moonrise/bad.lua")
		s.shows("moonrise "+verb, "added: added", "changed: changed", "removed: removed")
		s.replaced(changed)
		s.ready("added")
		rig.Eventually(s.t, "the old processes to go", func() bool { return s.having("1001")+s.having("1002") == 0 })
		s.unchanged(same, a)
		if strings.Count(s.ReadFile("/tmp/boots"), "x") != 1 {
			s.t.Error("the boot's actions ran again")
		}
	})
}

func TestAnUpdateWithScriptsInFlight(t *testing.T) {
	eachUpdate(t, ns.Config{Txtar: `
-- init.lua --
local function await(file) run { "/probe", "wait-file", file } end
local function declare()
  service "port" {
    command = function() return { "/probe", "sleep", "4242" } end, backoff = { 0.01, 0.01 },
    health = { function() return not fs.exists("/tmp/sick") end, period = 0.02, failures = 1, timeout = 60 },
  }
end
service "checked" {
  command = { "/probe", "sleep" },
  health = { function() write("/tmp/checking", "") await("/tmp/answer") write("/tmp/checked", "") return true end, period = 0.01, failures = 1, timeout = 60 },
}
service "hooked" {
  command = { "/probe", "sleep" }, backoff = { 0.01, 0.01 },
  onrestart = function() write("/tmp/hooking", "") await("/tmp/go") exec("/sbin/setprop", "hook.finished", 1) end,
}
on("boot", function()
  declare()
  class_start "default"
  exec_background("/probe", "wait-file", "/tmp/answer", "then", "exit", "7")
  task(function() exec("/probe", "sleep", "5555") end)
end)
on("slow", function() write("/tmp/acting", "") await("/tmp/go") setprop("action.finished", 1) end)
on("declare", declare)
`}, func(s supervised, verb string) {
		checked, port := s.ready("checked"), s.ready("port")
		s.crash(s.ready("hooked"))
		s.Must("trigger", "slow")
		for _, file := range []string{"/tmp/checking", "/tmp/hooking", "/tmp/acting"} {
			s.WaitFile(file, "")
		}
		update := s.Spawn(ns.User{}, "moonrise", verb)
		if verb == "reload" {
			update.Wait() // a re-exec waits for them instead
		}
		s.touch("/tmp/go")
		if update.Wait() != 0 {
			s.t.Fatal("it was refused")
		}
		s.WaitProp("action.finished", "1")
		s.WaitProp("hook.finished", "1")
		s.Log.Wait("warning: port has lost its Lua functions")
		rig.Eventually(s.t, "the task's program to be killed", func() bool { return s.having("5555") == 0 })

		s.touch("/tmp/answer")
		s.Log.Wait(`init.lua:\d+: error: /probe exited with status 7`)
		s.WaitFile("/tmp/checked", "")
		s.unchanged(checked, port)

		// Without its functions it restarts as it last did, and declaring it again gives them back.
		s.crash(port)
		port = s.replaced(port)
		s.Must("trigger", "declare")
		s.until("port", "whole", func(v client.Service) bool { return v.Reason == "" })
		s.unchanged(port)
		s.touch("/tmp/sick")
		s.Log.Wait("port is failing")
	})
}

func TestReexecTriesTheNewBinaryFirst(t *testing.T) {
	s := bootSupervised(t, ns.Config{ManyIDs: true, Files: rig.Files{
		"new/text 0755": "not a program",
		// This is how an older release sees the state of a newer one.
		"new/older": "#!/bin/sh\nsed 's/^{\"version\":[0-9]*/{\"version\":999/' | exec /sbin/moonrise \"$@\"\n",
		"init.rc":   "on boot\n    start web\nservice web /probe sleep\n",
	}})
	web := s.ready("web")
	s.Sh("cd /new; cp /sbin/moonrise .; cat moonrise >unmarked; head -c 2000000 moonrise >truncated; chmod +x truncated")
	for program, why := range map[string]string{
		"/new/older": "it is version 999, and this binary reads 1 to", "/bin/true": "cannot re-exec /bin/true: it is not a Moonrise binary", "/bin/false": "exited with status 1",
		"/new/truncated": "cannot re-exec /new/truncated: ", "/new/unmarked": "permission denied", "/new/text": "exec format error", "/new/absent": "no such file", "/new": "cannot re-exec /new: ",
	} {
		s.refuses(why, "moonrise", "reexec", program)
	}
	if r := s.RunAs(ns.User{UID: 2000, GID: 2000}, "moonrise", "reexec", "/new/moonrise"); !strings.Contains(r.Stderr, "needs root") {
		t.Errorf("another user got %+v", r)
	}
	s.Must("moonrise", "reexec", "/new/moonrise")
	s.shows("readlink /proc/1/exe", "/new/moonrise")
	// An update is renamed over the binary that is running.
	s.Sh("cp /new/moonrise /new/next; mv /new/next /new/moonrise; moonrise reexec")
	s.shows("readlink /proc/1/exe", "/new/moonrise")
	s.unchanged(web)
}

func TestReexecKeepsTimersAndOddBytes(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.lua --
on("boot", function()
  export("ODD", "caf\233")
  service "odd" { command = { "/bin/sh", "-c", 'printf %s "$ODD $OWN $0" >>/tmp/seen; exit 1', "\255\254" }, setenv = { OWN = "\128" }, backoff = { 2, 2 } }
  start "odd"
end)
`})
	s.Log.Expect("service odd restarting")
	s.Must("moonrise", "reexec")
	s.WaitFile("/tmp/seen", strings.Repeat("caf\xe9 \x80 \xff\xfe", 2))
}

func TestSignalsDuringAReexec(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start web
service web /probe sleep
-- between --
#!/bin/sh
# As PID 1 between two binaries, it asks to power off while neither has handlers.
[ $1 = read-state ] || kill -s USR2 1
exec /sbin/moonrise "$@"
`})
	web := s.ready("web")
	s.Spawn(ns.User{}, "sh", "-c", "while :; do kill -HUP 1; kill -ALRM 1; kill -WINCH 1; /probe sleep 0.01; done")
	for done := 0; done < 20; {
		if r := s.Run("moonrise", "reexec"); r.Code == 0 {
			done++
		} else if !strings.Contains(r.Stderr, "another load is under way") {
			t.Fatalf("%+v", r)
		}
	}
	s.unchanged(web)

	for strings.Contains(s.Run("moonrise", "reexec", "/between").Stderr, "another load is under way") {
	}
	s.Log.Wait("service web stopped: shutting down")
	if s.WaitExit() != 0 {
		t.Error("the request to power off was not carried out")
	}
}

func TestAHundredRoundsOfReloadAndReexec(t *testing.T) {
	s := bootSupervised(t, ns.Config{Lend: map[string]string{"/data": t.TempDir()}, Txtar: `
-- init.rc --
on boot
    write /tmp/calm ""
    class_start default
service plain /probe sleep
service beating /probe notify READY=1 then heartbeat /never
    ready notify
    watchdog 30
service server /probe answer 1000000
    listen unix /run/server
    needs beating
    health exec /probe hear /run/server period=0.1 timeout=30 failures=1
service crasher /bin/sh -c "echo >>/tmp/runs; echo run; [ -e /tmp/calm ] && exec /probe write /tmp/resting then sleep; exit 3"
    backoff 0.02 0.02
    onrestart count hooks
on service-exited-crasher
    count exits
on property:plain.value=*
    count sets
on property:persist.value=*
    count sets
-- init.lua --
builtin("count", function(what) setprop("count." .. what, getprop("count." .. what, 0) + 1) end)
service "scripted" {
  command = function() return { "/probe", "sleep" } end,
  health = { function() sleep(0.02) return true end, period = 0.01, timeout = 30, failures = 1 },
}
-- etc/moonrise/churn.rc --
service churn /probe sleep 1000
`})
	steady := []client.Service{s.ready("plain"), s.ready("beating"), s.ready("server"), s.ready("scripted")}
	s.ready("churn")
	// The fewest of several looks is the count at rest, between clients and checks.
	descriptors := func() int {
		fewest := 1 << 30
		for range 20 {
			n, _ := strconv.Atoi(s.Sh("ls /proc/1/fd | wc -l"))
			fewest = min(fewest, n)
		}
		return fewest
	}
	follower := s.Spawn(ns.User{}, "logs", "-f", "crasher")
	follower.Log.Wait("run")
	s.WaitFile("/tmp/resting", "")
	before := descriptors()
	s.Must("rm", "/tmp/calm", "/tmp/resting")
	s.crash(s.ready("crasher"))

	setters := map[string]*ns.Job{}
	for _, name := range []string{"plain.value", "persist.value"} {
		setters[name] = s.Spawn(ns.User{}, "/probe", "count-up", name, "/tmp/calm")
	}
	for round := range 100 {
		out := s.Sh(fmt.Sprintf("echo service churn /probe sleep %d >/etc/moonrise/churn.rc; moonrise reload; moonrise reexec", 2000+round))
		if out != "changed: churn" {
			t.Fatalf("round %d changed %q", round, out)
		}
	}
	s.touch("/tmp/calm")

	sets := 0
	for name, job := range setters {
		code, last := job.Wait(), strings.TrimSpace(job.Log.String())
		if code != 0 || s.Prop(name) != last {
			t.Errorf("%s is %s, and its client said %s", name, s.Prop(name), last)
		}
		n, _ := strconv.Atoi(last)
		sets += n
	}
	s.WaitProp("count.sets", strconv.Itoa(sets))
	s.WaitFile("/tmp/resting", "")
	runs, tally := len(s.ReadFile("/tmp/runs")), ""
	if !rig.Poll(func() bool {
		tally = fmt.Sprintf("%d %s %s %d", s.service("crasher").Restarts, s.Prop("count.exits"), s.Prop("count.hooks"), strings.Count(follower.Log.String(), "crasher: run\n")-1)
		return tally == fmt.Sprintf("%d %[1]d %[1]d %[1]d", runs-1)
	}) {
		t.Errorf("%d runs ended; restarts, exit events, onrestart calls and log lines are %s", runs-1, tally)
	}
	s.unchanged(steady...)
	after := descriptors()
	if after != before {
		t.Errorf("init had %d descriptors, and has %d:\n%s", before, after, s.Sh("ls -l /proc/1/fd"))
	}
	t.Logf("%d exits, %d sets, %d descriptors", runs-1, sets, after)
	if strings.Contains(s.Log.String(), "error:") {
		t.Error("init logged an error")
	}
}

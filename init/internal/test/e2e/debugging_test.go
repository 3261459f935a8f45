//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const debuggingRoot = `
-- init.rc --
on boot
    load_persist_props
    start sensor
    setprop test.booted 1
on property:test.mode=on
    trigger wake
on wake
    start late
    setprop test.woke 1
on property:init.svc.late=stopped
    setprop test.gone 1
on never
    setprop test.key hunter2
service sensor /probe sleep
service late /probe sleep
service idle /probe sleep
-- init.lua --
builtin("greet", function(name) setprop("test.greeted", name) end)
local counts = keep("counts", { runs = 0, raw = "\255" })
on("wake", function() counts.runs = counts.runs + 1 end)
-- data/property/.keep --
`

// inOrder fails unless the text has the parts, in this order.
func inOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	rest := text
	for _, part := range parts {
		var found bool
		_, rest, found = strings.Cut(rest, part)
		if !found {
			t.Errorf("%q is not in its place in:\n%s", part, text)
			return
		}
	}
}

func TestWhyAnswersFromTheRunningSystem(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: debuggingRoot})
	s.WaitProp("test.booted", "1")
	s.Sh("setprop test.mode on; setprop persist.unit C; true")
	s.WaitProp("test.woke", "1")
	s.Must("moonrise", "stop", "late")
	s.Must("moonrise", "eval", `for i = 1, 2000 do setprop("test.flood" .. i % 2, i) end`)
	why := func(name string, parts ...string) {
		t.Helper()
		text := s.Must("moonrise", "why", name)
		inOrder(t, text, parts...)
		if strings.Contains(text, "hunter2") {
			t.Errorf("why %s shows a secret", name)
		}
	}
	for range 2 {
		why("sensor", "sensor is running now, as pid", "on boot", "start sensor")
		why("late", "late is stopped now", "(setprop, run by ", "uid 0, asks: setprop test.mode", "test.mode=on",
			"trigger wake", "start late", "its latest run ended", "asks: stop late")
		why("test.gone", "service late stopped", "on property:init.svc.late=stopped", "test.gone=1")
		why("idle", "it never started", "no line says start idle")
		why("wake", "event wake last fired", "asks: setprop test.mode")
		why("persist.unit", `became "C"`, "asks: setprop persist.unit")
		why("test.flood0", `became "2000"`, "asks: eval", "earlier sets", "test.flood0=1998")
		why("test.key", "never set", "setprop test.key would do it", "never never fired")
		s.Must("moonrise", "reexec")
	}
	s.Must("moonrise", "restart", "sensor")
	why("sensor", "running now", "asks: restart sensor", "the run before that ended")
	inOrder(t, s.Must("moonrise", "why", "--json", "sensor"), `{"kind":"service","name":"sensor"`, `"source":"live"`)
	inOrder(t, s.Must("moonrise", "why", "idle", "/init.rc"), "service idle (/init.rc:", "never started")
	inOrder(t, s.Run("moonrise", "why", "sensor").Stderr, "From the running system")
	r := s.RunAs(ns.User{UID: 2000, GID: 2000}, "moonrise", "why", "boot")
	inOrder(t, fmt.Sprint(r.Stderr, r.Stdout, "exit ", r.Code), "NOT from this system: only root", "event boot", "exit 0")

	s.Must("moonrise", "eval", `for i = 1, 900 do setprop("test.many" .. i, i) end`)
	why("persist.unit", `is "C", but who set it is not known: the record no longer reaches back before`)
	why("late", "asks: setprop test.mode", "start late")
}

func TestEvalRunsLuaInInit(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: debuggingRoot, Words: []string{"moonrise.lua_time=0.1"}})
	s.WaitProp("test.booted", "1")
	eval := func(code string, parts ...string) {
		t.Helper()
		r := s.Run("moonrise", "eval", code)
		inOrder(t, fmt.Sprint(r.Stdout, r.Stderr, "exit ", r.Code), parts...)
	}
	eval(`status("sensor").state, {1, a = "\27"}`, `"running"`+"\t"+`{1, a = "\027"}`+"\nexit 0")
	eval(`print("a\27", 1) sleep(0.01) log.warn("b") greet("you")`, `a\x1b`+"\t1\nwarning: b\nexit 0")
	s.WaitProp("test.greeted", "you")
	s.Must("moonrise", "reload") // a session reads the scripts that run at that moment
	s.Must("moonrise", "trigger", "wake")
	eval(`while kept()["/init.lua"].counts.runs == 0 do sleep(0.01) end`, "exit 0")
	eval(`kept()["/init.lua"].counts.runs = 9 return kept()["/init.lua"]`, `{counts = {raw = "\255", runs = 1}}`)
	eval(`error("no")`, "eval:1: no\nexit 1")
	eval(`while true do end`, "without waiting", "exit 1")
	eval(`x = ("x"):rep(1e9)`, "not enough memory", "exit 1")
	eval(`every(5, print) after(0, function() error("late") end) sleep(0.01)`,
		"late", "ended with the session: every 5s, started at eval:1", "exit 0")
	inOrder(t, s.Must("moonrise", "eval", "--json", "{a = 1}"), `"type":"table","text":"{a = 1}","value":{"a":1}`)
	inOrder(t, s.Sh(`printf 'local n = 1\nfor i = 1, 3 do\nn = n * 2\nend\nn +\n1' | moonrise eval`), "9")
	inOrder(t, s.Sh(`printf 'if true then' | moonrise eval 2>&1 || echo exit $?`), "'end' expected", "exit 1")
	inOrder(t, s.RunAs(ns.User{UID: 2000, GID: 2000}, "moonrise", "eval", "1").Stderr, "eval needs root")
	if status := s.Must("moonrise", "status", "--json"); strings.Contains(status, "switched_off") {
		t.Errorf("a runaway has switched something off: %s", status)
	}

	// Each of these waits until it is ended from outside.
	waiting := func(name string) (*ns.Job, string) {
		job := s.Spawn(ns.User{}, "/bin/sh", "-c", `exec moonrise eval "setprop('test.pid', $$) `+
			`setprop('test.waiting', '`+name+`') sleep(1000)" 2>/tmp/`+name)
		s.WaitProp("test.waiting", name)
		return job, s.Prop("test.pid")
	}
	job, pid := waiting("interrupted")
	s.Sh("kill -INT " + pid)
	if code := job.Wait(); code != 130 {
		t.Errorf("after Ctrl-C the exit code is %d: %s", code, s.ReadFile("/tmp/interrupted"))
	}
	for i := range 5 { // more than may be open at once
		job, pid = waiting(fmt.Sprint("lost", i))
		s.Sh("kill -KILL " + pid)
		job.Wait()
	}
	job, _ = waiting("reexec")
	s.Must("moonrise", "reexec")
	job.Wait()
	inOrder(t, s.ReadFile("/tmp/reexec"), "the session has ended")
	waiting("shutdown")
	s.Shutdown()
}

func TestEvalCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: debuggingRoot, Words: []string{"moonrise.eval=0"}})
	s.WaitProp("test.booted", "1")
	inOrder(t, s.Run("moonrise", "eval", "1").Stderr, "eval is switched off")
}

func TestEvalGivesAPromptOnATerminal(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
service prompt /sbin/moonrise eval
    console /dev/pts/0
    oneshot
`})
	send, screen := openSandboxTerminal(t, s)
	s.Must("start", "prompt")
	screen.Expect("> ")
	send("n = 6 * 7 every(0.01, function() if tick then print('tick', n) tick = nil end end)\r")
	send("tick = true\r")
	screen.Expect("tick\t42")
	send("print(n + 1) while true do sleep(1) end\r")
	screen.Expect("43")
	send("\x03")
	screen.Expect("interrupted")
	send("if n then\r")
	screen.Expect(">> ")
	send("\x03")
	screen.Expect(`\^C\s+> `)
	send("nothing()\rn + 2\r")
	screen.Expect("attempt to call")
	screen.Expect("44")
	send("\x04")
	screen.Expect("ended with the session: every 10ms")
	s.WaitProp("init.svc.prompt", "stopped")
}

// The server echoes, so it stops reading unless the client receives while its send waits.
func TestOneTaskReceivesWhileAnotherWaitsToSend(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: debuggingRoot})
	s.WaitProp("test.booted", "1")
	inOrder(t, s.Must("moonrise", "eval", `do
		local net, size, count = require "net", 1000000, 0
		assert(net.listen("/tmp/echo", function(conn)
			while conn:send(conn:receive("some") or "") and count < size do end
		end))
		local conn = assert(net.connect("unix", "/tmp/echo"))
		task(function() assert(conn:send(("x"):rep(size))) end)
		sleep(0.2)
		while count < size do count = count + #assert(conn:receive("some")) end
		return count
	end`), "1000000")
}

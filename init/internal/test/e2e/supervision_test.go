//go:build linux

package e2e

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// supervised is a booted sandbox, with what the tests of supervision ask of it.
type supervised struct {
	*ns.System
	t *testing.T
}

// bootSupervised also makes the test parallel.
func bootSupervised(t *testing.T, c ns.Config) supervised {
	t.Helper()
	t.Parallel()
	return supervised{ns.Boot(t, c), t}
}

func (s supervised) system(name ...string) (state client.System) {
	s.t.Helper()
	if err := json.Unmarshal([]byte(s.Must(append([]string{"status", "--json"}, name...)...)), &state); err != nil {
		s.t.Fatal(err)
	}
	return state
}

func (s supervised) service(name string) client.Service {
	s.t.Helper()
	return s.system(name).Services[0]
}

func (s supervised) until(name, what string, holds func(client.Service) bool) (last client.Service) {
	s.t.Helper()
	if !rig.Poll(func() bool { last = s.service(name); return holds(last) }) {
		s.t.Fatalf("%s did not come to be %s: %+v", name, what, last)
	}
	return last
}

func (s supervised) in(name, state string) client.Service {
	s.t.Helper()
	return s.until(name, state, func(v client.Service) bool { return v.State == state })
}

func (s supervised) ready(name string) client.Service {
	s.t.Helper()
	return s.until(name, "ready", func(v client.Service) bool { return v.Ready })
}

// replaced waits until the service is ready with another process.
func (s supervised) replaced(old client.Service) client.Service {
	s.t.Helper()
	return s.until(old.Name, "replaced", func(v client.Service) bool { return v.Ready && v.PID != old.PID })
}

// is asserts the present state.
func (s supervised) is(name, state string) client.Service {
	s.t.Helper()
	v := s.service(name)
	if v.State != state {
		s.t.Fatalf("%s is not %s: %+v", name, state, v)
	}
	return v
}

func (s supervised) unchanged(services ...client.Service) {
	s.t.Helper()
	for _, old := range services {
		if now := s.service(old.Name); now.PID != old.PID || now.Restarts != old.Restarts || now.Ready != old.Ready {
			s.t.Errorf("%s was disturbed:\n was %+v\n is  %+v", old.Name, old, now)
		}
	}
}

func (s supervised) crash(v client.Service) {
	s.t.Helper()
	s.Must("/probe", "kill", "KILL", strconv.Itoa(v.PID))
}

func (s supervised) touch(files ...string) {
	s.t.Helper()
	s.Must(append([]string{"touch"}, files...)...)
}

// refuses runs a command that has to fail, and say so in these words.
func (s supervised) refuses(want string, argv ...string) {
	s.t.Helper()
	if r := s.Run(argv...); r.Code == 0 || !strings.Contains(r.Stderr, want) {
		s.t.Errorf("%q: got code %d and %q, want a refusal with %q", argv, r.Code, r.Stderr, want)
	}
}

// having counts the processes that have the word among their arguments.
func (s supervised) having(word string) (n int) {
	for _, p := range s.Processes() {
		if slices.Contains(p.Args, word) {
			n++
		}
	}
	return n
}

func (s supervised) logged(name, want string) {
	s.t.Helper()
	rig.Eventually(s.t, name+" to log "+want, func() bool { return strings.Contains(s.Must("logs", name), want) })
}

func TestNeedsStartInParallelAndStopInReverse(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start web
    start egg
service db /member db
    ready fd:9
    stop_timeout 30
service cache /member cache
    ready fd:9
service extra /probe exit 1
    oneshot
service egg /probe sleep
    needs hen
service hen /probe sleep
    needs egg
on service-ready-web
    setprop seen.by.rc 1
-- init.lua --
service "web" { command = { "/member", "web" }, needs = { "db", "cache" }, wants = "extra", ready = "fd:9" }
on("property:init.ready.db=1", function() setprop("seen.by.lua", getprop("seen.by.lua", "") .. "x") end)
-- member --
#!/bin/sh
trap '/probe wait-file /tmp/$1.may-stop; echo $1 >>/tmp/stopped; exit' TERM
/probe wait-file /tmp/$1.go
echo >&9
while :; do /probe sleep & wait; done
`})
	s.Log.Wait(`init.rc:\d+: error: dependency cycle: egg -> hen -> egg`)
	s.in("db", "running")
	s.in("cache", "running") // though db is not ready
	s.touch("/tmp/db.go", "/tmp/web.go", "/tmp/db.may-stop")
	db := s.ready("db")
	if web := s.is("web", "waiting"); web.Reason != "it needs cache, which is not ready yet" {
		t.Errorf("web waits because %q", web.Reason)
	}
	s.touch("/tmp/cache.go")
	web := s.ready("web")
	s.WaitProp("seen.by.rc", "1")
	s.is("egg", "stopped")

	stop := s.Spawn(ns.User{}, "stop", "db")
	s.in("web", "stopping")
	if s.is("db", "stopping").PID != db.PID || s.Exists("/tmp/stopped") {
		t.Error("db did not wait for web to stop")
	}
	s.touch("/tmp/web.may-stop")
	if code, order := stop.Wait(), s.ReadFile("/tmp/stopped"); code != 0 || order != "web\ndb\n" {
		t.Errorf("stop exited with code %d, and the order was %q", code, order)
	}
	s.Must("start", "db")
	s.replaced(web)
	s.WaitProp("seen.by.lua", "xx")
}

func TestEveryKindOfReadinessBelongsToOneRun(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    class_start default
service notify /probe wait-file /tmp/go then notify STATUS=serving READY=1 then sleep
    ready notify
    backoff 0.01 0.01
service fd /probe wait-file /tmp/go then notify-fd 5 then sleep
    ready fd:5
    backoff 0.01 0.01
service path /bin/sh -c "/probe wait-file /tmp/go; touch /tmp/up; exec /probe sleep"
    ready path:/tmp/up
    backoff 0.01 0.01
service data /bin/sh -c "/probe wait-file /tmp/go; echo run >>/tmp/data; exec /probe sleep"
    ready path:/tmp/data
    backoff 0.01 0.01
service property /bin/sh -c "/probe wait-file /tmp/go; setprop is.up 1; exec /probe sleep"
    ready property:is.up=1
    backoff 0.01 0.01
service user /probe sleep
    needs notify fd path data property
`})
	s.touch("/tmp/go")
	user := s.ready("user")
	if note := s.service("notify").Note; note != "serving" {
		t.Errorf("the note is %q", note)
	}
	for _, name := range []string{"notify", "fd", "path", "data", "property"} {
		s.Must("rm", "/tmp/go")
		old := s.service(name)
		s.crash(old)
		again := s.until(name, "restarted", func(v client.Service) bool { return v.State == "running" && v.PID != old.PID })
		if again.Ready || s.Prop("init.ready."+name) != "0" {
			t.Errorf("%s is ready on the word of its earlier run", name)
		}
		s.in("user", "waiting")
		s.touch("/tmp/go")
		user = s.replaced(user)
	}
	if data := s.ReadFile("/tmp/data"); data != "run\nrun\n" {
		t.Errorf("the file that signals readiness lost its data: %q", data)
	}
}

func TestReadinessCountsWhenItsSenderExitsAtOnce(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
service helped /bin/sh -c "/probe wait-file /tmp/go; /probe notify READY=1; touch /tmp/sent; exec /probe sleep"
    ready notify
service brief /probe wait-file /tmp/go then notify READY=1 then exit 1
    ready notify
    oneshot
on service-ready-brief
    setprop brief.was.ready 1
`})
	s.Must("start", "helped")
	s.Must("start", "brief")
	// Both senders are dead before init can look.
	s.freeze(func() {
		s.touch("/tmp/go")
		s.WaitFile("/tmp/sent", "")
		rig.Eventually(t, "brief to exit", func() bool { return s.having("exit") == 0 })
	})
	s.ready("helped")
	s.WaitProp("brief.was.ready", "1")
}

func TestBadNotificationsChangeNothing(t *testing.T) {
	s := bootSupervised(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    start picky
service picky /probe notify-padded 0 then notify-padded 4097 then notify-padded 60000 then notify = READY READY=2 \
        then notify STATUS=sent then dump /tmp/dump then wait-file /tmp/go then notify-padded 4096 then sleep
    ready notify
`})
	socket := "NOTIFY_SOCKET=" + s.WaitDump("/tmp/dump").Env["NOTIFY_SOCKET"]
	stranger := []string{"env", socket, "/probe", "notify", "READY=1", "STATUS=forged", "WATCHDOG=trigger"}
	if r := s.RunAs(ns.User{UID: 2000, GID: 2000}, stranger...); r.Code != 0 {
		t.Fatalf("the stranger could not send: %+v", r)
	}
	s.Spawn(ns.User{}, append(stranger, "then", "echo", "sent", "then", "sleep")...).Log.Wait("sent")
	picky := s.is("picky", "running")
	if picky.Ready || picky.Note != "sent" {
		t.Errorf("a bad notification counted: %+v", picky)
	}
	s.touch("/tmp/go")
	if s.ready("picky").PID != picky.PID {
		t.Error("it was restarted")
	}
}

func TestStopAndShutdownDoNotWaitForReadiness(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
service never /probe ignore TERM then write /tmp/deaf then sleep
    ready notify
    ready_timeout 0
    stop_timeout 1
service late /probe sleep
    ready notify
    ready_timeout 0.05
service user /probe exit 0
    needs never
on block
    exec_start user
`})
	s.Must("start", "late")
	s.Log.Wait("late is failing: it was not ready within 50ms")
	s.Must("start", "user")
	s.WaitFile("/tmp/deaf", "")
	s.Must("stop", "never")
	if never := s.is("never", "stopped"); never.LastExit != "was killed by SIGKILL" {
		t.Errorf("it %s", never.LastExit)
	}
	s.Must("trigger", "block")
	s.in("never", "running")
	s.Shutdown()
}

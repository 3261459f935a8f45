//go:build linux

package e2e

import (
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestHealthChecksAndHeartbeats(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    ifup lo
    class_start default
service command /probe sleep
    health exec /bin/sh -c "echo checked; test ! -e /tmp/sick" period=0.05 failures=2 timeout=30
    backoff 0.01 0.01
service hung /probe sleep
    health period=0.01 timeout=0.05 failures=1 exec /probe sleep 6666
    backoff 1000 1000
service closed /probe sleep
    health tcp 81 period=0.01
    backoff 1000 1000
service open /probe answer 1000000
    listen tcp 80
    health tcp 80 period=0.05 failures=1 timeout=30
service beating /probe dump /tmp/dump then heartbeat /tmp/sick then sleep
    watchdog 2
    backoff 0.01 0.01
-- init.lua --
service "script" {
  command = { "/probe", "sleep" }, backoff = { 0.01, 0.01 },
  health = { period = 0.05, failures = 2, timeout = 30, check = function() return not fs.exists("/tmp/sick"), "it is sick" end },
}
`})
	healthy := []client.Service{s.ready("command"), s.ready("script"), s.ready("beating")}
	open := s.ready("open")
	if d := s.WaitDump("/tmp/dump"); d.Env["WATCHDOG_USEC"] != "2000000" || d.Env["WATCHDOG_PID"] != strconv.Itoa(d.Pid) {
		t.Errorf("the watchdog's variables are wrong: %v", d.Env)
	}
	s.Log.Wait(`hung is failing: it failed its health check \(1 of 1\): no answer within 50ms`)
	rig.Eventually(t, "the hung check to be killed", func() bool { return s.having("6666") == 0 })
	s.Log.Wait(`closed is failing: it failed its health check \(3 of 3\): cannot connect to 127.0.0.1:81: connection refused`)
	s.logged("command", "checked")
	s.outlast(healthy[2].Since + 2.2)
	s.unchanged(healthy...)

	s.touch("/tmp/sick")
	s.Log.Wait(`command is failing: .*\(2 of 2\): /bin/sh exited with status 1`)
	s.Log.Wait(`script is failing: .*\(2 of 2\): it is sick`)
	s.Log.Wait("beating is failing: it sent no heartbeat for 2s")
	s.Must("rm", "/tmp/sick")
	for _, old := range healthy {
		s.replaced(old)
	}
	s.unchanged(open)
}

func TestListenSocketsOutliveTheirServer(t *testing.T) {
	s := bootSupervised(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    ifup lo
    class_start default
service web /probe dump /dev/shm/dump then wait-file /tmp/go then answer 1000
    listen tcp 80 name=http
    listen unix /run/web/admin mode=0660 user=system group=radio
    user system
    backoff 0.2 0.2
-- init.lua --
service "lazy" { command = { "/probe", "answer", "1" }, listen = "/run/lazy", on_demand = true }
service "user" { command = { "/probe", "sleep" }, needs = "lazy" }
`})
	d := s.WaitDump("/dev/shm/dump")
	if d.Env["LISTEN_FDS"] != "2" || d.Env["LISTEN_FDNAMES"] != "http:web" || !strings.HasPrefix(d.FDs[4], "socket:") {
		t.Errorf("it got %v and %v", d.Env, d.FDs)
	}
	if owner := s.Sh("stat -c '%a %u %g' /run/web/admin"); owner != "660 1000 1001" {
		t.Errorf("the socket is %s", owner)
	}
	// A client that the first process never accepts is served by the second.
	early := s.Spawn(ns.User{}, "/probe", "hear", "80", "/tmp/connected")
	s.WaitFile("/tmp/connected", "")
	first := s.ready("web")
	s.crash(first)
	s.Must("moonrise", "reexec")
	second := s.replaced(first)
	s.touch("/tmp/go")
	early.Wait()
	if early.Log.String() != strconv.Itoa(second.PID) {
		t.Errorf("the early client heard %q, not %d", early.Log, second.PID)
	}
	s.Must("stop", "web")
	s.refuses("connection refused", "/probe", "hear", "80")
	if s.Exists("/run/web/admin") {
		t.Error("stop left the socket's file")
	}

	user := s.ready("user")
	if lazy := s.is("lazy", "waiting"); lazy.LastExit != "" {
		t.Errorf("it ran with no client: %+v", lazy)
	}
	if one, two := s.Must("/probe", "hear", "/run/lazy"), s.Must("/probe", "hear", "/run/lazy"); one == two || one == "" {
		t.Errorf("two clients heard %q and %q", one, two)
	}
	s.in("lazy", "waiting")
	s.unchanged(user)
}

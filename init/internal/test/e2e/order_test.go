//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// As it ends, web calls twice on lazy, whose program serves one client in each
// run, and then on db, which lazy needs through a oneshot.
const lastCalls = `
-- init.rc --
on boot
    start web
service db /probe answer 1000
    listen unix /run/db
service migrate /probe exit 0
    oneshot
    needs db
service lazy /probe answer 1
    listen unix /run/lazy
    on_demand
    needs migrate
service web /probe wait-signal TERM /tmp/up then hear /run/lazy then hear /run/lazy then hear /run/db then echo :done
    needs lazy
    stop_timeout 100
    stdio_to_kmsg
`

func TestDependentsCanUseSocketsUntilTheyHaveEnded(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: lastCalls})
	for _, name := range []string{"db", "lazy"} {
		s.WaitFile("/tmp/up", "")
		s.Must("rm", "/tmp/up")
		s.Must("stop", name)
		if web := s.is("web", "waiting"); web.LastExit != "exited with status 0" {
			t.Fatalf("at the stop of %s, web could not finish: %+v", name, web)
		}
		s.Log.Expect(`\[web\] \d+:done`)
		s.Must("start", "web")
	}
	s.WaitFile("/tmp/up", "")
	s.Shutdown()
	s.Log.Expect("shutting down")
	s.Log.Expect(`\[web\] \d+:done`)
	s.Log.Expect("service db stopped")
}

func TestAStopThatWaitsForADependentOutlastsAReexec(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: strings.Replace(lastCalls, "/tmp/up", "/tmp/up then wait-file /tmp/go", 1)})
	s.WaitFile("/tmp/up", "")
	s.Must("setprop", "ctl.stop", "db")
	s.is("lazy", "stopping")
	s.Must("moonrise", "reexec")
	s.touch("/tmp/go")
	s.in("db", "stopped")
	if web := s.is("web", "waiting"); web.LastExit != "exited with status 0" {
		t.Errorf("web could not finish: %+v", web)
	}
}

func TestWhatAOneshotLeftStopsInItsTurn(t *testing.T) {
	s := bootSupervised(t, ns.Config{Cgroup: true, Txtar: `
-- init.rc --
on boot
    start web
service db /probe answer 1000
    listen unix /run/db
service forker /bin/forker
    oneshot
    needs db
    stop_timeout 100
    stdio_to_kmsg
service web /probe sleep
    needs forker
-- bin/forker --
#!/bin/sh
/daemon left-behind &
-- daemon --
#!/bin/sh
mkdir /tmp/lock || { echo two daemons >/tmp/clash; exit 1; }
trap '' TERM
/probe wait-signal TERM /tmp/lock/up then hear /run/db then echo :done
rm -r /tmp/lock
`})
	started := func() client.Service {
		s.WaitFile("/tmp/lock/up", "")
		return s.ready("web")
	}
	web := started()
	s.Must("restart", "forker")
	s.replaced(web)
	if s.Exists("/tmp/clash") {
		t.Fatal("the restart left the old daemon")
	}
	s.Log.Expect(`\[forker\] \d+:done`)

	started()
	s.Must("moonrise", "reexec")
	s.Must("stop", "forker")
	s.Log.Expect(`\[forker\] \d+:done`)

	s.Must("start", "web")
	started()
	s.Shutdown()
	s.Log.Expect("shutting down")
	s.Log.Expect(`\[forker\] \d+:done`)
	s.Log.Expect("service db stopped")
}

// bootForker boots a oneshot, and waits until it has ended and left a daemon.
func bootForker(t *testing.T) supervised {
	s := bootSupervised(t, ns.Config{Cgroup: true, Txtar: `
-- init.rc --
on boot
    exec_start forker
    write /tmp/ended yes
on drop
    class_reset forking
    class_stop forking
    start marker
service forker /bin/forker
    class forking
    oneshot
service marker /probe sleep
-- bin/forker --
#!/bin/sh
/daemon left-behind &
-- daemon --
#!/bin/sh
trap 'touch /tmp/answer' USR1
echo $$ >/tmp/pid
touch /tmp/up
while :; do sleep 0.1; done
`})
	s.WaitFile("/tmp/ended", "yes")
	s.WaitFile("/tmp/up", "")
	return s
}

func TestStopFindsWhatAOneshotLeftAfterAFailedStart(t *testing.T) {
	s := bootForker(t)
	s.Must("mv", "/bin/forker", "/bin/hidden")
	s.refuses("cannot find the program", "start", "forker")
	if s.having("left-behind") == 0 {
		t.Fatal("the failed start ended the daemon")
	}
	s.Must("stop", "forker")
	if s.having("left-behind") != 0 {
		t.Error("stop missed the daemon")
	}
}

func TestStoppingAClassSparesWhatAOneshotLeft(t *testing.T) {
	s := bootForker(t)
	s.Must("moonrise", "trigger", "drop")
	s.ready("marker")
	s.Sh("kill -USR1 $(cat /tmp/pid)")
	s.WaitFile("/tmp/answer", "")
}

func TestAProgramThatIsAbsentAtItsRestartComesBack(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start web
service web /opt/web
    backoff 0.05 0.05
-- opt/web -> /probe --
`})
	web := s.ready("web")
	s.Must("mv", "/opt/web", "/opt/hidden")
	s.crash(web)
	s.Log.Wait("cannot find the program /opt/web")
	s.Must("mv", "/opt/hidden", "/opt/web")
	s.replaced(web)
}

func TestOnDemandBacksOffOnlyIfNoClientIsServed(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    ifup lo
    class_start default
service deaf /probe exit 0
    listen unix /run/deaf
    on_demand
    backoff 1000 1000
service deaf-tcp /probe exit 0
    listen tcp 81
    on_demand
service single /probe answer 1
    listen unix /run/single
    on_demand
    backoff 1000 1000
service single-tcp /probe answer 1
    listen tcp 82
    on_demand
    backoff 1000 1000
`})
	s.in("single-tcp", "waiting")
	s.Spawn(ns.User{}, "/probe", "hear", "/run/deaf")
	s.Spawn(ns.User{}, "/probe", "hear", "81")
	// A queue of clients leaves someone waiting after each run but the last.
	s.Sh("for i in 1 2 3 4 5 6 7 8; do /probe hear /run/single & /probe hear 82 & done; wait")
	for _, name := range []string{"deaf", "deaf-tcp"} {
		s.until(name, "held back", func(v client.Service) bool {
			return strings.Contains(v.Reason, "without accepting")
		})
		s.Log.Wait(name + " keeps exiting without accepting its client")
	}
}

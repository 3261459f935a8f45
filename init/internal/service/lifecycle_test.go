package service_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// logHelpers lists the arguments of each helper. The first may be fail, hang or slow.
func (r *rig) logHelpers() *[]string {
	var ran []string
	r.behave[""] = func(p *sim.Process) {
		ran = append(ran, strings.Join(p.Argv[1:], " "))
		switch p.Argv[1] {
		case "fail":
			p.Code = 3
		case "hang":
			p.ExitAfter = system.Forever
		case "slow":
			p.ExitAfter = time.Second
		}
	}
	return &ran
}

// call runs f on a task for d, and returns its error as text.
func (r *rig) call(d time.Duration, f func(*loop.Task) error) string {
	result := "still waiting"
	r.world.Loop.Go(func(t *loop.Task) { result = fmt.Sprint(f(t)) })
	r.advance(d)
	return result
}

func (r *rig) set(name, value string) {
	r.world.Props.Publish(name, value)
	r.advance(0)
}

func (r *rig) alive(p *sim.Process) bool { return slices.Contains(r.sys.Running(), p) }

func (r *rig) wantPID(name string, p *sim.Process) {
	r.t.Helper()
	wantList(r.t, "the pid of "+name, []int{r.service(name).PID()}, p.PID)
}

func TestHelpersRunInOrderAroundARunAndThroughReexec(t *testing.T) {
	r := newRig(t, "web; before_start /bin/daemon slow; before_start -/bin/daemon fail;"+
		"stop_command /bin/daemon slow $MAINPID; after_stop /bin/daemon fail; after_stop /bin/daemon slow end")
	ran := r.logHelpers()
	r.start("web")
	r.want("web", service.Starting, "its before_start /bin/daemon is running")
	r.reexec()
	r.advance(time.Second)
	web := r.process("web")
	r.stop("web")
	r.reexec()
	wantList(t, "the signals during stop_command", web.Signals)
	r.advance(time.Second)
	r.want("web", service.Stopping, "after_stop")
	r.reexec()
	r.advance(time.Second)
	r.want("web", service.Stopped, "it was stopped")
	wantList(t, "the helpers", *ran, "slow", "fail", "slow "+strconv.Itoa(web.PID), "fail", "slow end")
}

func TestAFailedOrEndlessBeforeStartIsAFailedStart(t *testing.T) {
	for how, want := range map[string]string{"fail": "exited with status 3", "hang": "did not end within 2s"} {
		r := newRig(t, "web; ready_timeout 2; after_stop /bin/daemon end; before_start /bin/daemon "+how)
		ran := r.logHelpers()
		r.start("web")
		r.advance(2 * time.Second)
		r.want("web", service.Restarting, "its before_start /bin/daemon "+want)
		r.wantStarts("web")
		wantList(t, "the helpers", *ran, how, "end")
		wantList(t, "the processes", r.sys.Running())
	}
}

func TestAStopEndsBeforeStartAndEveryHelperIsBounded(t *testing.T) {
	r := newRig(t, "early; before_start /bin/daemon hang",
		"late; stop_timeout 1; stop_command /bin/daemon hang; after_stop /bin/daemon hang")
	r.logHelpers()
	r.start("early", "late")
	r.stop("early")
	r.want("early", service.Stopped, "")
	r.wantStarts("early")
	r.stop("late")
	r.advance(6 * time.Second)
	r.want("late", service.Stopped, "")
	wantList(t, "the processes", r.sys.Running())
}

func TestTheStopCommandOfAFinishedOneshotRunsOnce(t *testing.T) {
	r := newRig(t, "net; oneshot; stop_command /bin/daemon down")
	ran := r.logHelpers()
	r.start("net")
	wantList(t, "the helpers", *ran)
	r.stop("net")
	r.stop("net")
	wantList(t, "the helpers", *ran, "down")
	r.want("net", service.Stopped, "")
}

func TestKillModes(t *testing.T) {
	const quit = system.Signal(3)
	for mode, want := range map[string][]system.Signal{
		"group": {quit, system.SIGCONT},
		"mixed": {system.SIGKILL},
		"main":  nil,
	} {
		r := newRig(t, "web; forking; stop_signal quit; kill_mode "+mode)
		r.start("web")
		web := r.process("web")
		worker := web.Fork()
		r.stop("web")
		r.want("web", service.Stopped, "")
		wantList(t, mode+": the main process's signals", web.Signals, quit, system.SIGCONT)
		wantList(t, mode+": the worker's first signals", worker.Signals[:min(len(want), len(worker.Signals))], want...)
		if r.alive(worker) != (mode == "main") {
			t.Errorf("%s: the worker got %v", mode, worker.Signals)
		}
	}
}

func TestWhatKillModeMainKeepsIsNotTakenForTheNextDaemon(t *testing.T) {
	r := newRig(t, "sshd; forking; kill_mode main")
	r.start("sshd")
	session := r.process("sshd").Fork()
	r.stop("sshd")
	r.start("sshd")
	if pid := r.service("sshd").PID(); pid <= session.PID {
		t.Fatalf("the daemon is pid %d, and the session is %d", pid, session.PID)
	}
	wantList(t, "the session's signals", session.Signals)
	r.sup.BeginShutdown()
	r.call(0, func(t *loop.Task) error {
		r.sup.StopAll(t, time.Minute)
		return nil
	})
	wantList(t, "the session's signals at shutdown", session.Signals, system.SIGTERM, system.SIGCONT)
}

func TestForkingFollowsAReplacedDaemonAndNoticesACrash(t *testing.T) {
	for _, file := range []string{"", "/run/web.pid"} {
		r := newRig(t, "web; forking "+file, "user; needs web")
		r.start("user")
		old := r.process("web")
		r.wantPID("web", old)
		r.advance(time.Minute)
		next := old.Fork()
		r.sys.Supply("/run/web.pid", []byte(strconv.Itoa(next.PID)))
		old.End(system.Exit{})
		r.advance(0)
		r.reexec()
		r.wantPID("web", next)
		r.wantStarts("user", 0)

		worker := next.Fork()
		next.End(system.Exit{Signal: system.SIGABRT})
		r.advance(0)
		r.wantStarts("web", 0, 60)
		if r.alive(worker) {
			t.Error("the worker of a crashed daemon lives")
		}
	}
}

func TestAPIDFileCannotNameAForeignProcess(t *testing.T) {
	r := newRig(t, "other; forking", "web; forking /run/web.pid; ready_timeout 3; restart_on never")
	r.behave["web"] = func(p *sim.Process) { p.Script.Daemon = &system.Daemon{} }
	r.start("other")
	foreign := r.process("other").Fork()
	r.sys.Supply("/run/web.pid", []byte(strconv.Itoa(foreign.PID)))
	r.start("web")
	r.want("web", service.Running, "has not written its pid file")
	r.sys.Supply("/run/web.pid", []byte(strconv.Itoa(foreign.PID)+"\n"))
	r.advance(3 * time.Second)
	r.want("web", service.Stopped, "not one of its processes")
	wantList(t, "the foreign process's signals", foreign.Signals)
	if n := len(r.sys.Running()); n != 2 {
		t.Errorf("%d processes are left, not 2", n)
	}
}

func TestALatePIDFileMayNameADaemonThatIsNotInitsChild(t *testing.T) {
	for _, hasPidfd := range []bool{true, false} {
		r := newRig(t, "web; forking /run/web.pid")
		r.sys.Fault = func(call, _ string) error {
			if call == "AwaitExit" && !hasPidfd {
				return system.ErrStalled
			}
			return nil
		}
		r.behave["web"] = func(p *sim.Process) { p.Script.Daemon = &system.Daemon{} }
		r.start("web")
		r.wantProperty("init.ready.web", "")
		daemon := r.process("web").Fork()
		r.sys.Supply("/run/web.pid", []byte("\ufeff "+strconv.Itoa(daemon.PID)+"\r\nmore\n"))
		r.advance(time.Second)
		r.wantPID("web", daemon)
		r.wantProperty("init.ready.web", "1")
		daemon.End(system.Exit{Code: 1})
		r.advance(3 * time.Second)
		r.want("web", service.Restarting, "unknown status")
	}
}

func TestForkingWithoutADaemonIsAFailedStart(t *testing.T) {
	r := newRig(t, "web; forking")
	r.behave["web"] = func(p *sim.Process) {
		p.Script.Daemon = nil
		p.ExitAfter = time.Second
	}
	r.start("web")
	if got := r.call(2*time.Second, r.service("web").WaitStarted); !strings.Contains(got, "left no daemon") {
		t.Errorf("the start gave %q", got)
	}
}

func TestReload(t *testing.T) {
	r := newRig(t, "a", "b; reload_signal RTMIN+1", "c; reload_command /bin/daemon fail; reload_command /bin/daemon no", "d")
	ran := r.logHelpers()
	r.start("a", "b", "c")
	var results []string
	for _, name := range []string{"a", "b", "c", "d"} {
		results = append(results, r.call(0, r.service(name).Reload))
	}
	wantList(t, "the results", results, "<nil>", "<nil>",
		"cannot reload c: its reload_command /bin/daemon exited with status 3",
		"cannot reload d: it is not running, but stopped")
	wantList(t, "the signals of a", r.process("a").Signals, system.SIGHUP)
	wantList(t, "the signals of b", r.process("b").Signals, 35)
	wantList(t, "the signals of c", r.process("c").Signals)
	wantList(t, "the helpers", *ran, "fail")
}

func TestRestartOn(t *testing.T) {
	for options, want := range map[string][]service.State{
		"restart_on always":           {service.Restarting, service.Restarting},
		"restart_on failure":          {service.Stopped, service.Restarting},
		"restart_on never":            {service.Stopped, service.Stopped},
		"oneshot; restart_on failure": {service.Stopped, service.Restarting},
	} {
		for code, state := range want {
			r := newRig(t, "job; "+options)
			r.behave["job"] = exitsAfter(0, code)
			r.start("job")
			r.want("job", state, "exited with status")
		}
	}
}

func TestAfterOrdersOneRequestAndStartsNothing(t *testing.T) {
	starts := []func(*rig){
		func(r *rig) { r.start("all") },
		func(r *rig) { r.call(0, func(t *loop.Task) error { return r.sup.StartClass(t, "default") }) },
	}
	for _, start := range starts {
		r := newRig(t, "web; after db idle nothing", "db; ready notify", "idle; disabled", "all; disabled; wants web db")
		r.behave["db"] = readyAfter(2 * time.Second)
		start(r)
		r.want("web", service.Waiting, "it comes after db")
		r.advance(time.Minute)
		r.stop("db")
		r.wantStarts("web", 2)
		r.wantStarts("idle")
		r.want("web", service.Running, "")
	}
}

func TestWhenRunsAServiceOnlyWhileItHolds(t *testing.T) {
	r := newRig(t, "vpn; when property:up=1 property:key=*")
	r.start("vpn")
	r.set("up", "1")
	r.want("vpn", service.Waiting, "only when property:key=*")
	r.set("key", "x")
	r.set("up", "0")
	r.want("vpn", service.Waiting, "only when property:up=1")
	r.set("up", "1")
	r.advance(time.Minute)
	r.stop("vpn")
	r.set("up", "1")
	r.wantStarts("vpn", 0, 1)
}

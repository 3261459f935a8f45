package service

import (
	"cmp"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// shutdownGrace is the least time that a service gets to end at shutdown.
	shutdownGrace = 3 * time.Second
	// killLimit is how long init waits for a process after SIGKILL.
	// One that is blocked in a driver may never end.
	killLimit = 3 * time.Second
)

// stopper is the stop sequence of a service:
//
//	stop        records why the run ends, and tells the dependents
//	terminate   waits until those have stopped (stoporder.go), and runs stop_command
//	askToEnd    sends the stop signal (kill.go)
//	kill        sends SIGKILL after stop_timeout
//	giveUp      stops waiting, killLimit after that
//
// When the processes are gone, exit.go decides what follows.
type stopper struct{ s *Service }

// fail stops a run that has gone wrong without exiting.
func (sp *stopper) fail(reason string) {
	s := sp.s
	s.errorf("%s is failing: %s", s.Name(), reason)
	sp.stop(faulted, reason)
}

// stop begins to end the current run. It may be called in any state.
func (sp *stopper) stop(why endReason, reason string) {
	s := sp.s
	if s.Run == nil && s.placeholder.needed() {
		s.placeholder.create()
	}
	r := s.Run
	if r == nil {
		sp.stopWithoutRun(why, reason)
		return
	}
	r.EndReason = why
	s.causes.noteStop(r)
	r.cancelDeadlines()
	r.cancelChecks()
	s.helpers.interrupt(r)
	s.readiness.set(false)
	if r.Exit == nil {
		s.enter(Stopping, reason)
	} else {
		s.Reason = reason
	}
	s.placeholder.awaitLastClients(r)
	s.deps.notifyDependents()
	sp.terminate()
}

// stopWithoutRun cancels a start or a restart that is pending. Unless the service is to stay down, it begins again.
func (sp *stopper) stopWithoutRun(why endReason, reason string) {
	s := sp.s
	s.hooks.cancel()
	if s.State == Starting {
		s.State = Waiting // it was only asking a script for its command
	}
	s.readiness.set(false)
	if why == stopped {
		sp.setStopped(reason)
		s.deps.notifyDependents()
	} else {
		s.starter.begin()
	}
}

// terminate signals a stopping service, once its dependents have stopped. It may be called any number of times.
func (sp *stopper) terminate() {
	s := sp.s
	r := s.Run
	if r == nil || r.EndReason == "" || r.Signalled {
		return
	}
	if held := s.sup.order.held; held != nil {
		*held = append(*held, s)
		return
	}
	crashed := r.Exit != nil && !r.Placeholder
	if !crashed && s.deps.anyDependent((*Service).stopping) {
		return
	}
	r.Signalled = true
	if r.Placeholder {
		s.sockets.unwatch()
		if !r.Undo && !s.exits.hasProcesses(r) {
			s.exits.finish()
			return
		}
		s.sup.draining = append(s.sup.draining, s)
	}
	hasStarted := s.PID() != 0 && !r.Daemon.starting()
	switch {
	case crashed:
		sp.kill()
	case hasStarted || r.Undo:
		s.helpers.run(r, stopCommand, 0) // which ends in askToEnd
	default:
		sp.askToEnd(r)
	}
}

// timeout is how long the service gets to end. One that says how it is to be asked always gets some time.
func (sp *stopper) timeout() time.Duration {
	s := sp.s
	timeout := s.spec.StopTimeout
	if timeout == 0 && (s.spec.StopSignal != 0 || len(s.spec.StopCommands) > 0) {
		return unit.LuaStopTimeout
	}
	if s.sup.shuttingDown && timeout < time.Second {
		return shutdownGrace
	}
	return timeout
}

func (sp *stopper) signal() system.Signal { return cmp.Or(sp.s.spec.StopSignal, system.SIGTERM) }

// askToEnd sends the stop signal to the processes that kill_mode names, and wakes those that are stopped.
func (sp *stopper) askToEnd(r *run) {
	s := sp.s
	signals := []system.Signal{sp.signal(), system.SIGCONT}
	if s.spec.Console { // an interactive shell ignores SIGTERM
		signals = append(signals, system.SIGHUP)
	}
	mode := sp.killMode(r)
	r.KillAt = s.after(sp.timeout())
	switch {
	case r.KillAt == 0 || (mode == unit.KillMixed && r.Exit != nil):
		sp.kill()
	case mode == unit.KillGroup:
		sp.signalAll(r, signals...)
	default:
		for _, sig := range signals {
			_ = sp.signalMain(r, sig) // stop_command may have ended it
		}
	}
	s.timer.arm()
	if r.Exit != nil {
		s.exits.finishIfEmpty()
	} else if r.Daemon.searching() {
		s.exits.mainGone(r, *r.Daemon.Lost)
	}
}

// kill sends SIGKILL, and begins the wait for its effect.
func (sp *stopper) kill() {
	s := sp.s
	r := s.Run
	r.KillAt = 0
	r.GiveUpAt = s.after(killLimit)
	sp.killProcesses(r)
	s.timer.arm()
}

// giveUp stops waiting for what SIGKILL did not end. While the main process
// lives the service stays Stopping, so that there are never two of it.
func (sp *stopper) giveUp() {
	s := sp.s
	r := s.Run
	if r.Exit != nil {
		if s.exits.hasProcesses(r) {
			s.warnf("%s left processes that SIGKILL does not end", s.Name())
		}
		s.exits.finish()
		return
	}
	s.errorf("cannot stop %s (pid %d): SIGKILL did not end it; it may be blocked in a driver", s.Name(), r.PID)
	r.Stuck = true
	s.deps.release()
	s.sup.Changed.Notify()
}

// stopWithLeftovers stops the service, with all that its earlier runs left behind.
func (sp *stopper) stopWithLeftovers(reason string) {
	s := sp.s
	cgroups := s.sup.cgroups
	if s.hasLeftovers() {
		if s.Run == nil {
			s.placeholder.create()
		}
		if s.Run.Placeholder {
			s.Run.Cgroup = s.LeftoverCgroup
		} else if s.Run.Cgroup != s.LeftoverCgroup {
			cgroups.Kill(s.LeftoverCgroup)
		}
	}
	sp.stop(stopped, reason)
}

// setStopped puts a service that has no run in the Stopped state.
func (sp *stopper) setStopped(reason string) {
	s := sp.s
	s.RestartAt = 0
	s.Backoff = 0
	s.Demanded = false
	s.Args = nil
	s.demand.history = nil
	s.sockets.close()
	s.enter(Stopped, reason)
	if s.Retired {
		s.sup.forget(s)
	}
}

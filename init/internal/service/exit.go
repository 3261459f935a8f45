package service

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxCrashes is how many exits a critical service may have in its window.
const maxCrashes = 4

// exitHandler ends a run and decides what follows it:
//
//	mainExited      lets a daemon take the place of the main process (daemon.go)
//	mainGone        kills the other processes, or leaves them the rest of stop_timeout
//	finishIfEmpty   waits until they are gone
//	finish          runs after_stop, frees what the run had, and records how it ended
//	decideNext      leaves the service stopped, lets it wait, or schedules its restart
type exitHandler struct{ s *Service }

// mainExited is called when the main process of a run has ended.
func (eh *exitHandler) mainExited(r *run, exit system.Exit) {
	s := eh.s
	// What it sent just before it ended still counts.
	s.notify.readSocket(r)
	s.notify.readReadyFD(r)
	r.output.Drain()
	if exit.PID != r.PID || r.Exit != nil {
		return // it has named another process as the main one
	}
	mayBeReplaced := s.follower.lost(r, exit)
	if !mayBeReplaced {
		eh.mainGone(r, exit)
	}
}

// mainGone is called when a run has no main process, and will not get another.
func (eh *exitHandler) mainGone(r *run, exit system.Exit) {
	s := eh.s
	s.follower.unwatch(r)
	s.helpers.interrupt(r)
	r.Exit = &exit
	r.Succeeded = s.spec.Succeeded(exit)
	r.cancelDeadlines()
	r.cancelChecks()
	if r.EndReason == "" {
		r.EndReason = exited
	}
	if s.Oneshot && r.EndReason == exited {
		eh.finish() // its children keep running
		return
	}
	r.leftDaemon = s.leftDaemon(r)
	if r.leftDaemon && s.Runs == 0 {
		s.warnf("%s exited with status 0 and left a process running; if it puts itself in the background, "+
			"add the option `forking [PIDFILE]`, or give it the flag that keeps it in the foreground", s.Name())
	}
	s.State = Stopping // for a moment, so it is not published
	s.readiness.set(false)
	s.sup.draining = append(s.sup.draining, s)
	// During a stop, the other processes may use the rest of stop_timeout, and stop_command may finish.
	if r.Helper == nil && (r.KillAt == 0 || s.stopper.killMode(r) == unit.KillMixed) {
		r.Signalled = true
		s.stopper.kill()
	} else if r.Daemon.starting() && !r.Daemon.searching() {
		s.stopper.signalAll(r, s.stopper.signal()) // it may have forked after the first signal
	}
	s.deps.notifyDependents()
	eh.finishIfEmpty()
}

// finishIfEmpty finishes a run whose main process is gone, if the others are gone too.
func (eh *exitHandler) finishIfEmpty() {
	s := eh.s
	r := s.Run
	if r == nil || r.Exit == nil || r.Helper != nil || (r.Placeholder && !r.Signalled) {
		return
	}
	if !eh.hasProcesses(r) {
		eh.finish()
	} else if r.KillAt == 0 {
		// On old kernels, and without a cgroup, a new fork may have escaped the last kill.
		s.sup.cgroups.Kill(s.ownCgroup(r))
		if r.Daemon != nil {
			s.stopper.signalAll(r, system.SIGKILL)
		}
	}
}

// finish removes the run from the service, records how it ended, and acts on that.
func (eh *exitHandler) finish() {
	s := eh.s
	sup := s.sup
	r := s.Run
	sup.draining = slices.DeleteFunc(sup.draining, func(other *Service) bool { return other == s })
	reason := eh.describeEnd(r)
	if !r.Placeholder && r.Ended == "" && len(s.spec.AfterStop) > 0 {
		eh.runAfterStop(r, reason)
		return
	}
	s.follower.removePIDFile(r)
	eh.release(r)
	replaced := s.placeholder.keepSockets(r)
	if replaced {
		return
	}
	s.Run = nil
	s.State = Stopped
	if len(r.FormerDependencies) > 0 {
		sup.link()
		sup.order.releaseAll(sup.named(r.FormerDependencies))
	}
	if r.Placeholder {
		s.deps.release()
		s.placeholder.finish(r)
		return
	}
	s.LastExit = r.Exit
	s.Runs++
	if r.launchErr != nil && r.EndReason == exited {
		reason = couldNotStart + r.launchErr.Error()
		s.starter.reportFailure(r.launchErr)
	} else if r.failed() {
		eh.rebootOnFailure()
	}
	s.deps.release()
	eh.decideNext(r, reason)
	if r.launchErr == nil {
		sup.Announce("service-exited-" + s.Name())
	}
	s.deps.notifyDependents()
}

// runAfterStop keeps the service Stopping while after_stop runs. That ends in finish again.
func (eh *exitHandler) runAfterStop(r *run, reason string) {
	s := eh.s
	r.Ended = cmp.Or(reason, "it ended")
	r.Signalled = true
	r.KillAt = 0
	r.GiveUpAt = 0
	s.sup.cgroups.Remove(r.Cgroup) // one that was killed cannot be used again
	s.readiness.set(false)
	s.enter(Stopping, reason)
	s.helpers.run(r, afterStop, 0)
}

// describeEnd says why a run ended. It reads the run's cgroup, so it comes before release.
func (eh *exitHandler) describeEnd(r *run) string {
	s := eh.s
	if r.EndReason != exited {
		return s.Reason
	}
	if r.Ended != "" {
		return r.Ended
	}
	if r.leftDaemon {
		return "it exited with status 0 and left a process running, so it may need the option forking"
	}
	if r.Exit.Signal == system.SIGKILL && s.sup.cgroups.OutOfMemory(r.Cgroup) {
		return "it ran out of memory, and " + r.Exit.String()
	}
	return "it " + r.Exit.String()
}

// decideNext chooses the state that follows a run.
func (eh *exitHandler) decideNext(r *run, reason string) {
	s := eh.s
	shuttingDown := s.sup.shuttingDown
	idle := s.spec.OnDemand && r.EndReason == exited && !r.failed() && !s.Retired
	switch {
	case s.Oneshot && r.EndReason == exited && !s.restartsAfter(r):
		s.Enabled = false
		s.stopper.setStopped(reason)
		s.readiness.set(!r.failed() && !s.Retired)
	case idle && (!shuttingDown || s.deps.inUse()):
		s.demand.wentIdle(r)
	case r.EndReason == stopped || shuttingDown || s.Retired:
		s.stopper.setStopped(reason)
	case r.EndReason == suspended:
		s.enter(Waiting, reason)
		s.starter.begin()
	case !s.restartsAfter(r):
		s.Enabled = false
		s.stopper.setStopped(reason)
	default:
		eh.scheduleRestart(r, reason)
	}
}

// restartsAfter reports whether restart_on lets the service start again after a run that is ending.
func (s *Service) restartsAfter(r *run) bool {
	if r.EndReason == restarted {
		return true
	}
	if r.failed() {
		return s.restartsAfterFailure()
	}
	return !s.Oneshot && (s.spec.RestartOn == "" || s.spec.RestartOn == unit.RestartAlways)
}

func (s *Service) restartsAfterFailure() bool {
	if s.spec.RestartOn == "" || (s.spec.DaemonOptional && s.Oneshot) {
		return !s.Oneshot
	}
	return s.spec.RestartOn != unit.RestartNever
}

// scheduleRestart puts the service in the Restarting state, and runs its onrestart lines.
func (eh *exitHandler) scheduleRestart(r *run, reason string) {
	s := eh.s
	now := s.sup.Loop.Now()
	period := s.spec.RestartPeriod
	// Only one requested restart in a period is immediate. That slows down two services that restart each other.
	firstInPeriod := s.ImmediateRestartAt == 0 || now-s.ImmediateRestartAt >= unit.DefaultRestartPeriod
	switch {
	case r.EndReason == restarted && (r.Immediate || firstInPeriod):
		s.RestartAt = now
		s.ImmediateRestartAt = timestamp(now)
	case r.EndReason == restarted:
		s.RestartAt = r.Started + unit.DefaultRestartPeriod
	case s.spec.BackoffMin > 0:
		readyFor := now - cmp.Or(r.ReadyAt, now)
		s.RestartAt = now + eh.nextBackoff(readyFor)
	case r.failed() && s.spec.Inittab == "":
		s.RestartAt = r.Started + max(period, unit.DefaultRestartPeriod)
	default:
		s.RestartAt = r.Started + period
	}
	s.RestartAt = timestamp(max(s.RestartAt, now))
	s.Demanded = s.spec.OnDemand && r.EndReason == restarted
	if s.Oneshot && r.EndReason != restarted {
		s.Args = r.Args // the same job is tried again
	}
	if r.EndReason == exited || r.EndReason == faulted {
		s.cause = 0
		eh.countCrash(now)
	}
	s.enter(Restarting, reason)
	if len(s.spec.OnRestart) > 0 && r.launchErr == nil {
		s.hooks.runOnRestart(*r.Exit)
	}
}

// nextBackoff doubles the delay before the next start, and returns it. After a stable run it is the minimum again.
func (eh *exitHandler) nextBackoff(readyFor time.Duration) time.Duration {
	s := eh.s
	spec := s.spec
	if spec.BackoffMin == 0 {
		return unit.DefaultRestartPeriod
	}
	stableAfter := min(max(spec.BackoffMax, time.Second), time.Minute)
	if readyFor >= stableAfter {
		s.Backoff = 0
	}
	s.Backoff = min(max(2*s.Backoff, spec.BackoffMin), spec.BackoffMax)
	return s.Backoff
}

// countCrash reboots the machine when a critical service keeps exiting.
func (eh *exitHandler) countCrash(now time.Duration) {
	s := eh.s
	critical := s.spec.Critical
	if critical == nil || critical.Window == 0 {
		return
	}
	s.Crashes = slices.DeleteFunc(s.Crashes, func(at time.Duration) bool { return now-at >= critical.Window })
	s.Crashes = append(s.Crashes, now)
	if len(s.Crashes) <= maxCrashes {
		return
	}
	s.Crashes = s.Crashes[1:]
	minutes := int(critical.Window.Minutes())
	text := fmt.Sprintf("the critical service %s exited %d times in %d minutes", s.Name(), maxCrashes+1, minutes)
	if s.sup.Props.Get("init.svc_debug.no_fatal."+s.Name()) == "true" {
		s.errorf("%s", text)
		return
	}
	s.errorf("%s; rebooting to %s", text, critical.Target)
	s.sup.Power(system.Power{Reboot: true, Reason: critical.Target})
}

// release frees what was made for a run.
func (eh *exitHandler) release(r *run) {
	s := eh.s
	sys := s.sup.Sys
	r.cancelChecks()
	for _, file := range r.SocketFiles {
		_ = sys.Remove(file) // the service may have removed it
	}
	// A start that failed early has no cgroup, and must not make init forget that of an earlier run.
	removed := s.sup.cgroups.Remove(r.Cgroup)
	if removed {
		eh.removeLeftoverCgroup()
	} else {
		s.LeftoverCgroup = r.Cgroup
	}
	takeBackTerminal(sys, r)
	sys.Close(r.NotifyFD)
	sys.Close(r.ReadyFD)
	r.NotifyFD = system.NoFD
	r.ReadyFD = system.NoFD
}

// removeLeftoverCgroup removes the cgroup of an earlier run, if it is empty.
func (eh *exitHandler) removeLeftoverCgroup() {
	s := eh.s
	removed := s.sup.cgroups.Remove(s.LeftoverCgroup)
	if removed {
		s.LeftoverCgroup = ""
	}
}

func (eh *exitHandler) rebootOnFailure() {
	s := eh.s
	if power, err := system.ParsePower(s.spec.RebootOnFailure); err == nil && !s.sup.shuttingDown {
		s.errorf("%s failed, and has reboot_on_failure %s", s.Name(), power)
		s.sup.Power(power)
	}
}

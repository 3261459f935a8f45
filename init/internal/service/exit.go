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

// exited hears that the main process of a run has ended.
func (s *Service) exited(r *run, exit system.Exit) {
	// What it said with its last breath still counts.
	s.readNotifications(r)
	s.readReadyFD(r)
	r.output.Drain()

	r.Exit = &exit
	r.ReadyBy = 0
	r.BeatBy = 0
	r.EndBy = 0
	s.endChecks(r)
	if r.Ending == "" {
		r.Ending = exited
	}
	if s.Oneshot && r.Ending == exited {
		s.finish() // its children live on
		return
	}
	s.State = Stopping // briefly, and unannounced
	s.setReady(false)
	s.sup.draining = append(s.sup.draining, s)
	// A stop that is within its time lets the other processes use the rest of it.
	if r.KillAt == 0 {
		r.Signalled = true
		s.kill()
	}
	s.propagate()
	s.drain()
}

// lingers reports whether any process of a run is left.
func (s *Service) lingers(r *run) bool {
	return (!r.StandIn && s.sup.Sys.KillGroup(r.PID, 0) == nil) || s.sup.cgroups.Populated(r.Cgroup)
}

// drain finishes a run whose main process is gone, if the rest is gone too.
func (s *Service) drain() {
	if r := s.Run; r == nil || r.Exit == nil || (r.StandIn && !r.Signalled) {
		return
	} else if !s.lingers(r) {
		s.finish()
	} else if r.KillAt == 0 {
		s.sup.cgroups.Kill(r.Cgroup) // where that is not atomic, a fork may have slipped through
	}
}

// finish closes the books on a run, and decides what follows.
func (s *Service) finish() {
	sup, r := s.sup, s.Run
	sup.draining = slices.DeleteFunc(sup.draining, func(x *Service) bool { return x == s })
	reason := "it " + r.Exit.String()
	if r.Ending != exited {
		reason = s.Reason
	} else if r.Exit.Signal == system.SIGKILL && sup.cgroups.OutOfMemory(r.Cgroup) {
		reason = "it ran out of memory, and " + r.Exit.String()
	}
	s.release(r)
	if s.keepSockets(r) {
		return
	}
	s.Run, s.State = nil, Stopped
	if len(r.Used) > 0 {
		sup.link()
		sup.releaseAll(sup.named(r.Used))
	}
	if r.StandIn {
		s.releaseDependencies()
		s.finishStandIn(r)
		return
	}
	s.LastExit = r.Exit
	s.Runs++
	failed := r.Ending == faulted || r.Ending == timedOut || (r.Ending == exited && !r.Exit.OK())
	if r.failure != nil && r.Ending == exited {
		reason = "it could not start: " + r.failure.Error()
		s.startFailed(r.failure)
	} else if failed {
		s.rebootOnFailure()
	}
	s.releaseDependencies()

	idle := s.spec.OnDemand && r.Ending == exited && !failed
	switch {
	case s.Oneshot && r.Ending == exited:
		s.Enabled = false
		s.rest(reason)
		s.setReady(!failed && !s.Retired)
	case idle && !s.Retired && (!sup.closing || s.inUse()):
		s.wentIdle(r)
	case r.Ending == stopped || sup.closing || s.Retired:
		s.rest(reason)
	case r.Ending == suspended:
		s.enter(Waiting, reason)
		s.begin()
	case s.Oneshot && r.Ending != restarted:
		s.Enabled = false
		s.rest(reason)
	default:
		s.scheduleRestart(r, failed, reason)
	}
	if r.failure == nil {
		sup.Announce(nil, "service-exited-"+s.Name())
	}
	s.propagate()
}

func (s *Service) scheduleRestart(r *run, failed bool, reason string) {
	now := s.sup.Loop.Now()
	period := s.spec.RestartPeriod
	switch {
	case r.Ending == restarted && (r.Hurry || s.HurriedAt == 0 || now-s.HurriedAt >= unit.DefaultRestartPeriod):
		// Only one requested restart in a period is prompt, which is what ends
		// the duel of two services that restart each other.
		s.RestartAt, s.HurriedAt = now, max(now, 1)
	case r.Ending == restarted:
		s.RestartAt = r.Started + unit.DefaultRestartPeriod
	case s.spec.BackoffMin > 0:
		s.RestartAt = now + s.delayAfterCrash(now-cmp.Or(r.ReadyAt, now))
	case failed:
		s.RestartAt = r.Started + max(period, unit.DefaultRestartPeriod)
	default:
		s.RestartAt = r.Started + period
	}
	s.RestartAt = max(s.RestartAt, now, 1)
	s.Demanded = s.spec.OnDemand && r.Ending == restarted
	if r.Ending == exited || r.Ending == faulted {
		s.cause = 0
		s.countCrash(now)
	}
	s.enter(Restarting, reason)
	if len(s.spec.OnRestart) > 0 && r.failure == nil {
		s.runOnRestart(*r.Exit)
	}
}

// delayAfterCrash returns the pause before the next start. A run is stable if
// it was ready for the longest pause, taken as at least a second and at most a minute.
func (s *Service) delayAfterCrash(ready time.Duration) time.Duration {
	spec := s.spec
	if spec.BackoffMin == 0 {
		return unit.DefaultRestartPeriod
	}
	if ready >= min(max(spec.BackoffMax, time.Second), time.Minute) {
		s.Backoff = 0
	}
	s.Backoff = min(max(2*s.Backoff, spec.BackoffMin), spec.BackoffMax)
	return s.Backoff
}

// countCrash reboots the machine when a critical service keeps exiting.
func (s *Service) countCrash(now time.Duration) {
	c := s.spec.Critical
	if c == nil || c.Window == 0 {
		return
	}
	s.Crashes = append(slices.DeleteFunc(s.Crashes, func(at time.Duration) bool { return now-at >= c.Window }), now)
	if len(s.Crashes) <= maxCrashes {
		return
	}
	s.Crashes = s.Crashes[1:]
	text := fmt.Sprintf("the critical service %s exited %d times in %d minutes", s.Name(), maxCrashes+1, int(c.Window.Minutes()))
	if s.sup.Props.Get("init.svc_debug.no_fatal."+s.Name()) == "true" {
		s.errorf("%s", text)
		return
	}
	s.errorf("%s; rebooting to %s", text, c.Target)
	s.sup.Power(system.Power{Reboot: true, Reason: c.Target})
}

// release frees what was made for a run.
func (s *Service) release(r *run) {
	sys := s.sup.Sys
	s.endChecks(r)
	for _, file := range r.Unlink {
		_ = sys.Remove(file) // the service may have removed it
	}
	// A start that failed early has no cgroup, and says nothing of earlier runs.
	if !s.sup.cgroups.Remove(r.Cgroup) {
		s.Leftovers = r.Cgroup
	} else if s.sup.cgroups.Remove(s.Leftovers) {
		s.Leftovers = ""
	}
	s.sup.takeBackTerminal(r)
	sys.Close(r.NotifyFD)
	sys.Close(r.ReadyFD)
	r.NotifyFD, r.ReadyFD = system.NoFD, system.NoFD
}

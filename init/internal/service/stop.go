package service

import (
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// shutdownGrace is the least time that a service gets to end at shutdown.
	shutdownGrace = 3 * time.Second
	// killLimit is how long a process may outlive SIGKILL, stuck in a driver
	// say, before init stops waiting for it.
	killLimit = 3 * time.Second
)

// fault ends a run that has gone wrong without exiting.
func (s *Service) fault(reason string) {
	s.errorf("%s is failing: %s", s.Name(), reason)
	s.halt(faulted, reason)
}

// halt heads for the end of the current run, from any state.
func (s *Service) halt(why ending, reason string) {
	if s.Run == nil && s.needsStandIn() {
		s.standIn()
	}
	r := s.Run
	if r == nil {
		s.hook.Cancel()
		s.hook = nil
		if s.State == Starting {
			s.State = Waiting // it was only asking a script for its command
		}
		s.setReady(false)
		if why == stopped {
			s.rest(reason)
			s.propagate()
		} else {
			s.begin()
		}
		return
	}
	r.Ending = why
	r.ReadyBy = 0
	r.BeatBy = 0
	r.EndBy = 0
	s.noteHalt(r)
	s.endChecks(r)
	s.setReady(false)
	if r.Exit == nil {
		s.enter(Stopping, reason)
	} else {
		s.Reason = reason
	}
	s.awaitLastClients(r)
	s.propagate()
	s.terminate()
}

// rest puts a service that has no run in the Stopped state.
func (s *Service) rest(reason string) {
	s.RestartAt = 0
	s.Backoff = 0
	s.Demanded = false
	s.Args = nil
	s.demand = nil
	s.closeListeners()
	s.enter(Stopped, reason)
	if s.Retired {
		s.sup.forget(s)
	}
}

// terminate signals a stopping service, once its dependents are out of the way.
func (s *Service) terminate() {
	r := s.Run
	if r == nil || r.Ending == "" || r.Signalled {
		return
	}
	if held := s.sup.held; held != nil {
		*held = append(*held, s)
		return
	}
	crashed := r.Exit != nil && !r.StandIn
	if !crashed && s.anyDependent((*Service).stopping) {
		return
	}
	r.Signalled = true
	if r.StandIn {
		s.unwatchListeners()
		if !s.lingers(r) {
			s.finish()
			return
		}
		s.sup.draining = append(s.sup.draining, s)
	}
	grace := s.spec.StopTimeout
	if s.sup.closing && grace < time.Second {
		grace = shutdownGrace
	}
	if grace == 0 || crashed {
		s.kill()
		return
	}
	signals := []system.Signal{system.SIGTERM, system.SIGCONT}
	if s.spec.Console { // an interactive shell ignores SIGTERM
		signals = append(signals, system.SIGHUP)
	}
	strays := s.strays(r)
	for _, sig := range signals {
		s.sup.signal(r.PID, true, sig)
		for _, pid := range strays {
			_ = s.sup.Sys.Kill(pid, sig) // it may be gone already
		}
	}
	r.KillAt = s.after(grace)
	s.arm()
}

// strays returns the processes of a run that have left its process group.
func (s *Service) strays(r *run) []int {
	return slices.DeleteFunc(s.sup.cgroups.Processes(r.Cgroup), func(pid int) bool {
		_, group, err := s.sup.Sys.Lineage(pid)
		return err != nil || group == r.PID || pid == r.PID
	})
}

func (s *Service) kill() {
	r := s.Run
	r.KillAt, r.GiveUpAt = 0, s.after(killLimit)
	s.sup.signal(r.PID, r.Exit == nil, system.SIGKILL)
	s.sup.cgroups.Kill(r.Cgroup)
	s.arm()
}

// giveUp stops waiting for what SIGKILL did not end. While the main process
// lives the service stays Stopping, so that there are never two of it.
func (s *Service) giveUp() {
	r := s.Run
	if r.Exit != nil {
		if s.lingers(r) {
			s.warnf("%s left processes that SIGKILL does not end", s.Name())
		}
		s.finish()
		return
	}
	s.errorf("%s (pid %d) has outlived SIGKILL", s.Name(), r.PID)
	r.Stuck = true
	s.releaseDependencies()
	s.sup.Changed.Notify()
}

package service

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A service without a process may still have something to stop: the daemon that
// a oneshot left, or the sockets of an idle on_demand service. It gets a
// stand-in: a run that has no main process, and that ends in its turn like any
// other, after its dependents and before what it depends on.

// standIn gives a stand-in to a service that has no run. The caller ends it.
func (s *Service) standIn() {
	s.hook.Cancel()
	s.hook = nil
	s.RestartAt = 0
	s.Run = &run{}
	s.becomeStandIn("")
	s.Since = s.sup.Loop.Now()
	s.sup.Changed.Notify()
}

// becomeStandIn keeps the run's identity, since a `stop` is waiting for its end.
func (s *Service) becomeStandIn(why ending) {
	*s.Run = run{StandIn: true, Argv: s.spec.Command.Words, Exit: &system.Exit{}, Ending: why, Used: s.Run.Used}
	s.State = Stopping // unannounced: init.svc.NAME is about processes that init started
	s.arm()
}

// needsStandIn reports whether a service that has no run must outlast its dependents.
func (s *Service) needsStandIn() bool {
	return (s.Ready || s.Retired || s.holdsSockets()) && s.inUse()
}

// haltAll stops the service, with all that its earlier runs left behind.
func (s *Service) haltAll(reason string) {
	cgroups := s.sup.cgroups
	if cgroups.Populated(s.Leftovers) {
		if s.Run == nil {
			s.standIn()
		}
		if s.Run.StandIn {
			s.Run.Cgroup = s.Leftovers
		} else if s.Run.Cgroup != s.Leftovers {
			cgroups.Kill(s.Leftovers)
		}
	}
	s.halt(stopped, reason)
}

// finishStandIn is finish for a stand-in, which counts as no run and no exit.
func (s *Service) finishStandIn(r *run) {
	if r.Ending == stopped || s.sup.closing || s.Retired {
		s.rest(s.Reason)
	} else {
		s.enter(Waiting, s.Reason)
		s.begin()
	}
	s.propagate()
}

// awaitLastClients lets the dependents of an idle on_demand service reach it
// while they stop.
func (s *Service) awaitLastClients(r *run) {
	// After a reload the open sockets may not be those of the definition.
	if s.Run != r || !r.StandIn || r.Signalled || !s.holdsSockets() || len(s.Listeners) != len(s.spec.Listen) {
		return
	}
	err := s.watchListeners(func() {
		s.unwatchListeners()
		if !slices.ContainsFunc(s.sup.named(s.spec.Needs), (*Service).ended) {
			s.resolveCommand(func(argv []string, err error) { s.serveLastClient(r, argv, err) })
		}
	})
	if err != nil {
		s.errorf("cannot watch the sockets of %s: %v", s.Name(), err)
	}
}

// ended reports whether a need is past use, and not merely waiting to be stopped.
func (s *Service) ended() bool {
	return !s.available() && !s.Ready && (s.Run == nil || s.Run.Signalled)
}

// serveLastClient turns a stand-in into a real run, which is stopping from the start.
func (s *Service) serveLastClient(r *run, argv []string, err error) {
	if s.Run != r || !r.StandIn || r.Signalled {
		return
	}
	if err == nil {
		*r = run{Argv: argv, Started: s.sup.Loop.Now(), Ending: r.Ending, Used: r.Used}
		err = s.spawn(r)
	}
	if err != nil {
		s.errorf("cannot start %s: %v", s.Name(), err)
		s.release(r)
		s.becomeStandIn(r.Ending)
	}
}

// keepSockets is for an on_demand program that has ended before the dependents
// that it was waiting for. It reports whether a stand-in has taken its place.
func (s *Service) keepSockets(r *run) bool {
	leaving := r.Ending == stopped || r.Ending == suspended
	if r.StandIn || !leaving || !s.holdsSockets() || !s.anyDependent((*Service).stopping) {
		return false
	}
	next := r.Started + demandPace
	s.LastExit = r.Exit
	s.Runs++
	s.becomeStandIn(r.Ending)
	s.sup.Loop.At(next, func() { s.awaitLastClients(r) })
	return true
}

package service

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// placeholder is for a service that has no process but still has something to stop: the daemon that
// a oneshot left, or the sockets of an idle on_demand service. Such a service gets a placeholder run,
// which has no main process. It ends like any other run: after its dependents, and before its dependencies.
type placeholder struct{ s *Service }

// create gives a placeholder run to a service that has no run. The caller ends it.
func (ph *placeholder) create() {
	s := ph.s
	s.hooks.cancel()
	s.RestartAt = 0
	undo := s.undoable()
	s.Run = &run{}
	ph.replaceRun("")
	s.Run.Undo = undo
	s.Since = s.sup.Loop.Now()
	s.sup.Changed.Notify()
}

// replaceRun turns the current run into a placeholder. The pointer stays, because a `stop` may be waiting on it.
func (ph *placeholder) replaceRun(why endReason) {
	s := ph.s
	*s.Run = run{
		Placeholder:        true,
		Argv:               s.spec.Command.Words,
		Exit:               &system.Exit{},
		EndReason:          why,
		FormerDependencies: s.Run.FormerDependencies,
	}
	s.State = Stopping // not published: init.svc.NAME is about processes that init started
	s.timer.arm()
}

// needed reports whether a service that has no run must wait for its dependents to stop, or for its stop_command.
func (ph *placeholder) needed() bool {
	s := ph.s
	return s.undoable() || ((s.Ready || s.Retired || s.holdsSockets()) && s.deps.inUse())
}

// undoable reports whether the service is a finished oneshot that has a stop_command to undo its job.
func (s *Service) undoable() bool { return s.finished() && len(s.spec.StopCommands) > 0 }

// finish decides what follows a placeholder, which counts as no run and no exit.
func (ph *placeholder) finish(r *run) {
	s := ph.s
	if r.EndReason == stopped || s.sup.shuttingDown || s.Retired {
		s.stopper.setStopped(s.Reason)
	} else {
		s.enter(Waiting, s.Reason)
		s.starter.begin()
	}
	s.deps.notifyDependents()
}

// awaitLastClients lets the dependents of an idle on_demand service reach it while they stop.
func (ph *placeholder) awaitLastClients(r *run) {
	s := ph.s
	// After a reload the open sockets may not be those of the definition.
	hasItsSockets := s.holdsSockets() && len(s.Listeners) == len(s.spec.Listen)
	startsInOneStep := len(s.spec.BeforeStart) == 0 && !s.spec.Forking
	if s.Run != r || !r.Placeholder || r.Signalled || !hasItsSockets || !startsInOneStep {
		return
	}
	err := s.sockets.watch(func() {
		s.sockets.unwatch()
		if !slices.ContainsFunc(s.sup.named(s.spec.Needs), (*Service).ended) {
			s.starter.resolveCommand(func(argv []string, err error) { ph.serveLastClient(r, argv, err) })
		}
	})
	if err != nil {
		s.errorf("cannot watch the sockets of %s: %v", s.Name(), err)
	}
}

// ended reports whether a need cannot be used any more. One that only waits for its turn to stop still can.
func (s *Service) ended() bool {
	return !s.available() && !s.Ready && (s.Run == nil || s.Run.Signalled)
}

// serveLastClient turns a placeholder into a real run, which is stopping from the start.
func (ph *placeholder) serveLastClient(r *run, argv []string, err error) {
	s := ph.s
	if s.Run != r || !r.Placeholder || r.Signalled {
		return
	}
	if err == nil {
		*r = run{
			Argv:               argv,
			Started:            s.sup.Loop.Now(),
			EndReason:          r.EndReason,
			FormerDependencies: r.FormerDependencies,
		}
		err = s.sup.builder.spawnRun(s, r)
	}
	if err != nil {
		s.errorf("cannot start %s: %v", s.Name(), err)
		s.exits.release(r)
		ph.replaceRun(r.EndReason)
	}
}

// keepSockets is for an on_demand program that has ended before the dependents
// that it was waiting for. It reports whether a placeholder has taken its place.
func (ph *placeholder) keepSockets(r *run) bool {
	s := ph.s
	leaving := r.EndReason == stopped || r.EndReason == suspended
	if r.Placeholder || !leaving || !s.holdsSockets() || !s.deps.anyDependent((*Service).stopping) {
		return false
	}
	next := r.Started + minDemandInterval
	s.LastExit = r.Exit
	s.Runs++
	ph.replaceRun(r.EndReason)
	s.sup.Loop.At(next, func() { ph.awaitLastClients(r) })
	return true
}

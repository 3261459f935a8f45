package service

import (
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// BeginShutdown ends all restarting, and starts the services that a shutdown needs.
func (sup *Supervisor) BeginShutdown() {
	sup.shuttingDown = true
	for _, s := range slices.Clone(sup.services) {
		if s.spec.ShutdownCritical && !s.Retired {
			_ = s.Start(nil) // it has been reported
		} else if s.holdsSockets() && s.deps.inUse() {
			continue // its dependents may use it until they have ended
		} else if s.State == Restarting || s.State == Waiting {
			s.stopper.stop(stopped, "shutting down")
		}
	}
}

// StopAll stops every service, dependents first and shutdown-critical ones
// last, and waits until they are gone or the deadline has come.
func (sup *Supervisor) StopAll(t *loop.Task, deadline time.Duration) {
	sup.stoppingAll = true
	critical := map[*Service]bool{}
	for _, s := range sup.services {
		if s.spec.ShutdownCritical {
			addWithDependencies(critical, s)
		}
	}
	sup.stopAndWait(t, deadline, func(s *Service) bool { return !critical[s] })
	sup.stopAndWait(t, deadline, func(s *Service) bool { return critical[s] })
}

// addWithDependencies adds a service to a set, with all that it depends on at any depth.
func addWithDependencies(set map[*Service]bool, s *Service) {
	if set[s] {
		return
	}
	set[s] = true
	for _, d := range s.deps.list() {
		addWithDependencies(set, d)
	}
}

// stopAndWait stops the chosen services together. They get at least shutdownGrace, even after the deadline.
func (sup *Supervisor) stopAndWait(t *loop.Task, deadline time.Duration, chosen func(*Service) bool) {
	var group []*Service
	for _, s := range sup.services {
		hasSomethingToStop := s.State != Stopped || s.LeftoverCgroup != "" || s.undoable()
		if chosen(s) && hasSomethingToStop {
			group = append(group, s)
		}
	}
	sup.order.together(group, func(s *Service) { s.stopper.stopWithLeftovers("shutting down") })
	allGone := func() bool {
		for len(group) > 0 && (group[0].Run == nil || group[0].Run.Stuck) {
			group = group[1:]
		}
		return len(group) == 0
	}
	timeout := max(deadline-sup.Loop.Now(), shutdownGrace)
	_ = sup.Changed.Until(t, timeout, allGone) // KillAll ends what is left
}

// KillAll ends every process that is left: with SIGTERM, and after grace with SIGKILL.
func (sup *Supervisor) KillAll(t *loop.Task, grace time.Duration) {
	for _, sig := range []system.Signal{system.SIGTERM, system.SIGKILL} {
		if err := sup.Sys.KillAll(sig); err != nil {
			return // there is nobody
		}
		_ = sup.Sys.KillAll(system.SIGCONT)
		sup.Reap()
		_ = sup.Changed.Until(t, grace, func() bool { return sup.children.none }) // the shutdown goes on regardless
	}
}

package service

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// link rebuilds what is derived from the definitions.
func (sup *Supervisor) link() {
	sup.byProperty = map[string][]*Service{}
	for _, s := range sup.services {
		s.dependents = nil
	}
	for _, s := range sup.services {
		for _, d := range s.dependencies() {
			d.dependents = append(d.dependents, s)
		}
		if name := s.spec.Ready.Property; name != "" {
			sup.byProperty[name] = append(sup.byProperty[name], s)
		}
		if s.spec.Kallsyms && sup.Kallsyms == 0 {
			sup.Kallsyms, _ = sup.Sys.Open("/proc/kallsyms", false) // the start reports its absence
		}
	}
	sup.linkFormerDependencies()
}

// dependencies returns what the service needs or wants, as far as it exists.
func (s *Service) dependencies() []*Service {
	return s.sup.named(slices.Concat(s.spec.Needs, s.spec.Wants))
}

// named returns those of the named services that exist.
func (sup *Supervisor) named(names []string) (found []*Service) {
	for _, name := range names {
		if d := sup.byName[name]; d != nil {
			found = append(found, d)
		}
	}
	return found
}

// pull starts the dependencies that are down. One that is between a crash and
// its restart is left to its own timer, or dependents would defeat its back-off.
// Seen holds those that the same request has pulled already.
func (s *Service) pull(seen map[*Service]bool) {
	for _, d := range s.dependencies() {
		if seen[d] || d.Retired || (d.Ready && d.LostNeed == "") {
			continue
		}
		seen[d] = true
		switch {
		case d.Ready: // a finished oneshot does not run again, but its needs have to come back
			d.pull(seen)
		case d.doomed(): // one that merely waits has its needs on their way
			d.pull(seen)
		case d.State == Stopped:
			d.cause, d.lastErr = s.sup.Report.Cause, nil
			d.pull(seen)
			d.begin()
		case d.Run != nil && d.Run.Ending == stopped && !s.sup.closing:
			d.Run.Ending = suspended
			d.pull(seen)
		}
	}
}

// available reports whether a dependent may count on the service. The sockets
// of an on_demand service take clients whether or not its program runs.
func (s *Service) available() bool {
	if s == nil || s.LostNeed != "" {
		return false
	}
	return s.Ready || (s.holdsSockets() && (s.Run == nil || s.Run.Ending != stopped))
}

// missingNeed returns the name of a need that is not available, or "".
func (s *Service) missingNeed() string {
	for _, name := range s.spec.Needs {
		if !s.sup.byName[name].available() {
			return name
		}
	}
	return ""
}

// finished reports whether the service is a oneshot that has done its job.
func (s *Service) finished() bool { return s.State == Stopped && s.Ready }

// coming reports whether a service that is not ready can be expected to be.
func (s *Service) coming() bool {
	if s == nil || s.available() {
		return false
	}
	if s.finished() {
		return !s.blocked
	}
	if s.State == Stopping {
		return s.Run.Ending == suspended || s.Run.Ending == restarted
	}
	return s.State == Starting || s.State == Running || (s.State == Waiting && !s.doomed())
}

// doomed reports whether the service waits for a need that has failed or stopped.
func (s *Service) doomed() bool {
	return s.State == Waiting && s.blocked
}

// undefined ends the one obstacle that no other event would tell of.
const undefined = ", which is not defined"

// obstacle names the dependency that holds the service back, or gives "". It is
// hopeless if that is a need which nothing is bringing up.
func (s *Service) obstacle() (reason string, hopeless bool) {
	for _, name := range s.spec.Needs {
		switch d := s.sup.byName[name]; {
		case d.available():
		case d == nil:
			return "it needs " + name + undefined, true
		case d.finished() && !d.coming():
			return "it needs " + name + ", which needs " + d.LostNeed, true
		case !d.coming():
			return "it needs " + name + ", which is " + string(d.State), true
		case reason == "":
			reason = "it needs " + name + ", which is not ready yet"
		}
	}
	for _, name := range s.spec.Wants {
		if reason == "" && s.sup.byName[name].coming() {
			reason = "it wants " + name + ", which is not ready yet"
		}
	}
	return reason, false
}

// propagate lets the dependents act on a change in the service.
func (s *Service) propagate() { s.sup.together(s.dependents, (*Service).reconsider) }

// reconsider starts a service whose wait is over, and suspends one whose need is
// gone. One that has no process passes the news on.
func (s *Service) reconsider() {
	wasAvailable := s.available()
	s.LostNeed = s.missingNeed()
	changed := s.available() != wasAvailable
	switch {
	case s.State == Starting || s.State == Running:
		if s.LostNeed != "" {
			s.halt(suspended, s.lossOfNeed())
		}
		return
	case s.State == Waiting && changed && wasAvailable && s.needsStandIn():
		s.halt(suspended, s.lossOfNeed())
		return
	case s.State == Waiting:
		s.begin()
	case s.finished():
		_, hopeless := s.obstacle()
		changed = changed || hopeless != s.blocked
		s.blocked = hopeless
	}
	if changed {
		s.propagate()
	}
}

func (s *Service) lossOfNeed() string {
	if d := s.sup.byName[s.LostNeed]; d != nil && d.finished() {
		return "it needs " + s.LostNeed + ", which needs " + d.LostNeed
	}
	return "it needs " + s.LostNeed + ", which is gone"
}

// setReady records readiness, which belongs to the current run alone.
func (s *Service) setReady(ready bool) {
	if s.Ready == ready {
		return
	}
	sup := s.sup
	s.Ready = ready
	if !ready {
		sup.Props.Publish("init.ready."+s.Name(), "0")
		return
	}
	if pid := s.PID(); pid != 0 {
		defer sup.Report.Enter(sup.chainOfChild(pid))()
	}
	id := sup.Report.Emit(report.Event{Kind: report.Ready, Pos: s.spec.Pos(), Name: s.Name(), Cause: s.running})
	sup.Report.Because(id, func() {
		sup.Props.Publish("init.ready."+s.Name(), "1")
		sup.Announce(nil, "service-ready-"+s.Name())
		for _, d := range s.dependents {
			if d.State == Waiting {
				d.cause = id
			}
		}
		s.propagate()
	})
	sup.Changed.Notify()
}

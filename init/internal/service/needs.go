package service

import "slices"

// link rebuilds what is derived from the definitions.
func (sup *Supervisor) link() {
	sup.byProperty = map[string][]*Service{}
	sup.byCondition = map[string][]*Service{}
	for _, s := range sup.services {
		s.deps.dependents = nil
	}
	for _, s := range sup.services {
		for _, d := range s.deps.list() {
			d.deps.dependents = append(d.deps.dependents, s)
		}
		if name := s.spec.Ready.Property; name != "" {
			sup.byProperty[name] = append(sup.byProperty[name], s)
		}
		for _, c := range s.spec.When {
			sup.byCondition[c.Property] = append(sup.byCondition[c.Property], s)
		}
		if s.spec.Kallsyms && sup.Kallsyms == 0 {
			sup.Kallsyms, _ = sup.Sys.Open("/proc/kallsyms", false) // the start reports its absence
		}
	}
	sup.order.linkFormerDependencies()
}

// dependencyLinks ties a service to what it needs and wants, and to the services that need or want it.
type dependencyLinks struct {
	s          *Service
	dependents []*Service // those that need it, want it, or come after it
	blocked    bool       // one of its needs is down, and nothing is starting that
	// checkPosted is set while a look at its `when` is pending.
	checkPosted bool
}

// list returns the services that it needs, wants or comes after, as far as they exist.
func (dl *dependencyLinks) list() []*Service {
	s := dl.s
	return s.sup.named(slices.Concat(s.spec.Needs, s.spec.Wants, s.spec.After))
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

// start starts the dependencies that are down. One that waits to restart after a crash is left to its
// timer, so that dependents do not defeat its backoff. Seen holds those that the same request has started.
func (dl *dependencyLinks) start(seen map[*Service]bool) {
	s := dl.s
	for _, d := range s.sup.named(slices.Concat(s.spec.Needs, s.spec.Wants)) {
		if seen[d] || d.Retired || (d.Ready && d.LostNeed == "") {
			continue
		}
		seen[d] = true
		switch {
		case d.Ready: // a finished oneshot does not run again, but its needs have to come back
			d.deps.start(seen)
		case d.blockedByNeed(): // the needs of any other waiting service are starting already
			d.deps.start(seen)
		case d.State == Stopped:
			d.cause = s.sup.Report.Cause
			d.lastErr = nil
			d.deps.start(seen)
			d.starter.begin()
		case d.Run != nil && d.Run.EndReason == stopped && !s.sup.shuttingDown:
			d.Run.EndReason = suspended
			d.deps.start(seen)
		}
	}
}

// available reports whether a dependent can use the service. The sockets
// of an on_demand service take clients whether or not its program runs.
func (s *Service) available() bool {
	if s == nil || s.LostNeed != "" {
		return false
	}
	if s.SkippedByCondition {
		return true // a skip is no failure
	}
	return s.Ready || (s.holdsSockets() && (s.Run == nil || s.Run.EndReason != stopped))
}

// missingNeed returns the name of a need that is not available, or "".
func (dl *dependencyLinks) missingNeed() string {
	s := dl.s
	for _, name := range s.spec.Needs {
		if !s.sup.byName[name].available() {
			return name
		}
	}
	return ""
}

// finished reports whether the service is a oneshot that has done its job.
func (s *Service) finished() bool { return s.State == Stopped && s.Ready }

// expectedReady reports whether a service that is not ready can be expected to be.
func (s *Service) expectedReady() bool {
	if s == nil || s.available() {
		return false
	}
	if s.finished() {
		return !s.deps.blocked
	}
	if s.State == Stopping {
		hasDoneItsJob := s.Oneshot && s.Run.EndReason == exited && !s.Run.failed() // its after_stop is running
		return hasDoneItsJob || s.Run.EndReason == suspended || s.Run.EndReason == restarted
	}
	return s.State == Starting || s.State == Running || (s.State == Waiting && !s.blockedByNeed())
}

// blockedByNeed reports whether the service waits for a need that has failed or stopped.
func (s *Service) blockedByNeed() bool {
	return s.State == Waiting && s.deps.blocked
}

// notDefined ends the only reason to wait that gets a warning, because no other event tells of it.
const notDefined = ", which is not defined"

// waitReason says which dependency the service has to wait for, or returns "". Blocked is set if
// that is a need which nothing is starting.
func (dl *dependencyLinks) waitReason() (reason string, blocked bool) {
	s := dl.s
	for _, name := range s.spec.Needs {
		d := s.sup.byName[name]
		switch {
		case d.available():
		case d == nil:
			return "it needs " + name + notDefined, true
		case d.finished() && !d.expectedReady():
			return "it needs " + name + ", which needs " + d.LostNeed, true
		case !d.expectedReady():
			return "it needs " + name + ", which is " + string(d.State), true
		case reason == "":
			reason = "it needs " + name + ", which is not ready yet"
		}
	}
	for _, name := range s.spec.Wants {
		if reason == "" && s.sup.byName[name].expectedReady() {
			reason = "it wants " + name + ", which is not ready yet"
		}
	}
	if name := dl.awaitedPredecessor(); reason == "" && name != "" {
		reason = "it comes after " + name + ", which is not ready yet"
	}
	return reason, false
}

// notifyDependents lets the dependents act on a change in the service.
func (dl *dependencyLinks) notifyDependents() {
	dl.s.sup.order.together(dl.dependents, func(d *Service) { d.deps.recheck() })
}

// recheck starts a service whose wait is over, and suspends one whose need is gone.
// A service that has no process passes the change on to its own dependents.
func (dl *dependencyLinks) recheck() {
	s := dl.s
	wasAvailable := s.available()
	s.LostNeed = dl.missingNeed()
	changed := s.available() != wasAvailable
	switch {
	case s.State == Starting || s.State == Running:
		if s.LostNeed != "" {
			s.stopper.stop(suspended, dl.lostNeedReason())
		}
		return
	case s.State == Waiting && changed && wasAvailable && s.placeholder.needed():
		s.stopper.stop(suspended, dl.lostNeedReason())
		return
	case s.State == Waiting:
		s.starter.begin()
	case s.finished():
		_, blocked := dl.waitReason()
		changed = changed || blocked != dl.blocked
		dl.blocked = blocked
	}
	if changed {
		dl.notifyDependents()
	}
}

func (dl *dependencyLinks) lostNeedReason() string {
	s := dl.s
	if d := s.sup.byName[s.LostNeed]; d != nil && d.finished() {
		return "it needs " + s.LostNeed + ", which needs " + d.LostNeed
	}
	return "it needs " + s.LostNeed + ", which is gone"
}

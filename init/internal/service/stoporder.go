package service

import "slices"

// stopOrder makes dependents stop before the services that they depend on.
type stopOrder struct {
	sup *Supervisor
	// held collects the services to signal while together is running, and is nil otherwise.
	held *[]*Service
}

// together calls stop for a whole group before any of them is signalled, so that
// each can wait for those of its dependents that are stopping too.
func (so *stopOrder) together(group []*Service, stop func(*Service)) {
	if len(group) == 0 {
		return
	}
	var held []*Service
	outer := so.held
	if outer == nil {
		so.held = &held
	}
	defer func() {
		so.held = outer
		for _, s := range held {
			s.stopper.terminate()
		}
	}()
	for _, s := range group {
		stop(s)
	}
}

// anyDependent reports whether match holds for a service that depends on this
// one, directly or through any number of others.
func (dl *dependencyLinks) anyDependent(match func(*Service) bool) bool {
	if len(dl.dependents) == 0 {
		return false
	}
	if slices.ContainsFunc(dl.dependents, match) {
		return true
	}
	seen := map[*Service]bool{dl.s: true}
	for queue := slices.Clone(dl.dependents); len(queue) > 0; queue = queue[1:] {
		d := queue[0]
		if seen[d] {
			continue
		}
		seen[d] = true
		if match(d) {
			return true
		}
		queue = append(queue, d.deps.dependents...)
	}
	return false
}

// stopping reports whether the service is stopping, and can be expected to end.
func (s *Service) stopping() bool { return s.State == Stopping && !s.Run.Stuck }

// inUse reports whether any process depends on the service.
func (dl *dependencyLinks) inUse() bool {
	return dl.anyDependent(func(d *Service) bool { return d.Run != nil || d.LeftoverCgroup != "" })
}

// release lets the dependencies stop, if they were waiting for this service to end.
func (dl *dependencyLinks) release() { dl.s.sup.order.releaseAll(dl.list()) }

// releaseAll signals those of the services, and of all that they depend on, that
// have nothing left to wait for.
func (so *stopOrder) releaseAll(queue []*Service) {
	seen := map[*Service]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		d := queue[0]
		if seen[d] {
			continue
		}
		seen[d] = true
		if d.stopping() {
			d.stopper.terminate() // its own end releases those below it
		} else {
			queue = append(queue, d.deps.list()...)
		}
	}
}

// linkFormerDependencies keeps the order of a stop for runs that began under an
// earlier definition. A link that would close a cycle is left out.
func (so *stopOrder) linkFormerDependencies() {
	sup := so.sup
	for _, s := range sup.services {
		if s.Run == nil {
			continue
		}
		for _, d := range sup.named(s.Run.FormerDependencies) {
			if !s.deps.anyDependent(func(other *Service) bool { return other == d }) {
				d.deps.dependents = append(d.deps.dependents, s)
			}
		}
	}
}

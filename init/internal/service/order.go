package service

import "slices"

// together applies stop to a group before any of them is signalled, so that
// each can wait for those of its dependents that are going too.
func (sup *Supervisor) together(group []*Service, stop func(*Service)) {
	if len(group) == 0 {
		return
	}
	var held []*Service
	outer := sup.held
	if outer == nil {
		sup.held = &held
	}
	defer func() {
		sup.held = outer
		for _, s := range held {
			s.terminate()
		}
	}()
	for _, s := range group {
		stop(s)
	}
}

// anyDependent reports whether match holds for a service that depends on this
// one, directly or through any number of others.
func (s *Service) anyDependent(match func(*Service) bool) bool {
	if len(s.dependents) == 0 {
		return false
	}
	if slices.ContainsFunc(s.dependents, match) {
		return true
	}
	seen := map[*Service]bool{s: true}
	for queue := slices.Clone(s.dependents); len(queue) > 0; queue = queue[1:] {
		d := queue[0]
		if seen[d] {
			continue
		}
		seen[d] = true
		if match(d) {
			return true
		}
		queue = append(queue, d.dependents...)
	}
	return false
}

// stopping reports whether the service is on its way out, and worth waiting for.
func (s *Service) stopping() bool { return s.State == Stopping && !s.Run.Stuck }

// inUse reports whether any process depends on the service.
func (s *Service) inUse() bool {
	return s.anyDependent(func(d *Service) bool { return d.Run != nil || d.Leftovers != "" })
}

// releaseDependencies lets those that waited for this service to go be stopped.
func (s *Service) releaseDependencies() { s.sup.releaseAll(s.dependencies()) }

// releaseAll signals those of the services, and of all that they depend on, that
// have nothing left to wait for.
func (sup *Supervisor) releaseAll(queue []*Service) {
	seen := map[*Service]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		d := queue[0]
		if seen[d] {
			continue
		}
		seen[d] = true
		if d.stopping() {
			d.terminate() // its own end releases those below it
		} else {
			queue = append(queue, d.dependencies()...)
		}
	}
}

// linkFormerDependencies keeps the order of a stop for runs that began under an
// earlier definition. A link that would close a cycle is left out.
func (sup *Supervisor) linkFormerDependencies() {
	for _, s := range sup.services {
		if s.Run == nil {
			continue
		}
		for _, d := range sup.named(s.Run.Used) {
			if !s.anyDependent(func(other *Service) bool { return other == d }) {
				d.dependents = append(d.dependents, s)
			}
		}
	}
}

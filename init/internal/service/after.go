package service

import "slices"

// startOrder makes `after` hold among the services that one request starts, in whichever order it names them.
type startOrder struct {
	// requests counts the requests that are starting services.
	requests int
	// held are the services that come after one which a request may be about to start.
	held []*Service
}

func (so *startOrder) beginRequest() { so.requests++ }

// endRequest lets the held services go on, once all that was going to start has been started.
func (so *startOrder) endRequest() {
	so.requests--
	if so.requests > 0 {
		return
	}
	held := so.held
	so.held = nil
	for _, s := range held {
		if s.State == Waiting {
			s.starter.begin()
		}
	}
}

// hold reports whether a service has to wait for the end of the requests, and then makes it wait.
func (so *startOrder) hold(s *Service) bool {
	mayStart := func(d *Service) bool { return !d.available() }
	if so.requests == 0 || !slices.ContainsFunc(s.sup.named(s.spec.After), mayStart) {
		return false
	}
	so.held = append(so.held, s)
	s.enter(Waiting, "it comes after a service that may be about to start")
	return true
}

// awaitedPredecessor returns the name of a service in `after` that is on its way up, or "".
func (dl *dependencyLinks) awaitedPredecessor() string {
	s := dl.s
	for _, d := range s.sup.named(s.spec.After) {
		restartsNow := d.State == Restarting && d.RestartAt <= timestamp(s.sup.Loop.Now())
		if restartsNow || d.expectedReady() {
			return d.Name()
		}
	}
	return ""
}

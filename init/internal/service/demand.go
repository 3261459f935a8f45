package service

import (
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// demandPace is the least time between two starts of an on_demand program.
	demandPace = 100 * time.Millisecond
	// unservedRuns is how many runs in a row may accept no client before init backs off.
	unservedRuns = 2
	// maxDemandDelay is the longest that it then waits, unless `backoff` says otherwise.
	maxDemandDelay = 30 * time.Second
)

// demand is what paces an on_demand service whose program exits 0.
type demand struct {
	lastStart time.Duration
	// justEnded is set from an exit until the loop has looked at the sockets
	// once. Traffic in that time is a client that the program left waiting.
	justEnded bool
	// left is who was waiting after the run before, if anyone was.
	left     *backlog
	unserved int
}

// holdsSockets reports whether the service is on_demand and takes clients.
func (s *Service) holdsSockets() bool { return s.spec.OnDemand && len(s.Listeners) > 0 }

func (s *Service) watchListeners(traffic func()) error {
	for _, l := range s.Listeners {
		if err := s.sup.Sys.Watch(l.FD, system.Readable, traffic); err != nil {
			s.unwatchListeners()
			return err
		}
	}
	return nil
}

// awaitClient leaves an on_demand service Waiting until a socket has traffic.
func (s *Service) awaitClient() {
	if err := s.watchListeners(s.clientCame); err != nil {
		s.cannotStart(err)
		return
	}
	const reason = "it starts when a client comes"
	if s.State != Waiting || s.Reason != reason {
		s.enter(Waiting, reason)
		s.propagate()
	}
}

// wentIdle follows a run that has exited 0.
func (s *Service) wentIdle(r *run) {
	if s.demand == nil {
		s.demand = &demand{}
	}
	d := s.demand
	d.lastStart = r.Started
	d.justEnded = true
	// The first of these may run in this very turn, and the second runs in the next.
	s.sup.Loop.Post(func() {
		s.sup.Loop.Post(func() { d.justEnded = false })
	})
	s.Backoff = 0
	s.begin()
}

// clientCame starts the program, as soon as its pace allows.
func (s *Service) clientCame() {
	s.unwatchListeners()
	s.Demanded = true
	at, reason := s.nextDemandStart()
	if at <= s.sup.Loop.Now() {
		s.begin()
		return
	}
	s.RestartAt = at
	s.enter(Restarting, reason)
}

func (s *Service) nextDemandStart() (at time.Duration, reason string) {
	d := s.demand
	if d == nil {
		return 0, ""
	}
	var waiting *backlog
	if d.justEnded {
		waiting = readBacklog(s.sup.Sys, s.spec.Listen)
	}
	if waiting != nil && d.left != nil && waiting.holdsAll(d.left) {
		d.unserved++
	} else {
		d.unserved = 0
	}
	d.left = waiting
	if d.unserved < unservedRuns {
		return d.lastStart + demandPace, "it exited with status 0"
	}
	if d.unserved == unservedRuns {
		s.warnf("%s keeps exiting without accepting its client, so init waits longer before each start; "+
			"an on_demand program must accept or read from the socket that it gets as descriptor 3", s.Name())
	}
	delay, most := 2*demandPace, maxDemandDelay
	if s.spec.BackoffMin > 0 {
		delay, most = s.spec.BackoffMin, s.spec.BackoffMax
	}
	for n := unservedRuns; n < d.unserved && delay < most; n++ {
		delay *= 2
	}
	return s.after(max(min(delay, most), demandPace)), "it exited without accepting its client"
}

package service

import "time"

const (
	// minDemandInterval is the least time between two starts of an on_demand program.
	minDemandInterval = 100 * time.Millisecond
	// unservedRuns is how many runs in a row may accept no client before init backs off.
	unservedRuns = 2
	// maxDemandDelay is the longest that it then waits, unless `backoff` says otherwise.
	maxDemandDelay = 30 * time.Second
)

// demandStarter starts an on_demand service when a client comes, and limits how often.
type demandStarter struct {
	s       *Service
	history *demandHistory // nil until the program has exited 0
}

// demandHistory is what init remembers of the runs that exited 0.
type demandHistory struct {
	lastStart time.Duration
	// justEnded is set from an exit until the loop has looked at the sockets
	// once. Traffic in that time is a client that the program left waiting.
	justEnded bool
	// left is who was waiting after the run before, if anyone was.
	left *backlog
	// unserved counts the runs in a row that accepted no client.
	unserved int
}

// awaitClient leaves an on_demand service Waiting until a socket has traffic.
func (ds *demandStarter) awaitClient() {
	s := ds.s
	if err := s.sockets.watch(ds.clientCame); err != nil {
		s.starter.cannotStart(err)
		return
	}
	const reason = "it starts when a client comes"
	if s.State != Waiting || s.Reason != reason {
		s.enter(Waiting, reason)
		s.deps.notifyDependents()
	}
}

// wentIdle follows a run that has exited 0.
func (ds *demandStarter) wentIdle(r *run) {
	s := ds.s
	if ds.history == nil {
		ds.history = &demandHistory{}
	}
	d := ds.history
	d.lastStart = r.Started
	d.justEnded = true
	// The first of these may run in this very turn, and the second runs in the next.
	s.sup.Loop.Post(func() {
		s.sup.Loop.Post(func() { d.justEnded = false })
	})
	s.Backoff = 0
	s.starter.begin()
}

// clientCame starts the program, as soon as the interval between starts allows.
func (ds *demandStarter) clientCame() {
	s := ds.s
	s.sockets.unwatch()
	s.Demanded = true
	at, reason := ds.nextStart()
	if at <= s.sup.Loop.Now() {
		s.starter.begin()
		return
	}
	s.RestartAt = at
	s.enter(Restarting, reason)
}

func (ds *demandStarter) nextStart() (at time.Duration, reason string) {
	s := ds.s
	d := ds.history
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
		return d.lastStart + minDemandInterval, "it exited with status 0"
	}
	if d.unserved == unservedRuns {
		s.warnf("%s keeps exiting without accepting its client, so init waits longer before each start; "+
			"an on_demand program must accept or read from the socket that it gets as descriptor 3", s.Name())
	}
	delay := 2 * minDemandInterval
	limit := maxDemandDelay
	if s.spec.BackoffMin > 0 {
		delay = s.spec.BackoffMin
		limit = s.spec.BackoffMax
	}
	for n := unservedRuns; n < d.unserved && delay < limit; n++ {
		delay *= 2
	}
	return s.after(max(min(delay, limit), minDemandInterval)), "it exited without accepting its client"
}

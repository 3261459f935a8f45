package service

import (
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
)

const (
	// messageCost lets services report 1,000 times a second. A message costs as
	// much again for each messageBytes of its length.
	messageCost  = loop.Window / 100
	messageBytes = 256
	// maxUnthrottled is the longest that a run is read without any throttle.
	maxUnthrottled = 5 * time.Second
)

func costOfMessage(length int) time.Duration {
	return messageCost * time.Duration(1+length/messageBytes)
}

// floodGuard limits the time that init spends on one run's notify socket and ready descriptor.
type floodGuard struct{ s *Service }

// read reads what a run reports. If the run sends too much, init stops reading for a while.
func (fg *floodGuard) read(r *run) {
	s := fg.s
	sup := s.sup
	began := sup.Loop.Now()
	cost := s.notify.readSocket(r)
	cost += s.notify.readReadyFD(r)
	pause := sup.Loop.Charge(&sup.notifyBudget, &r.throttle, began, cost, func() { fg.resume(r) })
	if pause {
		sup.Sys.Unwatch(r.NotifyFD)
		sup.Sys.Unwatch(r.ReadyFD)
	}
}

func (fg *floodGuard) resume(r *run) {
	s := fg.s
	if err := s.notify.watch(r); err != nil {
		s.sup.Loop.After(loop.Window, func() { fg.resume(r) })
	}
}

// metDeadline notes that a run has become ready, or sent its heartbeat, in time.
func (r *run) metDeadline() {
	r.extended = false
	r.throttle.Mark()
	if r.output != nil {
		r.output.Throttle.Mark()
	}
}

// extendDeadline gives a run that has missed a deadline more time, once, if init has throttled it.
// Init then reads the run at full speed, so that it can catch up.
func (fg *floodGuard) extendDeadline(r *run, extra time.Duration) (deadline time.Duration, given bool) {
	s := fg.s
	outputHeld := r.output != nil && r.output.Throttle.Held()
	throttled := r.throttle.Held() || outputHeld
	if r.extended || !throttled {
		return 0, false
	}
	r.extended = true
	r.throttle.Lift(s.after(maxUnthrottled))
	if r.output != nil {
		r.output.Throttle.Lift(s.after(maxUnthrottled))
	}
	return s.after(extra), true
}

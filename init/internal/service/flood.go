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
	// maxLift is the longest that a run is read without any throttle.
	maxLift = 5 * time.Second
)

func costOfMessage(length int) time.Duration {
	return messageCost * time.Duration(1+length/messageBytes)
}

// readSignals reads what a run reports, and stops listening for a while if it floods.
func (s *Service) readSignals(r *run) {
	sup := s.sup
	began := sup.Loop.Now()
	cost := s.readNotifications(r) + s.readReadyFD(r)
	if !sup.Loop.Charge(&sup.signalBudget, &r.throttle, began, cost, func() { s.resumeSignals(r) }) {
		return
	}
	sup.Sys.Unwatch(r.NotifyFD)
	sup.Sys.Unwatch(r.ReadyFD)
}

func (s *Service) resumeSignals(r *run) {
	if s.watchSignals(r) != nil {
		s.sup.Loop.After(loop.Window, func() { s.resumeSignals(r) })
	}
}

// heard notes that a run has become ready, or sent its heartbeat, in time.
func (r *run) heard() {
	r.excused = false
	r.throttle.Mark()
	if r.output != nil {
		r.output.Throttle.Mark()
	}
}

// excuse moves a missed deadline, once, if init's own throttling may be to blame.
// The run is then read at full speed, so that it can catch up.
func (s *Service) excuse(r *run, deadline *time.Duration, extra time.Duration) bool {
	outputHeld := r.output != nil && r.output.Throttle.Held()
	if r.excused || (!r.throttle.Held() && !outputHeld) {
		return false
	}
	r.excused = true
	*deadline = s.after(extra)
	r.throttle.Lift(s.after(maxLift))
	if r.output != nil {
		r.output.Throttle.Lift(s.after(maxLift))
	}
	return true
}

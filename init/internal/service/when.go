package service

import "time"

// minConditionInterval is the least time between two starts of a service whose `when` keeps changing.
const minConditionInterval = time.Second

// unmetCondition says which condition of `when` does not hold, or returns "".
func (dl *dependencyLinks) unmetCondition() string {
	s := dl.s
	for _, c := range s.spec.When {
		if !c.Holds(s.sup.Props.Get(c.Property)) {
			return "it runs only when " + c.String()
		}
	}
	return ""
}

// conditionChanged looks at the conditions in a later turn, because the supervisor itself sets
// properties in the middle of its work.
func (dl *dependencyLinks) conditionChanged() {
	if dl.checkPosted || dl.s.State == Stopped {
		return
	}
	dl.checkPosted = true
	dl.s.sup.Loop.Post(func() {
		dl.checkPosted = false
		dl.checkConditions()
	})
}

// checkConditions starts a service whose conditions have come to hold, and suspends one that has lost one.
func (dl *dependencyLinks) checkConditions() {
	s := dl.s
	if s.State == Waiting {
		s.cause = s.sup.Report.Cause
		dl.recheck()
		return
	}
	isUp := s.State == Starting || s.State == Running
	if reason := dl.unmetCondition(); isUp && reason != "" {
		if s.Run != nil {
			s.ResumeAt = s.Run.Started + minConditionInterval
		}
		s.stopper.stop(suspended, reason)
	}
}

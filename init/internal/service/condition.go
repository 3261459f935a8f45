package service

import (
	"errors"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// conditionState is how far the `condition` function of a service has come.
type conditionState uint8

const (
	conditionUnasked conditionState = iota
	conditionAsked
	conditionPassed
)

// awaitCondition reports whether the start has to wait for the service's `condition`, and then calls that.
// A service whose sockets wait for a client has passed it already.
func (st *starter) awaitCondition() bool {
	s := st.s
	function := s.spec.StartCondition
	if function == nil || s.FunctionsLost || s.holdsSockets() || s.condition == conditionPassed {
		s.SkippedByCondition = false
		return false
	}
	const reason = "its condition is being tested"
	if s.State != Waiting || s.Reason != reason {
		s.enter(Waiting, reason)
	}
	if s.condition == conditionUnasked {
		s.condition = conditionAsked
		// In a later turn, so that the answer never comes in the middle of the supervisor's work.
		s.sup.Loop.Post(func() {
			s.sup.Loop.Go(func(t *loop.Task) { st.conditionAnswered(function.Test(t)) })
		})
	}
	return true
}

func (st *starter) conditionAnswered(err error) {
	s := st.s
	s.condition = conditionUnasked
	if s.State != Waiting || s.Run != nil || s.Retired {
		return // it was stopped meanwhile
	}
	refusal, refused := errors.AsType[keyword.Refusal](err)
	switch {
	case err == nil:
		s.condition = conditionPassed
		st.begin()
		s.condition = conditionUnasked
	case errors.Is(err, loop.ErrCancelled): // by a reload, which brings a new function
		s.sup.Loop.Post(func() {
			if s.State == Waiting {
				st.begin()
			}
		})
	case refused:
		s.SkippedByCondition = true
		s.stopper.setStopped("its condition skipped it: " + string(refusal))
	default:
		s.SkippedByCondition = false
		err = fmt.Errorf("its condition failed: %w", err)
		st.reportFailure(err)
		s.stopper.setStopped(couldNotStart + err.Error())
	}
	s.deps.notifyDependents()
}

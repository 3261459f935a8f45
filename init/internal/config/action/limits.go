package action

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
)

// MaxEvents is how many events may wait in the queue.
const MaxEvents = 16384

// ErrOverflow is wrapped by the error for an event that the queue refuses.
var ErrOverflow = errors.New("event dropped")

// push queues an event unless the queue is full.
func (q *Queue) push(e Event) error {
	if len(q.events) < MaxEvents {
		e.chain = q.report.Chain
		q.add(e)
		return nil
	}
	if fromLoop := q.report.BreakFlood(); fromLoop != nil {
		q.events = slices.DeleteFunc(q.events, func(e Event) bool { return fromLoop(e.chain) })
		return fmt.Errorf("%w: this action is in a trigger loop", ErrOverflow)
	}
	if !q.overflowed {
		q.overflowed = true
		var pos source.Pos
		if a := q.Running(); a != nil {
			pos = a.Pos
		}
		q.report.Errorf(pos, "cannot queue %s, or any event until the queue drains: %d are already waiting",
			e.Name, MaxEvents)
	}
	return fmt.Errorf("%w: %d events are already waiting", ErrOverflow, MaxEvents)
}

// postpone keeps one action of a loop waiting outside the queue, so that others can run.
func (q *Queue) postpone(a *Action, e Event, wait time.Duration) {
	e.chain = q.report.Chain
	e.visited = true
	held := &e
	q.postponed = append(q.postponed, held)
	q.loop.After(wait, func() {
		i := slices.Index(q.postponed, held)
		if i < 0 {
			return // the queue was aborted
		}
		q.postponed = slices.Delete(q.postponed, i, i+1)
		if current := q.successor(a, held); current != nil {
			held.rest = []*Action{current}
			q.add(*held)
		}
	})
}

// successor returns a, or after a reload the action that has its place, or nil.
func (q *Queue) successor(a *Action, e *Event) *Action {
	candidates := q.index.candidates(e)
	if slices.Contains(candidates, a) {
		return a
	}
	for _, other := range candidates {
		if other.Pos == a.Pos && other.Trigger.String() == a.Trigger.String() {
			return other
		}
	}
	return nil
}

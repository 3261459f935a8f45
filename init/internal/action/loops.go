package action

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
)

const (
	// MaxEvents is how many events may wait in the queue.
	MaxEvents = 16384
	// MaxChain is how many actions in a row may each be fired by the one before.
	MaxChain = 10000
	// An action that has waited this long is pacing itself, and starts a new
	// chain: `sleep, then trigger myself` is a timer and not a runaway.
	pace = 10 * time.Millisecond
)

// ErrOverflow is wrapped by the error for an event that the queue refuses.
var ErrOverflow = errors.New("event dropped")

// link is one run of an action, in a chain of runs that fired each other.
type link struct {
	action *Action
	parent *link
	depth  int
	began  time.Duration
	waits  int  // of the worker's task, when the run began
	broken bool // this run was found to be in a loop, and may fire no more
}

func (l *link) extend(a *Action, now time.Duration, waits int) *link {
	next := &link{action: a, parent: l, began: now, waits: waits}
	if l != nil {
		next.depth = l.depth + 1
	}
	return next
}

// cycle returns the actions of the loop that led to l, in order, or nil.
func (l *link) cycle() []*Action {
	var trail []*Action
	seen := map[*Action]int{}
	for ; l != nil; l = l.parent {
		if first, ok := seen[l.action]; ok {
			trail = trail[first:]
			slices.Reverse(trail)
			return trail
		}
		seen[l.action] = len(trail)
		trail = append(trail, l.action)
	}
	return nil
}

// push queues an event unless that would feed a loop or pass the bound.
func (q *Queue) push(from *loop.Task, e Event) error {
	var origin *link
	if w := q.worker; w != nil && w.link != nil && from == w.task {
		origin = w.link
		if origin.broken {
			return fmt.Errorf("%w: this action is in a trigger loop", ErrOverflow)
		}
		if from.Waits > origin.waits && q.loop.Now()-origin.began >= pace {
			origin.parent, origin.depth = nil, 0
		}
	}
	full := len(q.events) >= MaxEvents
	if origin != nil && (full || origin.depth >= MaxChain) {
		if cycle := origin.cycle(); cycle != nil {
			origin.broken = true
			return q.breakLoop(cycle)
		}
	}
	if full {
		err := fmt.Errorf("%w: %d events are already waiting", ErrOverflow, MaxEvents)
		if !q.overflowed {
			q.overflowed = true
			var pos source.Pos
			if a := q.Running(); a != nil {
				pos = a.Pos
			}
			q.report.Errorf(pos, "cannot queue %s, or any event until the queue drains: %d are already waiting", e.Name, MaxEvents)
		}
		return err
	}
	e.origin = origin
	q.append(e)
	return nil
}

// breakLoop names a loop and drops the events that its actions have queued.
func (q *Queue) breakLoop(cycle []*Action) error {
	q.events = slices.DeleteFunc(q.events, func(e Event) bool {
		return e.origin != nil && slices.Contains(cycle, e.origin.action)
	})
	var names []string
	for _, a := range cycle {
		names = append(names, fmt.Sprintf("%s (%s)", a.Trigger, a.Pos))
	}
	q.report.Errorf(cycle[0].Pos, "trigger loop broken: %s -> %s", strings.Join(names, " -> "), cycle[0].Trigger)
	return fmt.Errorf("%w: this action is in a trigger loop", ErrOverflow)
}

package script

import (
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// turnQueue lets one Lua task run in each turn of the loop. Each runs only a few
// milliseconds at a time, but a thousand that woke together would keep the loop
// from reaping and from its clients for seconds.
type turnQueue struct {
	taken   bool
	waiting []func(error)
}

// wait suspends a task until its turn, or until it is cancelled.
func (q *turnQueue) wait(l *loop.Loop, t *loop.Task) {
	_ = t.Await(system.Forever, func(wake func(error)) { // the callers test for cancellation
		if q.taken {
			q.waiting = append(q.waiting, wake)
			return
		}
		q.giveTurn(l, wake)
	})
}

func (q *turnQueue) giveTurn(l *loop.Loop, wake func(error)) {
	q.taken = true
	wake(nil)
	l.Post(func() {
		q.taken = len(q.waiting) > 0
		if !q.taken {
			q.waiting = nil
			return
		}
		next := q.waiting[0]
		q.waiting = q.waiting[1:]
		q.giveTurn(l, next)
	})
}

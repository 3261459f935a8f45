package script

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxChanges leaves most of the calls that may run off the loop to init itself.
const maxChanges = 16

// ChangeQueue makes the scripts' changes of one path in the order of their calls. One serves every configuration.
//
// A change that has begun goes on when its task is cancelled. Without the queue it could replace
// a newer text, and on a slow disk such changes would pile up outside the memory budget.
type ChangeQueue struct{ running, waiting []*queuedChange }

type queuedChange struct {
	paths []string
	work  func() error
	wake  func(error)
}

// do runs work off the loop, once no other change of these paths runs.
func (q *ChangeQueue) do(l *loop.Loop, t *loop.Task, paths []string, work func() error) error {
	c := &queuedChange{paths: paths, work: work}
	defer func() { q.waiting = without(q.waiting, c) }()
	return t.Await(system.Forever, func(wake func(error)) {
		c.wake = wake
		if q.mayStart(c) {
			q.start(l, c)
		} else {
			q.waiting = append(q.waiting, c)
		}
	})
}

func without(list []*queuedChange, c *queuedChange) []*queuedChange {
	return slices.DeleteFunc(list, func(other *queuedChange) bool { return other == c })
}

func (q *ChangeQueue) mayStart(c *queuedChange) bool {
	for _, other := range q.running {
		if slices.ContainsFunc(c.paths, func(path string) bool { return slices.Contains(other.paths, path) }) {
			return false
		}
	}
	return len(q.running) < maxChanges
}

func (q *ChangeQueue) start(l *loop.Loop, c *queuedChange) {
	q.running = append(q.running, c)
	work := func() (struct{}, error) { return struct{}{}, c.work() }
	loop.OffLoop(l, work, func(_ struct{}, err error) {
		q.running = without(q.running, c)
		c.wake(err)
		q.startWaiting(l)
	})
}

func (q *ChangeQueue) startWaiting(l *loop.Loop) {
	for len(q.running) < maxChanges {
		i := slices.IndexFunc(q.waiting, q.mayStart)
		if i < 0 {
			return
		}
		next := q.waiting[i]
		q.waiting = slices.Delete(q.waiting, i, i+1)
		q.start(l, next)
	}
}

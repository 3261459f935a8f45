package loop

import "iter"

// coroutine is the stack that a task runs on.
type coroutine struct {
	resume func() (struct{}, bool)
	task   *Task
	body   func(*Task)
	place  int // in Loop.busy
}

// abandoned is the panic that unwinds a task of a closed loop.
type abandoned struct{}

// Close unwinds the tasks that still wait, since their stacks would keep all that
// they refer to alive for ever. Only their deferred calls run. It must not be
// called from a task, and the loop must not turn again.
func (l *Loop) Close() {
	for len(l.busy) > 0 {
		t := l.busy[len(l.busy)-1].task
		t.cancelled, t.abandoned = true, true
		t.run()
	}
}

// Recycle has new tasks run on the stacks of those that have ended, until stop is
// called. Growing a stack is much of what a short task costs, which matters in a
// simulated day of timers. PID 1 does not recycle, to save memory.
func (l *Loop) Recycle() (stop func()) {
	l.recycling = true
	return func() {
		idle := l.idle
		l.idle, l.recycling = nil, false
		for _, c := range idle {
			c.resume() // with no task, it ends
		}
	}
}

func (l *Loop) coroutine() *coroutine {
	if last := len(l.idle) - 1; last >= 0 {
		c := l.idle[last]
		l.idle = l.idle[:last]
		return c
	}
	c := &coroutine{}
	c.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		for c.task != nil {
			c.task.suspend = yield
			c.run()
			if !l.recycling {
				return
			}
			l.idle = append(l.idle, c)
			yield(struct{}{})
		}
	})
	return c
}

func (c *coroutine) run() {
	l, body := c.task.loop, c.body
	c.body = nil
	c.place = len(l.busy)
	l.busy = append(l.busy, c)
	defer l.removeBusy(c)
	defer l.recover()
	body(c.task)
}

// removeBusy takes a coroutine whose task has ended out of l.busy. The last one takes its place.
func (l *Loop) removeBusy(c *coroutine) {
	last := len(l.busy) - 1
	moved := l.busy[last]
	moved.place = c.place
	l.busy[c.place] = moved
	l.busy[last] = nil
	l.busy = l.busy[:last]
	c.task = nil
}

package loop

import "iter"

// coroutine is the stack that a task runs on.
type coroutine struct {
	resume func() (struct{}, bool)
	task   *Task
	body   func(*Task)
}

// Recycle has new tasks run on the stacks of those that have ended, until stop is
// called. Growing a stack is much of what a short task costs, which tells in a
// simulated day of timers. PID 1 does without: it would rather have the memory.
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
	t, body := c.task, c.body
	c.task, c.body = nil, nil
	defer t.loop.recover()
	body(t)
}

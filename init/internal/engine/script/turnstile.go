package script

import (
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// turnstile lets one Lua task run in each turn of the loop. Each runs only a few
// milliseconds at a time, but a thousand that woke together would keep the loop
// from reaping and from its clients for seconds.
type turnstile struct {
	taken bool
	line  []func(error)
}

// pass waits for the task's turn, or until it is cancelled.
func (g *turnstile) pass(l *loop.Loop, t *loop.Task) {
	_ = t.Await(system.Forever, func(wake func(error)) { // the callers test for cancellation
		if g.taken {
			g.line = append(g.line, wake)
			return
		}
		g.admit(l, wake)
	})
}

func (g *turnstile) admit(l *loop.Loop, wake func(error)) {
	g.taken = true
	wake(nil)
	l.Post(func() {
		g.taken = len(g.line) > 0
		if !g.taken {
			g.line = nil
			return
		}
		next := g.line[0]
		g.line = g.line[1:]
		g.admit(l, next)
	})
}

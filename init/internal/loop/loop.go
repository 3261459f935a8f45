// Package loop is the event loop that owns all of the engine's state: posted
// callbacks, timers, and tasks that suspend. Exactly one of them runs at a
// time, so nothing on the loop needs a lock. A panic in any of them is
// reported and costs that one alone.
package loop

import (
	"container/heap"
	"runtime/debug"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Loop runs callbacks, timers and tasks in turns.
type Loop struct {
	sys    system.Scheduler
	report *report.Reporter

	posted, spare []callback
	timers        timerHeap
	timersMade    uint64
	expected      []*Expectation
	dispatch      func(func())
	idle, busy    []*coroutine
	recycling     bool
}

type callback struct {
	run   func()
	cause report.ID
	chain report.Chain
}

// New returns a loop that takes its time and its events from sys.
func New(sys system.Scheduler, r *report.Reporter) *Loop {
	l := &Loop{sys: sys, report: r}
	l.dispatch = func(f func()) { l.call(callback{run: f}) }
	return l
}

// Now is the monotonic time.
func (l *Loop) Now() time.Duration { return l.sys.Now() }

// Post runs f in the next turn.
func (l *Loop) Post(f func()) {
	l.posted = append(l.posted, callback{f, l.report.Cause, l.report.Chain})
}

// Next is when the loop next has work of its own, or system.Forever.
func (l *Loop) Next() time.Duration {
	switch {
	case len(l.posted) > 0:
		return 0
	case len(l.timers) > 0:
		return l.timers[0].due
	}
	return system.Forever
}

// Turn sleeps until there is work, but not past limit, and does one round of
// it. Work that this round creates waits for the next, so that nothing can
// keep the loop from looking for events.
func (l *Loop) Turn(limit time.Duration) {
	l.sys.Wait(min(l.Next(), limit), l.dispatch)

	now, made := l.Now(), l.timersMade
	for len(l.timers) > 0 && l.timers[0].due <= now && l.timers[0].serial <= made {
		t := l.timers[0]
		heap.Pop(&l.timers)
		l.call(t.callback)
	}

	batch := l.posted
	l.posted = l.spare
	for _, c := range batch {
		l.call(c)
	}
	clear(batch)
	l.spare = batch[:0]
	// What is done between two turns comes from outside, and not from the last callback.
	l.report.Chain = report.Chain{}
}

func (l *Loop) call(c callback) {
	defer l.recover()
	l.report.Cause, l.report.Chain = c.cause, c.chain
	c.run()
}

// recover must be deferred directly.
func (l *Loop) recover() {
	if p := recover(); p != nil && p != (abandoned{}) {
		l.report.Errorf(source.Pos{}, "internal fault, carrying on: %v\n%s", p, debug.Stack())
	}
}

// OffLoop runs work, which may block but must not touch the engine's state, off
// the loop, and then done on it.
func OffLoop[T any](l *Loop, work func() (T, error), done func(T, error)) {
	var (
		result T
		err    error
	)
	cause, chain := l.report.Cause, l.report.Chain
	began := l.Now()
	l.sys.OffLoop(func() {
		defer Catch(&err)
		result, err = work()
	}, func() {
		l.report.Cause, l.report.Chain = cause, chain
		if l.Now()-began >= report.ProgramRest {
			l.report.Chain = report.Chain{} // it has waited for a device
		}
		done(result, err)
	})
}

// Protect runs f at once, and keeps a panic in it from the caller.
func (l *Loop) Protect(f func()) {
	defer l.recover()
	f()
}

package loop

import (
	"container/heap"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Timer is a callback that is due at a time on the monotonic clock.
type Timer struct {
	callback
	loop   *Loop
	due    time.Duration
	serial uint64 // orders timers that are due together
	index  int    // in the heap; -1 once fired or stopped
}

// At runs f at the given time.
func (l *Loop) At(due time.Duration, f func()) *Timer {
	now := l.Now()
	return l.schedule(now, max(due, now)-now, f)
}

func (l *Loop) schedule(now, d time.Duration, f func()) *Timer {
	l.timersMade++
	c := callback{f, l.report.Cause, l.report.Chain.AfterSleep(d)}
	t := &Timer{callback: c, loop: l, due: now + d, serial: l.timersMade}
	heap.Push(&l.timers, t)
	return t
}

// After runs f once d has passed.
func (l *Loop) After(d time.Duration, f func()) *Timer {
	now := l.Now()
	return l.schedule(now, min(max(d, 0), system.Forever-1-now), f)
}

// Last is when the furthest pending timer is due, or 0.
func (l *Loop) Last() time.Duration {
	var last time.Duration
	for _, t := range l.timers {
		last = max(last, t.due)
	}
	return last
}

// Pending reports whether the timer has yet to fire. A nil timer has not.
func (t *Timer) Pending() bool { return t != nil && t.index >= 0 }

// Due is when a pending timer fires, and 0 for any other.
func (t *Timer) Due() time.Duration {
	if !t.Pending() {
		return 0
	}
	return t.due
}

// Stop cancels the timer, if there is one and it is pending.
func (t *Timer) Stop() {
	if t.Pending() {
		heap.Remove(&t.loop.timers, t.index)
	}
}

type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	if h[i].due != h[j].due {
		return h[i].due < h[j].due
	}
	return h[i].serial < h[j].serial
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t, _ := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	t.index = -1
	return t
}

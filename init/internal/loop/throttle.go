package loop

import "time"

const (
	// Window is the time over which work is counted. It is also the unit of cost:
	// work that costs one Window may be done once in each.
	Window = 100 * time.Millisecond
	// quietCost is what a descriptor may cost in a window however much the others do.
	quietCost = Window / 16
	// On a slow processor work costs timeFactor times what it took, which keeps a
	// flood to a tenth of the time. A stall of the whole machine looks the same, so
	// the cost rises by maxSurcharge times at most.
	timeFactor   = 10
	maxSurcharge = 24
)

// Budget is the share of the loop that some descriptors have together. Those
// that flood take turns, so that twenty cost no more than one. Its zero value is ready.
type Budget struct {
	tally
	// paidAt is when the work of the paused descriptors has been paid for.
	paidAt time.Duration
}

// tally is the cost of the work in one window.
type tally struct{ since, cost time.Duration }

func (t *tally) add(now, cost time.Duration) {
	if now-t.since >= Window {
		*t = tally{since: now}
	}
	t.cost += cost
}

// Throttle is one descriptor's account with a Budget. Its zero value is ready.
type Throttle struct {
	tally
	timer       *Timer
	held        bool // it has been paused since Mark
	liftedUntil time.Duration
}

// Crowded reports whether the budget is used up.
func (b *Budget) Crowded(now time.Duration) bool {
	return b.paidAt > now || (b.cost >= Window && now-b.since < Window)
}

// Charge counts work that began at the given time. If it returns true, the caller
// must stop watching the descriptor, which blocks the writer, until resume is called.
func (l *Loop) Charge(b *Budget, t *Throttle, began, cost time.Duration, resume func()) (pause bool) {
	now := l.Now()
	if now < t.liftedUntil {
		return false
	}
	cost = min(max(cost, timeFactor*(now-began)), maxSurcharge*cost)
	b.add(began, cost)
	t.add(began, cost)
	if t.cost < quietCost || (t.cost < Window && !b.Crowded(began)) {
		return false
	}
	b.paidAt = max(b.paidAt, t.since) + t.cost
	t.tally = tally{}
	t.held = true
	t.timer.Stop()
	t.timer = l.At(b.paidAt, resume)
	return true
}

// Mark notes that the writer was heard in time, and ends a Lift.
func (t *Throttle) Mark() {
	t.held = t.timer.Pending()
	t.liftedUntil = 0
}

// Held reports whether the descriptor has been paused since Mark.
func (t *Throttle) Held() bool { return t.held }

// Lift ends a pause at once, and allows no other before the given time.
func (t *Throttle) Lift(until time.Duration) {
	t.liftedUntil = until
	if t.timer.Pending() {
		t.timer.Stop()
		t.timer.run()
	}
}

package vm

import (
	"fmt"
	"time"
)

const (
	// stepTime is what a step, about one instruction, counts as when the clock is not used.
	stepTime = 20 * time.Nanosecond
	// stepsPerCheck keeps reading the clock to a few percent of the work.
	stepsPerCheck = 512
	bytesPerStep  = 32
	// longestGap is the most that counts between two checks. A longer gap means that init was stopped or paged
	// out, which is not the script's fault.
	longestGap = 100 * time.Millisecond
	// sliceTime is how long a Run runs before it yields to other work.
	sliceTime = 3 * time.Millisecond
)

// Run is the time budget of one call from the engine, with the coroutines and builtins that it runs.
type Run struct {
	stepsLeft int // steps until the next check
	limits    *Limits
	since     time.Time
	used      time.Duration
	slice     time.Duration
	// fatal is why the run is ending. While it is set no error is caught.
	fatal error
	yield func(t *Thread, slice time.Duration)
	// nesting is how many Go calls enclose the Thread that is paused.
	nesting int
	// goStack is the most Go stack that the run has needed. Go gives it back only slowly.
	goStack int
}

// NewRun starts a budget. Unless it is nil, yield is called after every few milliseconds of running, and may Pause.
func (m *Machine) NewRun(yield func(t *Thread, slice time.Duration)) *Run {
	return &Run{stepsLeft: stepsPerCheck, limits: &m.limits, yield: yield}
}

// Renew gives the run a whole budget again.
func (r *Run) Renew() { r.used, r.slice = 0, 0 }

// Inherit starts the run with some of its budget used.
func (r *Run) Inherit(used time.Duration) { r.used += used }

// Used is how much of the budget is gone.
func (r *Run) Used() time.Duration { return r.used }

func (r *Run) startClock() {
	if !r.limits.Steps {
		r.since = time.Now()
	}
}

// account adds the running since the last check.
func (r *Run) account() {
	elapsed := time.Duration(stepsPerCheck-r.stepsLeft) * stepTime
	if !r.limits.Steps {
		gap := time.Since(r.since)
		r.since = r.since.Add(gap)
		// After the year 2157 Go measures by the wall clock, which may be set back.
		elapsed = min(max(gap, 0), longestGap)
	}
	r.stepsLeft = stepsPerCheck
	r.used += elapsed
	r.slice += elapsed
}

// Step counts n steps of work. Other calls may run before it returns, and may change any table.
func (t *Thread) Step(n int) {
	t.run.stepsLeft -= n
	if t.run.stepsLeft < 0 {
		t.check()
	}
}

// Scan is Step for reading or copying bytes.
func (t *Thread) Scan(bytes int) { t.Step(bytes / bytesPerStep) }

// Spend is Step for work that the clock does not see.
func (t *Thread) Spend(d time.Duration) {
	t.run.used += d
	t.run.slice += d
	t.check()
}

func (t *Thread) check() {
	r := t.run
	t.abortIfEnded()
	if r.limits.Steps {
		// gopher-lua walks the open upvalues at every return, so with thousands of them a step is slow.
		for u := t.in.Open; u != nil; u = u.Next {
			r.stepsLeft -= 4
		}
	}
	r.account()
	if r.used > r.limits.Run {
		t.Overrun("ran for over %v without waiting; look for an endless loop, or sleep during long work", r.limits.Run)
	}
	if slice := r.slice; slice >= sliceTime && r.yield != nil {
		r.slice = 0
		r.yield(t, slice)
	}
}

func (t *Thread) abortIfEnded() {
	if t.run.fatal != nil {
		t.Abort(t.run.fatal)
	}
	if t.realm.endErr != nil {
		t.Abort(t.realm.endErr)
	}
}

// Pause calls f with the clock stopped. Other calls may run meanwhile, on this Run too. The clock of a Run that
// cannot yield does not stop, because everything else waits for that Run.
func (t *Thread) Pause(f func()) {
	r := t.run
	r.account()
	nesting := r.nesting
	r.nesting = t.nesting()
	f()
	r.nesting = nesting
	if r.yield != nil {
		r.startClock()
	}
	t.realm.dirty = true
	t.abortIfEnded()
}

// aborted is the panic of Abort.
type aborted struct{}

// Abort ends the run past every pcall. Protect returns err.
func (t *Thread) Abort(err error) {
	t.run.fatal = err
	panic(aborted{})
}

// Overrun aborts the run for passing a budget.
func (t *Thread) Overrun(format string, args ...any) {
	file, line := t.Where()
	t.overrunAt(file, line, fmt.Sprintf(format, args...))
}

func (t *Thread) overrunAt(file string, line int, message string) {
	t.Abort(&Failure{File: file, Line: line, Message: message, Traceback: t.traceback(), Overrun: true})
}

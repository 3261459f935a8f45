package loop

import (
	"errors"
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

var (
	// ErrCancelled is what every wait of a cancelled task returns.
	ErrCancelled = errors.New("cancelled")
	// ErrTimeout is what a wait returns when its time is up.
	ErrTimeout = errors.New("timed out")
)

// Task is straight-line code on the loop. While it waits, the loop goes on;
// while it runs, nothing else does.
type Task struct {
	// Waits counts the times that the task has waited for a process, a timer,
	// a file or a property, and has not only yielded to the loop.
	Waits int
	// Local belongs to the package that runs scripts on the task.
	Local any

	loop      *Loop
	resume    func() (struct{}, bool)
	suspend   func(struct{}) bool
	wake      func(error)  // ends the current wait
	chain     report.Chain // with which it goes on after that wait
	cancelled bool
	abandoned bool
}

// Go starts body as a task and runs it up to its first wait.
func (l *Loop) Go(body func(t *Task)) *Task {
	t := &Task{loop: l}
	c := l.coroutine()
	c.task = t
	c.body = body
	t.resume = c.resume
	defer l.report.Enter(l.report.Chain)()
	l.report.Because(l.report.Cause, t.run)
	return t
}

func (t *Task) run() { t.resume() }

func (t *Task) pause() {
	t.suspend(struct{}{})
	if t.abandoned {
		panic(abandoned{})
	}
}

// Cancel makes the task's current wait, and every later one, fail. A nil task
// ignores it.
func (t *Task) Cancel() {
	if t == nil {
		return
	}
	t.cancelled = true
	if t.wake != nil {
		t.wake(ErrCancelled)
	}
}

// Cancelled reports whether Cancel was called.
func (t *Task) Cancelled() bool { return t.cancelled }

// Await calls begin, then suspends the task until wake is called or timeout,
// which may be system.Forever, has passed. Only the first wake counts, and one
// made from within begin costs no suspension.
func (t *Task) Await(timeout time.Duration, begin func(wake func(error))) error {
	if t.cancelled {
		return ErrCancelled
	}
	var (
		result           error
		woken, suspended bool
	)
	cause := t.loop.report.Cause
	t.chain = t.loop.report.Chain
	wake := func(err error) {
		if woken {
			return
		}
		woken, result = true, err
		t.wake = nil
		if suspended {
			t.loop.posted = append(t.loop.posted, callback{t.run, cause, t.chain})
		}
	}
	t.wake = wake
	begin(wake)
	if !woken {
		if timeout != system.Forever {
			defer t.loop.After(timeout, func() {
				t.Follow()
				wake(ErrTimeout)
			}).Stop()
		}
		suspended = true
		t.pause()
	}
	if t.cancelled {
		return ErrCancelled
	}
	return result
}

// Follow is for whoever is about to wake the task, and is the true cause of what
// the task does next. The task goes on in the caller's chain, and not in its own.
func (t *Task) Follow() {
	if t.wake != nil {
		t.chain = t.loop.report.Chain
	}
}

// Visit adds a place to the task's chain, and waits if that closes a loop.
func (t *Task) Visit(p report.Place) error {
	r := t.loop.report
	wait, _ := r.Visit(p) // only an action is told not to run
	if wait == 0 {
		return nil
	}
	defer r.Enter(r.Chain)() // this sleep is no rest
	return t.Sleep(wait)
}

// Yield lets the loop look for events before the task goes on.
func (t *Task) Yield() error {
	if !t.cancelled {
		t.loop.Post(t.run)
		t.pause()
	}
	if t.cancelled {
		return ErrCancelled
	}
	return nil
}

// Sleep suspends the task for d.
func (t *Task) Sleep(d time.Duration) error {
	t.Waits++
	if err := t.Await(d, func(func(error)) {}); !errors.Is(err, ErrTimeout) {
		return err
	}
	return nil
}

// Do runs work, which may block but must not touch the engine's state, off the
// loop while the task waits.
func (t *Task) Do(work func() error) error {
	_, err := Get(t, func() (struct{}, error) { return struct{}{}, work() })
	return err
}

// Get is [Task.Do] for work that has a result.
func Get[T any](t *Task, work func() (T, error)) (T, error) {
	return GetWithin(t, system.Forever, work)
}

// GetWithin is [Get] with a timeout, after which the work is abandoned.
func GetWithin[T any](t *Task, timeout time.Duration, work func() (T, error)) (T, error) {
	var result T
	err := t.Await(timeout, func(wake func(error)) {
		OffLoop(t.loop, work, func(r T, err error) {
			result = r
			wake(err)
		})
	})
	return result, err
}

// Catch, deferred directly, turns a panic into an error.
func Catch(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("internal fault: %v", p)
	}
}

package loop

import (
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Waiters is a list of tasks that wait for something to change. The zero value
// is ready for use.
type Waiters struct{ wakes []*func(error) }

// Notify makes every waiter test its condition again.
func (w *Waiters) Notify() {
	for _, wake := range w.wakes {
		(*wake)(nil)
	}
}

// Until suspends t until met, which is tested at once and at each Notify, has
// held, or until timeout has passed.
func (w *Waiters) Until(t *Task, timeout time.Duration, met func() bool) error {
	var test func(error)
	defer func() {
		w.wakes = slices.DeleteFunc(w.wakes, func(f *func(error)) bool { return f == &test })
	}()
	return t.Await(timeout, func(wake func(error)) {
		test = func(error) {
			if met() {
				t.Follow()
				wake(nil)
			}
		}
		w.wakes = append(w.wakes, &test)
		test(nil)
	})
}

// Expectation is a wait for the outside world. A real boot just waits. A dry
// run, in which nothing may ever satisfy it, can take it as met.
type Expectation struct {
	Pos source.Pos
	// Task is the one that waits.
	Task *Task
	// What completes "assuming that …".
	What string
	// Path is the file that is waited for. It is empty for any other kind of wait.
	Path string
	// Since is when the wait began, and Timeout how long it may last.
	Since, Timeout time.Duration
	// Meet ends the wait as if the thing had happened.
	Meet func()
}

// Expect lists e among [Loop.Expected] until the returned function is called.
func (l *Loop) Expect(e Expectation) (end func()) {
	e.Since = l.Now()
	l.expected = append(l.expected, &e)
	return func() {
		l.expected = slices.DeleteFunc(l.expected, func(x *Expectation) bool { return x == &e })
	}
}

// Expected returns the waits in progress, oldest first.
func (l *Loop) Expected() []*Expectation { return l.expected }

// AwaitPath suspends the task until path exists.
func (t *Task) AwaitPath(pos source.Pos, path string, timeout time.Duration) error {
	began := t.loop.Now()
	cancel, end := func() {}, func() {}
	err := t.Await(timeout, func(wake func(error)) {
		found := func() { wake(nil) }
		cancel = t.loop.sys.AwaitPath(path, found)
		end = t.loop.Expect(Expectation{
			Pos: pos, Task: t, What: path + " appears", Path: path, Timeout: timeout, Meet: found,
		})
	})
	cancel()
	end()
	if t.loop.Now()-began >= 10*time.Millisecond {
		t.Waits++
		t.loop.report.Chain = report.Chain{}
	}
	return err
}

// AwaitFD suspends the task until fd satisfies the interest.
func (t *Task) AwaitFD(d system.Watcher, fd system.FD, interest system.Interest, timeout time.Duration) error {
	defer d.Unwatch(fd)
	return t.Await(timeout, func(wake func(error)) {
		if err := d.Watch(fd, interest, func() { wake(nil) }); err != nil {
			wake(err)
		}
	})
}

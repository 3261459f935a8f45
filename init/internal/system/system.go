// Package system is the interface between the engine and the machine. Every
// effect, and the clock, passes through [System], which has two sides: package
// linux and the simulation in package sim. A consumer names only the methods that
// it uses, in a small interface of its own.
//
// Errors are bare Linux errnos where one fits; callers add the path and the
// purpose.
package system

import (
	"errors"
	"syscall"
	"time"
)

// System is everything that the engine can do to the world.
//
// The methods of [Files] and [Machine] may block and may be called from any
// goroutine, so the engine runs them off the loop. All others return at once
// and belong to the loop.
type System interface {
	Scheduler
	Files
	InPlace
	Saving
	InputPipes
	Upkeep
	Descriptors
	Processes
	Machine
	Devices
	Network
	Sockets
	ClockSync
	Datagrams
	Storage
	Notices
}

// Forever is a deadline that never comes.
const Forever = time.Duration(1<<63 - 1)

// Scheduler is the clock and the source of events.
type Scheduler interface {
	// Now is the monotonic time since the kernel started. Setting the wall
	// clock does not move it, and it carries on across a re-exec.
	Now() time.Duration
	// WallClock is for dates. It may jump, so no wait is measured with it.
	WallClock() time.Time
	// Wait sleeps until something happens or Now reaches deadline, and hands
	// the callback of each thing that happened to dispatch.
	Wait(deadline time.Duration, dispatch func(callback func()))
	// OffLoop runs work off the loop, then has Wait deliver done.
	OffLoop(work, done func())
	// WaitOffLoop runs work off the loop and waits a short, bounded time for it.
	// After an error work may still be running; see [GetNow].
	WaitOffLoop(work func()) error
	// AwaitPath has Wait deliver found once path exists.
	AwaitPath(path string, found func()) (cancel func())
	// OnSignal has Wait deliver the signals that init receives.
	OnSignal(handle func(Signal))
	// Trim says that a burst of work is over, so its memory can be given back.
	Trim()
}

// OffLoopWaiter is the part of [Scheduler] that [GetNow] needs.
type OffLoopWaiter interface {
	WaitOffLoop(work func()) error
}

// ErrStalled means that a call which should be quick did not return in time.
var ErrStalled = errors.New("the filesystem does not answer")

// GetNow is for the few reads whose result the loop needs at once. A dead disk
// or network mount then costs a bounded pause and an error, not a hung init.
func GetNow[T any](s OffLoopWaiter, work func() (T, error)) (T, error) {
	var (
		result T
		err    error
	)
	if stalled := s.WaitOffLoop(func() { result, err = work() }); stalled != nil {
		var zero T
		return zero, stalled
	}
	return result, err
}

// Missing reports whether err says that a path does not exist.
func Missing(err error) bool {
	return errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ENOTDIR)
}

package linux

import (
	"errors"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// ClockSynced implements [system.ClockSync]. The kernel's estimate of the clock's error
// stays at its maximum until a time daemon lowers it. STA_UNSYNC would not do: a daemon
// leaves that set to keep the kernel from writing to the hardware clock.
func (*System) ClockSynced() bool {
	const unknownError = 16_000_000 // microseconds
	var state unix.Timex            // with no mode set, the call only reads
	_, err := unix.Adjtimex(&state)
	return err == nil && state.Maxerror < unknownError
}

// AwaitClockSync implements [system.ClockSync]. The kernel announces a step of the clock,
// but not that it is synchronised. So this looks soon after each step, and then ever more rarely.
func (s *System) AwaitClockSync(synced func()) (cancel func()) {
	const shortest, longest = time.Second, 15 * time.Minute
	steps := openClockSteps()
	var cancelled atomic.Bool
	go func() {
		var count [8]byte
		for pause := shortest; !cancelled.Load() && !s.ClockSynced(); pause = min(pause*5/4, longest) {
			setReadTimeout(steps, pause)
			_, err := steps.Read(count[:])
			if errors.Is(err, unix.ECANCELED) {
				pause = shortest
			} else if !errors.Is(err, os.ErrDeadlineExceeded) && !cancelled.Load() {
				time.Sleep(pause) // the kernel has no timerfd
			}
		}
		_ = steps.Close() // cancel may have closed it
		s.post(func() {
			if !cancelled.Load() {
				synced()
			}
		})
	}()
	return func() {
		cancelled.Store(true)
		_ = steps.Close() // the wait may be over
	}
}

// openClockSteps returns a file whose read fails with ECANCELED when the wall clock is
// set. It may return nil, on which every method of a file fails.
func openClockSteps() *os.File {
	fd, err := unix.TimerfdCreate(unix.CLOCK_REALTIME, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	if err != nil {
		return nil
	}
	// The timer is never armed. If this fails, steps only go unnoticed.
	_ = unix.TimerfdSettime(fd, unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET, &unix.ItimerSpec{}, nil)
	return os.NewFile(uintptr(fd), "timerfd")
}

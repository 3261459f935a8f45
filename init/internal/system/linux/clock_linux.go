package linux

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// longestTimeout is the most that one wait lasts, so that no sum of times overflows.
const longestTimeout = 100 * 365 * 24 * time.Hour

// clock is the kernel's monotonic clock. Go reads that without a system call,
// but leaves it out of a time.Time whose date is after March 2157. A board with
// a flat battery may well start on such a date.
type clock struct {
	started time.Time     // zero if it has no monotonic reading
	uptime  time.Duration // at that moment
}

func newClock() clock {
	c := clock{started: time.Now(), uptime: kernelUptime()}
	if !hasMonotonic(c.started) {
		c.started = time.Time{}
	}
	return c
}

// hasMonotonic relies on Round(0), which strips that reading. Equal would not notice.
func hasMonotonic(t time.Time) bool {
	return t != t.Round(0)
}

func kernelUptime() time.Duration {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // cannot fail for this clock
	return time.Duration(ts.Nano())
}

// Now implements [system.Scheduler].
func (c *clock) Now() time.Duration {
	if c.started.IsZero() {
		return kernelUptime()
	}
	return c.uptime + time.Since(c.started)
}

// setReadTimeout ends reads of the file once d has passed. Go turns a deadline into
// a monotonic timer at once, so only a jump of the wall clock within this call could
// move it, and then it is set again.
func setReadTimeout(file *os.File, d time.Duration) {
	const tolerance = 10 * time.Millisecond
	for range 3 {
		now := time.Now()
		deadline := now.Add(d)
		_ = file.SetReadDeadline(deadline) // fails only on a closed file
		if hasMonotonic(deadline) || time.Now().Round(0).Sub(now).Abs() < tolerance {
			return
		}
	}
}

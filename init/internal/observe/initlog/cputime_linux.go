package initlog

import (
	"time"

	"golang.org/x/sys/unix"
)

// processorTime is what init has used so far.
func processorTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // without it, nothing is paced
	return time.Duration(now.Nano())
}

package watchdog

import (
	"fmt"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system/linux"
)

// Daemon is watchdogd, which feeds from a process of its own until it is killed.
// As on Android it never disarms the watchdog: if it dies, the board must reset.
func Daemon(interval, margin time.Duration, log io.Writer) error {
	const machineNamespace = 0xEFFFFFFC // PROC_PID_INIT_INO
	var st unix.Stat_t
	if unix.Stat("/proc/self/ns/pid", &st) == nil && st.Ino != machineNamespace {
		return ErrContainer
	}
	fd, timeout, err := linux.OpenWatchdog(Device, interval+margin)
	if err != nil {
		return fmt.Errorf("cannot open %s: %w", Device, err)
	}
	if timeout < interval+margin || timeout <= interval {
		interval = min(interval, timeout/2)
		// The feeding goes on even if this cannot be written.
		_, _ = fmt.Fprintf(log, "watchdogd: the timeout is %v; feeding every %v\n", timeout, interval)
	}
	for {
		if _, err := unix.Write(int(fd), []byte{0}); err != nil {
			return fmt.Errorf("cannot feed %s: %w", Device, err)
		}
		time.Sleep(interval)
	}
}

package linux

import (
	"math"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// OnClockSet implements [system.Notices] with a timer that the kernel cancels at each step.
// Its date is the last that 32 bits hold. After that date it expires once, which does
// no harm, and the kernel goes on telling of steps.
func (s *System) OnClockSet(set func()) (cancel func(), err error) {
	raw, err := unix.TimerfdCreate(unix.CLOCK_REALTIME, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	if err != nil {
		return nil, err
	}
	fd := system.FD(s.moveHigh(raw))
	far := unix.ItimerSpec{Value: unix.Timespec{Sec: math.MaxInt32}}
	err = unix.TimerfdSettime(int(fd), unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET, &far, nil)
	if err == nil {
		err = s.Watch(fd, system.Readable, func() {
			var count [8]byte
			_, _ = quick.Read(int(fd), count[:]) // ECANCELED is the news itself
			set()
		})
	}
	if err != nil {
		s.Close(fd)
		return nil, err
	}
	return func() { s.Close(fd) }, nil
}

// EnvironmentZone implements [system.Notices].
func (*System) EnvironmentZone() *time.Location {
	if _, set := os.LookupEnv("TZ"); set {
		return time.Local
	}
	return nil
}

// Package watchdog feeds the hardware watchdog from the event loop, so that the
// board resets if init is stuck, and keeps any watchdog fed during a shutdown.
// It touches only the watchdog device.
package watchdog

import (
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// Device is the machine's first watchdog.
	Device = "/dev/watchdog"

	// feedsPerTimeout is how often the watchdog is fed in one timeout.
	feedsPerTimeout = 4
	// rebootTimeout is what the kernel gets to stop its devices and restart.
	rebootTimeout = time.Minute
	// takeOverPause is how often a shutdown checks whether a daemon has closed the device.
	takeOverPause = 100 * time.Millisecond
)

// ErrAbsent means that the device is not there yet. It is fed once it is.
var ErrAbsent = errors.New("there is no such watchdog yet; it will be fed once it appears")

// ErrContainer is why [Daemon] does nothing in a container.
var ErrContainer = errors.New("the watchdog belongs to the host of this container, and is left alone")

// State is what a re-exec hands over.
type State struct {
	// Path and Timeout are what was asked for. Path is empty if nothing was.
	Path    string        `json:"path,omitempty"`
	Timeout time.Duration `json:"timeout,omitempty"`

	FD       system.FD     `json:"fd,omitempty"`
	Interval time.Duration `json:"interval,omitempty"`
}

// System is the part of the system interface that the feeder uses.
type System interface {
	OpenWatchdog(path string, timeout time.Duration) (system.FD, time.Duration, error)
	Write(fd system.FD, p []byte) (int, error)
	Close(fd system.FD)
}

// Feeder holds at most one watchdog.
type Feeder struct {
	Loop   *loop.Loop
	Sys    System
	Report *report.Reporter
	State

	timer      *loop.Timer
	opening    bool
	opened     loop.Waiters
	takingOver bool // a daemon has the device, and init takes it over when that ends
	failing    bool // the last write failed, which has been reported
}

// Start starts a watchdog, in place of any other.
func (f *Feeder) Start(t *loop.Task, path string, timeout time.Duration) error {
	if err := f.Stop(t); err != nil {
		return err
	}
	f.Path = path
	f.Timeout = timeout
	err := f.open(t)
	if system.Missing(err) || errors.Is(err, syscall.ENODEV) || errors.Is(err, syscall.ENXIO) {
		err = ErrAbsent
	} else if err != nil {
		f.Path = ""
	}
	if errors.Is(err, syscall.EBUSY) {
		return fmt.Errorf("cannot open %s: another program feeds it already", path)
	}
	if err != nil {
		return fmt.Errorf("cannot open %s: %w", path, err)
	}
	return nil
}

// Stop disarms the watchdog, unless the kernel was built to forbid that.
func (f *Feeder) Stop(t *loop.Task) error {
	if err := f.opened.Until(t, system.Forever, func() bool { return !f.opening }); err != nil {
		return err
	}
	if f.FD != system.NoFD {
		f.timer.Stop()
		f.write(system.DisarmWatchdog)
		f.Sys.Close(f.FD)
	}
	f.State = State{}
	return nil
}

// Waiting reports whether a watchdog was asked for and has not appeared.
func (f *Feeder) Waiting() bool { return f.Path != "" && f.FD == system.NoFD }

// Busy reports whether a re-exec would lose the descriptor.
func (f *Feeder) Busy() bool { return f.opening }

// Retry looks again for a watchdog that was absent.
func (f *Feeder) Retry() {
	if f.Waiting() {
		f.Loop.Go(func(t *loop.Task) { _ = f.open(t) }) // it may be another device that has come
	}
}

// open keeps the descriptor even if t is cancelled: the watchdog runs by then.
func (f *Feeder) open(t *loop.Task) error {
	for f.opening {
		if err := f.opened.Until(t, system.Forever, func() bool { return !f.opening }); err != nil {
			return err
		}
	}
	if !f.Waiting() {
		return nil
	}
	path, asked := f.Path, f.Timeout
	var (
		fd     system.FD
		actual time.Duration
	)
	return t.Await(system.Forever, func(wake func(error)) {
		f.opening = true
		loop.OffLoop(f.Loop, func() (_ struct{}, err error) {
			fd, actual, err = f.Sys.OpenWatchdog(path, asked)
			return struct{}{}, err
		}, func(_ struct{}, err error) {
			f.opening = false
			if err == nil {
				if actual < asked && !f.takingOver {
					f.Report.Warnf(source.Pos{}, "%s does not support a timeout of %v; it uses %v", path, asked, actual)
				}
				f.FD = fd
				f.Interval = max(actual, time.Second) / feedsPerTimeout
				f.Feed()
			}
			f.opened.Notify()
			wake(err)
		})
	})
}

// Feed feeds the watchdog, if there is one, now and from now on.
func (f *Feeder) Feed() {
	if f.FD != system.NoFD {
		f.timer.Stop()
		f.timer = f.Loop.After(f.Interval, f.Feed)
		f.write("\x00")
	}
}

func (f *Feeder) write(data string) {
	_, err := f.Sys.Write(f.FD, []byte(data))
	if err != nil && !f.failing {
		f.Report.Errorf(source.Pos{}, "cannot feed %s: %v", f.Path, err)
	}
	f.failing = err != nil
}

// TakeOver takes the watchdog over from a daemon that the shutdown is about to
// end, so that it does not reset the board while the disks are being written.
func (f *Feeder) TakeOver() {
	if f.Path != "" {
		return
	}
	f.Path = Device
	f.takingOver = true
	f.Loop.Go(func(t *loop.Task) {
		for {
			if err := f.open(t); !errors.Is(err, syscall.EBUSY) {
				return
			}
			if err := t.Sleep(takeOverPause); err != nil {
				return
			}
		}
	})
}

// FinishShutdown ends a shutdown. A reboot stays guarded, in case the kernel hangs in
// it; a machine that halts must not come back.
func (f *Feeder) FinishShutdown(t *loop.Task, reboot bool) {
	f.takingOver = true
	if err := f.open(t); err != nil || f.FD == system.NoFD {
		return
	}
	if reboot {
		_ = f.Start(t, f.Path, max(f.Timeout, rebootTimeout)) // the reboot goes ahead unguarded
	} else {
		_ = f.Stop(t) // nothing cancels a shutdown
	}
}

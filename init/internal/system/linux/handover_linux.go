package linux

import (
	"os/signal"
	"runtime"

	"golang.org/x/sys/unix"
)

// holdSignals prepares for an exec, after which no signal has a handler for a
// moment. It returns the undoing, for an exec that fails.
//
// A blocked signal stays pending until the next binary asks for it. The Go
// runtime unblocks SIGHUP, SIGINT and SIGTERM as it starts, and dies of them
// until then. It leaves the first two alone if they are ignored; for the third
// it has no such rule.
func (p *poller) holdSignals() (release func()) {
	var held, old unix.Sigset_t
	held.Val[0] = 1<<(unix.SIGUSR1-1) | 1<<(unix.SIGUSR2-1) | 1<<(unix.SIGPWR-1)
	runtime.LockOSThread()
	_ = unix.PthreadSigmask(unix.SIG_BLOCK, &held, &old) // the arguments are valid
	signal.Ignore(unix.SIGHUP, unix.SIGINT)
	return func() {
		signal.Notify(p.signals, unix.SIGHUP, unix.SIGINT)
		_ = unix.PthreadSigmask(unix.SIG_SETMASK, &old, nil)
		runtime.UnlockOSThread()
	}
}

// signalWaits reports whether an exec would lose a request that came as a signal.
func (p *poller) signalWaits() bool {
	for _, sig := range [...]unix.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGPWR} {
		if p.waiting[sig].Load() {
			return true
		}
	}
	return false
}

package linux

import (
	"os"
	"os/signal"
	"slices"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/entry"
)

// signals is the part of the poller that receives signals.
type signals struct {
	caught   chan os.Signal
	onSignal func(system.Signal)
	// waiting makes each signal wait for the loop at most once, however many arrive.
	waiting [65]atomic.Bool
}

// requestSignals are those that ask init to do something.
func requestSignals() []os.Signal {
	return []os.Signal{
		unix.SIGHUP, unix.SIGINT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGPWR, unix.Signal(system.SignalHalt),
	}
}

func (s *signals) catch() {
	s.caught = make(chan os.Signal, 128)
	// The rest are those that the runtime would die of, and those that it would leave
	// ignored for children to inherit. It catches and drops all others, and each one
	// named here costs start-up time.
	signal.Notify(s.caught, append(requestSignals(), unix.SIGCHLD,
		unix.SIGQUIT, unix.SIGILL, unix.SIGTRAP, unix.SIGABRT, unix.SIGBUS, unix.SIGFPE, unix.SIGSEGV, unix.SIGPIPE,
		unix.SIGSTKFLT, unix.SIGSYS, unix.SIGCONT, unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU)...)
	entry.Finish()
}

// OnSignal implements [system.Scheduler].
func (p *poller) OnSignal(handle func(system.Signal)) {
	p.onSignal = handle
	go func() {
		waiting := &p.waiting
		for received := range p.caught {
			sig, _ := received.(syscall.Signal)
			if int(sig) < len(waiting) && !waiting[sig].Swap(true) {
				p.post(func() {
					waiting[sig].Store(false)
					p.onSignal(system.Signal(sig))
				})
			}
		}
	}()
}

// holdRequests keeps later requests for the next program, until release is called
// after an exec that failed. Unseen lists those that came earlier and that the loop
// has not seen yet.
func (s *signals) holdRequests() (unseen []unix.Signal, release func()) {
	// Stop returns once the runtime has passed on every signal that it has taken.
	late := make(chan os.Signal, cap(s.caught))
	signal.Notify(late, requestSignals()...)
	release = entry.HoldRequests()
	signal.Stop(late)
	for len(late) > 0 {
		sig, _ := (<-late).(unix.Signal)
		unseen = append(unseen, sig)
	}
	// Until OnSignal nothing reads s.caught, so requests from the first stage are still there.
	for s.onSignal == nil && len(s.caught) > 0 {
		received := <-s.caught
		if sig, ok := received.(unix.Signal); ok && slices.Contains(requestSignals(), received) {
			unseen = append(unseen, sig)
		}
	}
	for _, request := range requestSignals() {
		if sig, _ := request.(unix.Signal); s.waiting[sig].Load() {
			unseen = append(unseen, sig)
		}
	}
	return unseen, release
}

// passOnRequests is holdRequests for an exec that cannot wait for the loop.
func (s *signals) passOnRequests() (release func()) {
	unseen, release := s.holdRequests()
	for _, sig := range unseen {
		_ = unix.Tgkill(os.Getpid(), unix.Gettid(), sig) // a thread may always signal itself
	}
	return release
}

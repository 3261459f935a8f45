package sandbox

import (
	"os"
	"os/signal"
	"syscall"
	"time"
)

// A wrapper such as timeout(1) delivers one signal twice, so a second signal
// means "kill" only when it comes this long after the first.
const killDelay = time.Second

// Run boots the sandbox and returns the init's exit code. SIGINT, SIGTERM or
// SIGHUP asks the init to shut down, and a later one kills it.
func Run(opts Options) (exitCode int, err error) {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	defer signal.Stop(signals)

	box, err := Start(opts)
	if err != nil {
		return 1, err
	}
	for {
		select {
		case <-signals:
			box.interrupt()
		case <-box.Done():
			return box.Wait(), nil
		}
	}
}

// interrupt asks the init to shut down, or kills it if it was asked a while ago.
func (b *Box) interrupt() {
	now := time.Now()
	if !b.interrupted.CompareAndSwap(nil, &now) && now.Sub(*b.interrupted.Load()) > killDelay {
		_ = b.Signal(syscall.SIGKILL) // it may be gone already
		return
	}
	_ = b.Signal(syscall.SIGTERM)
}

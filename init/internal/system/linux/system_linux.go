package linux

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/launch"
)

// System implements [system.System] with system calls.
type System struct {
	*poller
	Files
	container bool
	temps     tempFiles

	clock

	launches map[int]*startingChild
	grown    atomic.Bool // growTable has finished
	kernel   launch.Kernel
	area     int // the property area, for children
	plans    launch.Plans
	null     int // /dev/null, opened on first use

	notifier *notifier // made by the first WatchPath

	labelFor atomic.Pointer[func(path string, fileType uint32) string]

	// Commands that run off the loop change these.
	mu     sync.Mutex
	limits []system.Limit

	releasingTerminal sync.Mutex // guards the swap of the action of SIGHUP
}

var _ system.System = (*System)(nil)

// ErrNotInit is the refusal to act as init in any other process.
var ErrNotInit = errors.New("this process is not PID 1")

// New takes charge of the process's signals and children.
func New() (*System, error) {
	if os.Getpid() != 1 {
		return nil, ErrNotInit
	}
	s := &System{clock: newClock(), launches: map[int]*startingChild{}}
	s.raiseFileLimit()
	go s.growTable()
	var err error
	s.poller, err = newPoller()
	if err != nil {
		return nil, fmt.Errorf("cannot make the event loop: %w", err)
	}
	s.container = InContainer()
	unix.Umask(0)
	// The loop is one goroutine. More processors would only cost memory, a cache
	// and a collector each, and hand its work from thread to thread.
	runtime.GOMAXPROCS(1)
	time.AfterFunc(reserveAfter, reserveThreads)
	s.kernel = launch.RunningKernel()
	return s, nil
}

// InContainer reports whether the process is PID 1 of a namespace. Only the
// machine's own init may take over ctrl-alt-del, which makes that the one test
// that needs no /proc; from then on the keys arrive as SIGINT.
func InContainer() bool {
	return os.Getpid() == 1 && unix.Reboot(unix.LINUX_REBOOT_CMD_CAD_OFF) != nil
}

// WallClock implements [system.Scheduler].
func (*System) WallClock() time.Time { return time.Now() }

// Wait implements [system.Scheduler].
func (s *System) Wait(deadline time.Duration, dispatch func(func())) {
	// There is one processor, which the log's writers and work off the loop need too.
	runtime.Gosched()
	s.wait(s.Now(), deadline, dispatch)
}

// Trim implements [system.Scheduler]. It waits a little, for the last work of
// the burst. A small heap is left alone: the collector's own tables would take
// more than it freed, and once it has run it wakes init every two minutes.
func (*System) Trim() {
	time.AfterFunc(time.Second, func() {
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		if m.NumGC > 0 || m.HeapAlloc > 2<<20 {
			debug.FreeOSMemory()
		}
	})
}

// retry repeats a call that a signal interrupted, as slow filesystems allow.
func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// closeFD is for descriptors whose close cannot lose data.
func closeFD(fd int) { _ = unix.Close(fd) }

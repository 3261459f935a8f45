package entry

import (
	"os"
	"runtime"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Sets of signals, in which bit N-1 stands for signal N. The assembly uses them too.
const (
	// requests are the signals that init acts on.
	requests = 1<<(unix.SIGHUP-1) | 1<<(unix.SIGINT-1) | 1<<(unix.SIGTERM-1) |
		1<<(unix.SIGUSR1-1) | 1<<(unix.SIGUSR2-1) | 1<<(unix.SIGPWR-1) | 1<<(sigHalt-1)
	// guarded adds the others that the runtime would die of.
	guarded = requests | 1<<(unix.SIGQUIT-1) | 1<<(unix.SIGILL-1) | 1<<(unix.SIGTRAP-1) | 1<<(unix.SIGABRT-1) |
		1<<(unix.SIGBUS-1) | 1<<(unix.SIGFPE-1) | 1<<(unix.SIGSEGV-1) | 1<<(unix.SIGSTKFLT-1) | 1<<(unix.SIGSYS-1)
	// The assembly writes a set in halves. The handler of step 2 needs only the low
	// one, because the runtime unblocks no signal of the other.
	guardedLow  = guarded & (1<<32 - 1) //nolint:unused // the assembly uses it
	guardedHigh = guarded >> 32         //nolint:unused // the assembly uses it
)

// sigHalt is SIGRTMIN+3.
const sigHalt = 37

// A signal handler can be given no argument, so these belong to the process.
var (
	// received is set for each signal that the request handler has taken.
	received [64]uint32
	// execThread, if not 0, is the thread that the request handler passes signals to instead.
	execThread int32
)

// requestHandler returns the address of a signal handler that needs nothing of Go.
func requestHandler() uintptr

// action is a struct sigaction, which starts with the handler everywhere.
type action [8]uintptr

const maskSize = 8

// runtimeAction returns the action that the runtime installs for every signal,
// from one that nothing else touches.
func runtimeAction() (a action) {
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION,
		uintptr(unix.SIGALRM), 0, uintptr(unsafe.Pointer(&a)), maskSize, 0, 0)
	return a
}

func requestAction() action {
	a := runtimeAction()
	a[0] = requestHandler()
	return a
}

func install(set uint64, a action) {
	for sig := uintptr(1); sig < 64; sig++ {
		if set&(1<<(sig-1)) != 0 {
			_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, sig, uintptr(unsafe.Pointer(&a)), 0, maskSize, 0, 0)
		}
	}
}

// setMask changes the signal mask of this thread, and returns the old one.
func setMask(how int, set uint64) (old uint64) {
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGPROCMASK,
		uintptr(how), uintptr(unsafe.Pointer(&set)), uintptr(unsafe.Pointer(&old)), maskSize, 0, 0)
	return old
}

// startGuard is called by the handler of step 2, on the runtime's own stack.
func startGuard() { go guard() } //nolint:unused // the assembly calls it

// guard runs before any package is initialised, and must not wait for anything.
// The kernel drops a signal to PID 1 that has the default action, unless it is for
// a real fault.
func guard() { //nolint:unused // startGuard is used
	install(guarded&^requests, action{})
	install(requests, requestAction())
	setMask(unix.SIG_SETMASK, 0)
}

// Finish gives the signals back to the Go runtime, and sends again the requests
// that have come so far. Init calls it after signal.Notify.
func Finish() {
	if os.Getpid() == 1 {
		returnToRuntime(guarded)
	}
}

func returnToRuntime(set uint64) {
	install(set, runtimeAction())
	for sig := range received {
		if atomic.SwapUint32(&received[sig], 0) != 0 {
			_ = unix.Kill(os.Getpid(), unix.Signal(sig)) // a process may always signal itself
		}
	}
}

// HoldRequests prepares the calling goroutine for an exec. Call release if the
// exec fails. Any thread that receives a request passes it to this one, where it
// stays pending until the next program is ready for it.
func HoldRequests() (release func()) {
	runtime.LockOSThread()
	old := setMask(unix.SIG_BLOCK, uint64(requests))
	atomic.StoreInt32(&execThread, int32(unix.Gettid()))
	install(requests, requestAction())
	return func() {
		atomic.StoreInt32(&execThread, 0)
		// The request handler takes what is pending here, which the old mask might hold back for good.
		setMask(unix.SIG_UNBLOCK, uint64(requests))
		returnToRuntime(requests)
		setMask(unix.SIG_SETMASK, old)
		runtime.UnlockOSThread()
	}
}

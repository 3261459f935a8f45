package pid1

import (
	"runtime/debug"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// faultWord, followed by the reason, starts init only to end the boot in order.
// The crash handler has its own copy, in crash.h.
const faultWord = "--fault="

// crashHandler returns the address of a signal handler that needs nothing of Go.
// For a SIGABRT from init itself, it executes init's binary with faultWord.
func crashHandler() uintptr

// installCrashHandler keeps a fatal error of the Go runtime, such as a lack of memory
// or threads, from ending PID 1. Nothing can recover from one, but the runtime
// can be told to raise SIGABRT before it exits, and an exec from there leaves
// the same process with a fresh runtime.
func installCrashHandler() {
	var action sigaction
	if err := swapAbortAction(nil, &action); err != nil {
		return
	}
	action[0] = crashHandler()
	if err := swapAbortAction(&action, nil); err == nil {
		debug.SetTraceback("crash")
	}
}

// sigaction has room for the kernel's struct sigaction. Its first word is the handler
// on every architecture.
type sigaction [8]uintptr

// swapAbortAction is rt_sigaction for SIGABRT. Either argument may be nil.
func swapAbortAction(next, old *sigaction) error {
	const maskSize = 8
	_, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(unix.SIGABRT),
		uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(old)), maskSize, 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// rebootOnPanic is the last resort: by default a kernel that has lost its init
// waits for ever.
func (p *process) rebootOnPanic() {
	const file = "/proc/sys/kernel/panic"
	askedToWait := strings.Contains(" "+system.ReadText(p.sys, "/proc/cmdline"), " panic=0")
	if system.ReadText(p.sys, file) == "0" && !askedToWait {
		_ = p.sys.WriteFile(file, []byte("10")) // a kernel without sysctls keeps its default
	}
}

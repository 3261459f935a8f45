package linux

import (
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ExecInit replaces Moonrise with any init, which finds the process as the kernel
// would have started it. If that fails, the process is no longer fit to run a boot.
//
// The environment is still the kernel's, since `export` is for children only, and
// every descriptor above 2 closes on exec. Each reset may fail, as under an SELinux
// policy, and none is worth giving up the boot for.
func (s *System) ExecInit(path string, argv []string) error {
	// Priorities and the signal mask belong to the thread that makes the exec.
	runtime.LockOSThread()
	if console, err := open(system.Console, unix.O_RDWR, 0); err == nil {
		for fd := range 3 {
			_ = unix.Dup3(console, fd, 0)
		}
	}
	unix.Umask(0o022)
	s.resetScheduling()
	// The kernel takes 32 bits, and on 32-bit ARM an int holds this only as negative.
	_ = unix.Reboot(unix.LINUX_REBOOT_CMD_CAD_ON - 1<<32)
	s.resetLimits()
	resetSignals()
	return syscall.Exec(path, argv, os.Environ())
}

func (s *System) resetScheduling() {
	const thisProcess, noClass = 1, 0
	_ = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_NORMAL}, 0)
	_ = unix.Setpriority(unix.PRIO_PROCESS, 0, 0)
	_, _, _ = unix.RawSyscall(unix.SYS_IOPRIO_SET, thisProcess, 0, noClass)
	_ = s.Files.WriteFile("/proc/self/oom_score_adj", []byte("0"))
}

// resetLimits copies the limits of kthreadd, which the kernel started with the
// same ones as init. Some depend on the kernel's version and the machine's memory,
// and a copy of init's own would not outlast a re-exec.
func (s *System) resetLimits() {
	const kthreadd, resources = 2, 16
	s.lowerFileLimit()
	for resource := range resources {
		var limit unix.Rlimit
		if unix.Prlimit(kthreadd, resource, nil, &limit) == nil {
			_ = unix.Setrlimit(resource, &limit)
		}
	}
}

// lowerFileLimit undoes raiseFileLimit, and returns the way to raise it again.
func (s *System) lowerFileLimit() (raise func()) {
	var raised unix.Rlimit
	for _, l := range s.ChildLimits() {
		if l.Resource == unix.RLIMIT_NOFILE && unix.Getrlimit(l.Resource, &raised) == nil {
			_ = unix.Setrlimit(l.Resource, &unix.Rlimit{Cur: l.Soft, Max: l.Hard}) // it only lowers
			return func() { _ = unix.Setrlimit(l.Resource, &raised) }              // it held before
		}
	}
	return func() {}
}

// resetSignals leaves no signal blocked or ignored. The kernel does not deliver a
// signal to PID 1 that has no handler, so none can end it from here on.
func resetSignals() {
	const maskSize = 8
	var byDefault [4]uint64 // a struct sigaction
	for sig := uintptr(1); sig <= 64; sig++ {
		if sig == uintptr(unix.SIGALRM) {
			continue // the exec resets its handler; if the exec fails, package entry copies its flags
		}
		_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, sig, uintptr(unsafe.Pointer(&byDefault)), 0, maskSize, 0, 0)
	}
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &unix.Sigset_t{}, nil)
}

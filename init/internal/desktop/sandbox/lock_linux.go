package sandbox

import (
	"cmp"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// lockMounts makes every mount so far permanent for this thread: none can be
// unmounted or made writable, and no proc or sysfs can be mounted that shows
// more than these do.
//
// The kernel locks mounts when it copies them for another user namespace. So a
// child makes such a copy, and this thread enters it and copies it back.
func lockMounts() error {
	var all, old unix.Sigset_t
	for i := range all.Val {
		all.Val[i] = ^all.Val[i]
	}
	if err := unix.PthreadSigmask(unix.SIG_SETMASK, &all, &old); err != nil {
		return err
	}
	pid, errno := forkIdle(unix.CLONE_NEWUSER | unix.CLONE_NEWNS)
	if err := unix.PthreadSigmask(unix.SIG_SETMASK, &old, nil); err != nil {
		return err
	}
	if errno != 0 {
		return errno
	}
	locked, err := unix.Open("/proc/"+strconv.Itoa(pid)+"/ns/mnt", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err := cmp.Or(err, unix.Kill(pid, unix.SIGKILL)); err != nil {
		return err
	}
	defer unix.Close(locked)
	for err = unix.EINTR; err == unix.EINTR; {
		_, err = unix.Wait4(pid, nil, 0, nil)
	}
	return cmp.Or(err,
		unix.Unshare(unix.CLONE_FS),
		unix.Setns(locked, unix.CLONE_NEWNS),
		unix.Unshare(unix.CLONE_NEWNS),
	)
}

// forkIdle forks a child that sleeps until it is killed. The child has no Go
// runtime, so signals must be blocked and its stack must not grow.
//
//go:nosplit
//go:norace
func forkIdle(flags uintptr) (int, syscall.Errno) {
	pid, _, errno := syscall.RawSyscall6(unix.SYS_CLONE, flags|uintptr(unix.SIGCHLD), 0, 0, 0, 0, 0)
	for errno == 0 && pid == 0 {
		_, _, _ = syscall.RawSyscall6(unix.SYS_PPOLL, 0, 0, 0, 0, 0, 0)
	}
	return int(pid), errno
}

package launch

import "golang.org/x/sys/unix"

// The calls without the suffix take 16-bit ids.
const (
	sysSetuid    = unix.SYS_SETUID32
	sysSetgid    = unix.SYS_SETGID32
	sysSetgroups = unix.SYS_SETGROUPS32
)

package sandbox

import (
	"cmp"

	"golang.org/x/sys/unix"
)

// lifeline has the kernel send SIGTERM to the init when this process dies. It
// backs up the parent-death signal, which belongs to one thread and so is lost
// when the init re-executes itself from another.
//
// It is a pipe whose ends both stay here: whichever closes first, the other
// signals its owner. SIGKILL sent this way would not reach a PID 1.
type lifeline [2]int

func newLifeline(pid int) (l lifeline, err error) {
	if err := unix.Pipe2(l[:], unix.O_CLOEXEC); err != nil {
		return l, err
	}
	set := func(fd, command, value int) error {
		_, err := unix.FcntlInt(uintptr(fd), command, value)
		return err
	}
	for _, fd := range l {
		err = cmp.Or(err,
			set(fd, unix.F_SETOWN, pid),
			set(fd, unix.F_SETSIG, int(unix.SIGTERM)),
			set(fd, unix.F_SETFL, unix.O_ASYNC),
		)
	}
	if err != nil {
		l.close()
	}
	return l, err
}

func (l lifeline) close() {
	unix.Close(l[0])
	unix.Close(l[1])
}

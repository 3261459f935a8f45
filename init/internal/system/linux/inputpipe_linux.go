package linux

import (
	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// InputPipe implements [system.InputPipes].
func (s *System) InputPipe() (r, w system.FD, err error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return system.NoFD, system.NoFD, err
	}
	_, _ = quick.Fcntl(ends[1], unix.F_SETFL, unix.O_NONBLOCK) // cannot fail on a new pipe
	_ = unix.Fchmod(ends[0], 0o444)                            // so that a child of any user can open /dev/stdin
	return system.FD(ends[0]), system.FD(s.moveHigh(ends[1])), nil
}

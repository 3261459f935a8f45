package linux

import (
	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// prepareSaneTerminal carries out [system.Process.SaneTerminal]. Fixed is the checked form of terminal.
// It returns a descriptor to hold until the child has its own, or -1.
// A machine without a console must still boot, so the child then gets /dev/null.
func prepareSaneTerminal(terminal string, fixed *fixedPath) int {
	fd, err := open(fixed.path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		if terminal == system.Console {
			fixed.path = "/dev/null"
		}
		return -1 // otherwise the child says why it cannot open it
	}
	line, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return fd // it is no terminal
	}
	const control, del = 0x1f, 0x7f
	line.Cc[unix.VINTR] = 'C' & control
	line.Cc[unix.VQUIT] = '\\' & control
	line.Cc[unix.VERASE] = del
	line.Cc[unix.VKILL] = 'U' & control
	line.Cc[unix.VEOF] = 'D' & control
	line.Cc[unix.VSTART] = 'Q' & control
	line.Cc[unix.VSTOP] = 'S' & control
	line.Cc[unix.VSUSP] = 'Z' & control
	const wiring = unix.CBAUD | unix.CSIZE | unix.CSTOPB | unix.PARENB | unix.PARODD | unix.CRTSCTS
	line.Line = 0
	line.Cflag = line.Cflag&wiring | unix.CREAD | unix.HUPCL | unix.CLOCAL
	line.Iflag = unix.ICRNL | unix.IXON | unix.IXOFF
	line.Oflag = unix.OPOST | unix.ONLCR
	const echoes = unix.ECHO | unix.ECHOE | unix.ECHOK | unix.ECHOCTL | unix.ECHOKE
	line.Lflag = unix.ISIG | unix.ICANON | unix.IEXTEN | echoes
	_ = unix.IoctlSetTermios(fd, unix.TCSETS, line) // the program can run with the old settings
	return fd
}

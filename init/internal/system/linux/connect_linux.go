package linux

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ConnectSocket implements [system.Sockets].
func (s *System) ConnectSocket(to system.Socket) (system.FD, error) {
	family := unix.AF_UNIX
	var addr unix.Sockaddr
	if to.Path == "" {
		family, addr = inet(to.Addr)
	}
	fd, err := unix.Socket(family, int(to.Type)|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return system.NoFD, err
	}
	if to.Path == "" {
		err = unix.Connect(fd, addr)
	} else {
		err = withFixedPath(to.Path, func(path string) error {
			return unix.Connect(fd, &unix.SockaddrUnix{Name: path})
		})
	}
	if err != nil && !errors.Is(err, unix.EINPROGRESS) {
		closeFD(fd)
		return system.NoFD, err
	}
	return system.FD(s.moveHigh(fd)), nil
}

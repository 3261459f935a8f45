package linux

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// withDatagramSocket connects to a socket file. Only root's links are followed.
func (s *System) withDatagramSocket(path string, use func(fd int) error) error {
	if _, err := s.Stat(path); err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	if err := unix.Connect(fd, &unix.SockaddrUnix{Name: path}); err != nil {
		return err
	}
	return use(fd)
}

// ProbeSocket implements [system.Datagrams].
func (s *System) ProbeSocket(path string) error {
	return s.withDatagramSocket(path, func(int) error { return nil })
}

// SendTo implements [system.Datagrams].
func (s *System) SendTo(path string, from system.Peer, data []byte) error {
	return s.withDatagramSocket(path, func(fd int) error {
		sender := unix.Ucred{Pid: int32(from.PID), Uid: from.UID, Gid: from.GID}
		err := unix.Sendmsg(fd, data, unix.UnixCredentials(&sender), nil, 0)
		if errors.Is(err, unix.ESRCH) { // the sender has gone, but its user can still be named
			sender.Pid = 1
			err = unix.Sendmsg(fd, data, unix.UnixCredentials(&sender), nil, 0)
		}
		if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EINVAL) {
			err = unix.Sendmsg(fd, data, nil, nil, 0)
		}
		return err
	})
}

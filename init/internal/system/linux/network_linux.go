package linux

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// OpenNetworkEvents implements [system.Network].
func (s *System) OpenNetworkEvents() (system.FD, error) {
	const groups = rtnetlink.GroupLinks | rtnetlink.GroupIPv4Addresses | rtnetlink.GroupIPv6Addresses
	return s.OpenNetworkGroups(groups)
}

// OpenNetworkGroups implements [system.Sockets].
func (s *System) OpenNetworkGroups(groups uint32) (system.FD, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return system.NoFD, err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		closeFD(fd)
		return system.NoFD, err
	}
	return system.FD(s.moveHigh(fd)), nil
}

// ReceiveNetworkEvent implements [system.Network]. All of netlink has the same rules for broadcasts.
func (s *System) ReceiveNetworkEvent(events system.FD, p []byte) (int, error) {
	return s.ReceiveUevent(events, p)
}

// AskNetwork implements [system.Network].
func (*System) AskNetwork(request rtnetlink.Message) ([]rtnetlink.Message, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	defer closeFD(fd)
	// A socket that is connected to the kernel takes no message from a process.
	if err := unix.Connect(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return nil, err
	}
	if _, err := unix.Write(fd, request.Encode()); err != nil {
		return nil, err
	}
	var answer []rtnetlink.Message
	buf := make([]byte, 32<<10) // the most that the kernel puts in one datagram of a dump
	for {
		n, err := read(fd, buf)
		if err != nil {
			return nil, err
		}
		messages, err := rtnetlink.Parse(slices.Clone(buf[:n]))
		if err != nil {
			return nil, err
		}
		for _, m := range messages {
			if last, err := m.Last(); last {
				return answer, err
			}
			answer = append(answer, m)
		}
		if request.Type == rtnetlink.GetRoute && len(answer) > system.MaxRoutes {
			return nil, system.ErrTooLarge
		}
	}
}

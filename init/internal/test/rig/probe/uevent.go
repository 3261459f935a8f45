//go:build linux

package main

import (
	"strings"

	"golang.org/x/sys/unix"
)

// Uevent ACTION DEVPATH [KEY=VALUE...] sends what the kernel would, to the same listeners.
func (probe) Uevent(args []string) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_KOBJECT_UEVENT)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	words := append([]string{args[0] + "@" + args[1], "ACTION=" + args[0], "DEVPATH=" + args[1]}, args[2:]...)
	// Port 1 is init's: the first socket of a process gets its pid.
	toInit := &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Pid: 1, Groups: 1}
	return unix.Sendto(fd, []byte(strings.Join(words, "\x00")+"\x00"), 0, toInit)
}

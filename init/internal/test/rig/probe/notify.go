//go:build linux

package main

import (
	"errors"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Notify [LINE...] sends one sd_notify datagram, such as READY=1.
func (probe) Notify(args []string) error {
	name := os.Getenv("NOTIFY_SOCKET")
	if name == "" {
		return errors.New("NOTIFY_SOCKET is not set")
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return unix.Sendto(fd, []byte(strings.Join(args, "\n")), 0, &unix.SockaddrUnix{Name: name})
}

// NotifyFD N says that it is ready in s6's way: a newline on a descriptor, then a close.
func (probe) NotifyFD(args []string) error {
	fd := number(args[0])
	defer unix.Close(fd)
	_, err := unix.Write(fd, []byte("\n"))
	return err
}

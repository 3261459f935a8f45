//go:build linux

package main

import (
	"errors"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// NotifyFlood COUNT LINE [LAST] sends LINE that many times without pause, with a
// descriptor attached, and then LAST, and does so for ever. After each round its
// STATUS is the number of rounds.
func (probe) NotifyFlood(args []string) error {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM, 0)
	if err == nil {
		err = unix.Connect(fd, &unix.SockaddrUnix{Name: os.Getenv("NOTIFY_SOCKET")})
	}
	send := func(line string) {
		for err == nil {
			err = unix.Sendmsg(fd, []byte(line), unix.UnixRights(0), nil, 0)
			if !errors.Is(err, unix.EINTR) {
				return
			}
			err = nil
		}
	}
	for round := 1; err == nil; round++ {
		for range number(args[0]) {
			send(args[1])
		}
		for _, last := range args[2:] {
			send(last)
		}
		send("STATUS=" + strconv.Itoa(round))
	}
	return err
}

//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/client"
)

// Count PROPERTY FILE sets a property to ever larger numbers, and notes in FILE
// each that init acknowledges. It first holds the property against what an
// earlier run noted, and if a value was lost it writes "lost" there and ends.
func (probe) Count(args []string) error {
	init, err := client.Open()
	if err != nil {
		return err
	}
	f, err := os.OpenFile(args[1], os.O_RDWR, 0)
	if err != nil {
		return err
	}
	// The values differ in length, so that part of one cannot pass for another.
	value := func(n int) string { return strings.Repeat(strconv.Itoa(n)+".", 1+n%8) }
	n := 0
	if _, err := fmt.Fscan(f, &n); err != nil {
		return err
	}
	switch found := init.Get(args[0]); {
	case found == value(n+1): // stored, and killed before it was noted
		n++
	case found != value(n) && (n != 0 || found != ""):
		message := fmt.Appendf(nil, "lost: %d was acknowledged, and the value is %q", n, found)
		return os.WriteFile(args[1], message, 0o644)
	}
	for ; ; n++ {
		if _, err := f.WriteAt(fmt.Appendf(nil, "%12d", n), 0); err != nil {
			return err
		}
		if err := init.Set(context.Background(), args[0], value(n+1)); err != nil {
			return err
		}
	}
}

// Serve NAME answers each client of the service's socket NAME with its own pid.
func (probe) Serve(args []string) error {
	fd := number(os.Getenv("ANDROID_SOCKET_" + args[0]))
	if err := unix.Listen(fd, 4); err != nil {
		return err
	}
	for {
		conn, _, err := unix.Accept(fd)
		if err != nil && err != unix.EINTR {
			return err
		} else if err == nil {
			_, _ = unix.Write(conn, []byte(strconv.Itoa(os.Getpid()))) // the client may have left
			unix.Close(conn)
		}
	}
}

// Ask PATH prints what the stream socket at PATH answers.
func (probe) Ask(args []string) error {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err == nil {
		err = unix.Connect(fd, &unix.SockaddrUnix{Name: args[0]})
	}
	if err == nil {
		_, err = os.Stdout.ReadFrom(os.NewFile(uintptr(fd), args[0]))
	}
	return err
}

// Ioprio PID prints a process's I/O scheduling class and level.
func (probe) Ioprio(args []string) error {
	const oneProcess, classShift = 1, 13
	prio, _, errno := unix.Syscall(unix.SYS_IOPRIO_GET, oneProcess, uintptr(number(args[0])), 0)
	if errno != 0 {
		return errno
	}
	_, err := fmt.Println(prio>>classShift, prio&7)
	return err
}

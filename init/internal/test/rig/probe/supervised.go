//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/client"
)

func exists(file string) bool {
	_, err := os.Lstat(file)
	return err == nil
}

// Heartbeat FILE sends WATCHDOG=1 fifty times a second until FILE exists.
func (p probe) Heartbeat(args []string) error {
	for ; !exists(args[0]); time.Sleep(20 * time.Millisecond) {
		if err := p.Notify([]string{"WATCHDOG=1"}); err != nil {
			return err
		}
	}
	return nil
}

// NotifyPadded SIZE sends READY=1 in a datagram of that size, or an empty one for 0.
func (p probe) NotifyPadded(args []string) error {
	return p.Notify([]string{("READY=1\n" + strings.Repeat("\xff", number(args[0])))[:number(args[0])]})
}

// Answer COUNT tells that many clients of the socket in LISTEN_FDS its pid.
func (probe) Answer(args []string) error {
	if os.Getenv("LISTEN_PID") != strconv.Itoa(os.Getpid()) {
		return fmt.Errorf("LISTEN_PID is %q", os.Getenv("LISTEN_PID"))
	}
	for left := number(args[0]); left > 0; {
		conn, _, err := unix.Accept(3)
		if err == unix.EINTR {
			continue
		} else if err != nil {
			return err
		}
		_, _ = unix.Write(conn, []byte(strconv.Itoa(os.Getpid()))) // a health check hangs up at once
		unix.Close(conn)
		left--
	}
	return nil
}

// Hear PATH|PORT [FILE] prints what a server says. It creates FILE once it has connected.
func (p probe) Hear(args []string) error {
	family, address := unix.AF_UNIX, unix.Sockaddr(&unix.SockaddrUnix{Name: args[0]})
	if port, err := strconv.Atoi(args[0]); err == nil {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM, 0)
	err = cmp.Or(err, unix.Connect(fd, address))
	if err == nil && len(args) > 1 {
		err = p.Write(args[1:])
	}
	if err == nil {
		_, err = os.NewFile(uintptr(fd), args[0]).WriteTo(os.Stdout)
	}
	return err
}

// Hoard MIB takes that much memory.
func (probe) Hoard(args []string) error {
	memory, err := unix.Mmap(-1, 0, number(args[0])<<20, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	for i := 0; i < len(memory); i += 4096 {
		memory[i] = 1
	}
	return err
}

// CountUp NAME FILE sets a property to 1, 2, 3… until FILE exists, and prints the
// last value. It fails if a set does, or if one that was acknowledged is not there.
func (probe) CountUp(args []string) error {
	c, err := client.Open()
	n := 0
	for ; err == nil && !exists(args[1]); time.Sleep(5 * time.Millisecond) {
		if got := c.Get(args[0]); n > 0 && got != strconv.Itoa(n) {
			return fmt.Errorf("%s is %q after %d was acknowledged", args[0], got, n)
		}
		n++
		err = c.Set(context.Background(), args[0], strconv.Itoa(n))
	}
	fmt.Println(n)
	return err
}

// Untidy PROGRAM [ARG...] becomes another program, with every signal ignored and
// blocked, stray descriptors 7 and 150, and a limit of 200 open files.
func (probe) Untidy(args []string) error {
	runtime.LockOSThread()
	var limit unix.Rlimit
	err := cmp.Or(unix.Dup3(1, 7, 0), unix.Dup3(1, 150, 0), unix.Getrlimit(unix.RLIMIT_NOFILE, &limit))
	limit.Cur = 200
	if cmp.Or(err, unix.Setrlimit(unix.RLIMIT_NOFILE, &limit)) != nil {
		return fmt.Errorf("cannot spoil the descriptors: %w", err)
	}
	all, ignore := uint64(math.MaxUint64), [5]uintptr{1}
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGPROCMASK, unix.SIG_SETMASK, uintptr(unsafe.Pointer(&all)), 0, 8, 0, 0)
	for sig := uintptr(1); sig <= 64; sig++ {
		_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, sig, uintptr(unsafe.Pointer(&ignore)), 0, 8, 0, 0)
	}
	return syscall.Exec(args[0], args, os.Environ())
}

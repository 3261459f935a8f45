//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Sleep [SECONDS] sleeps, by default for ever.
func (probe) Sleep(args []string) error {
	for len(args) == 0 {
		time.Sleep(time.Hour)
	}
	d, err := time.ParseDuration(args[0] + "s")
	time.Sleep(d)
	return err
}

// Exit CODE exits.
func (probe) Exit(args []string) error {
	os.Exit(number(args[0]))
	return nil
}

// Kill SIGNAL PID sends a signal such as TERM.
func (probe) Kill(args []string) error { return unix.Kill(number(args[1]), signalNamed(args[0])) }

// Ignore SIGNAL... ignores signals.
func (probe) Ignore(args []string) error {
	for _, name := range args {
		signal.Ignore(signalNamed(name))
	}
	return nil
}

// WaitSignal SIGNAL [FILE] waits for a signal. It creates FILE once it is listening.
func (p probe) WaitSignal(args []string) error {
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, signalNamed(args[0]))
	if len(args) > 1 {
		if err := p.Write(args[1:]); err != nil {
			return err
		}
	}
	<-caught
	return nil
}

func signalNamed(name string) syscall.Signal {
	if sig := unix.SignalNum("SIG" + strings.TrimPrefix(name, "SIG")); sig != 0 {
		return sig
	}
	return syscall.Signal(number(name))
}

// Orphans COUNT leaves that many dead children, for PID 1 to reap when the probe exits.
func (probe) Orphans(args []string) error {
	for range number(args[0]) {
		if errno := forkAndExit(); errno != 0 {
			return errno
		}
	}
	return nil
}

// forkAndExit spares the exec, which is most of a child's cost under emulation.
//
//go:nosplit
//go:norace
func forkAndExit() syscall.Errno {
	pid, _, errno := syscall.RawSyscall6(unix.SYS_CLONE, uintptr(unix.SIGCHLD), 0, 0, 0, 0, 0)
	if errno == 0 && pid == 0 {
		_, _, _ = syscall.RawSyscall6(unix.SYS_EXIT_GROUP, 0, 0, 0, 0, 0, 0)
	}
	return errno
}

// Child COMMAND... runs a probe command in the background, in this process group.
func (probe) Child(args []string) error { return background(args, false) }

// Detach COMMAND... runs a probe command in the background, in a session of its own.
func (probe) Detach(args []string) error { return background(args, true) }

func background(args []string, setsid bool) error {
	_, err := syscall.ForkExec("/proc/self/exe", append([]string{"probe"}, args...),
		&syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Setsid: setsid}})
	return err
}

// Exec PROGRAM [ARG...] becomes another program.
func (probe) Exec(args []string) error {
	path, err := exec.LookPath(args[0])
	if err != nil {
		return err
	}
	return syscall.Exec(path, args, os.Environ())
}

// As UID GID[,GROUP...] PROGRAM [ARG...] becomes another program, as that user.
func (p probe) As(args []string) error {
	var groups []int
	for group := range strings.SplitSeq(args[1], ",") {
		groups = append(groups, number(group))
	}
	if uid := number(args[0]); uid != 0 || args[1] != "0" {
		if err := cmp.Or(syscall.Setgroups(groups[1:]), syscall.Setgid(groups[0]), syscall.Setuid(uid)); err != nil {
			return err
		}
	}
	return p.Exec(args[2:])
}

// Init stands in for an init: it reaps, and exits 0 on SIGTERM.
func (probe) Init([]string) error {
	signals := make(chan os.Signal, 16)
	signal.Notify(signals, syscall.SIGCHLD, syscall.SIGTERM)
	fmt.Println("stand-in init is pid", os.Getpid())
	for {
		for pid := 1; pid > 0; {
			pid, _ = unix.Wait4(-1, nil, unix.WNOHANG, nil)
		}
		if <-signals == syscall.SIGTERM {
			fmt.Println("stand-in init stops")
			return nil
		}
	}
}

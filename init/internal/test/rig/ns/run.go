//go:build linux

package ns

import (
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// User is who a command runs as, in the sandbox's ids.
type User struct {
	UID, GID int
	Groups   []int
}

// command enters the namespaces from outside, so it works whatever state init
// is in, and is neither init's child nor a service.
func (s *System) command(u User, argv []string) *exec.Cmd {
	args := []string{"-t", strconv.Itoa(s.HostPid()), "-U", "-m", "-p", "-n", "-u", "-i", "-C"}
	if !s.box.ManyIDs() {
		args = append(args, "--preserve-credentials")
	}
	groups := strconv.Itoa(u.GID)
	for _, g := range u.Groups {
		groups += "," + strconv.Itoa(g)
	}
	args = append(args, "/probe", "as", strconv.Itoa(u.UID), groups)
	cmd := exec.Command(s.nsenter, append(args, argv...)...)
	cmd.Env = []string{"PATH=/sbin:/bin:/usr/sbin:/usr/bin:/system/bin:/system/xbin:/vendor/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.WaitDelay = time.Second // a daemon that it leaves behind may hold the pipes
	return cmd
}

// start returns a channel that gets the command's exit code.
func (s *System) start(cmd *exec.Cmd, stdout, stderr io.Writer) <-chan int {
	code := make(chan int, 1)
	cmd.Stdout, cmd.Stderr = stdout, stderr
	// Once PID 1 is gone its process id may be another's.
	if s.Exited() {
		fmt.Fprintln(stderr, "PID 1 has exited")
		code <- -1
	} else if err := cmd.Start(); err != nil {
		fmt.Fprintln(stderr, err)
		code <- -1
	} else {
		go func() {
			_ = cmd.Wait() // the state says it all
			if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
				code <- 128 + int(status.Signal())
			} else {
				code <- status.ExitStatus()
			}
		}()
	}
	return code
}

// Run runs a command inside as root, and returns how it ended.
func (s *System) Run(argv ...string) rig.Result {
	s.t.Helper()
	return s.RunAs(User{}, argv...)
}

// RunAs is like Run for any user. Set Config.ManyIDs to use one other than root.
func (s *System) RunAs(u User, argv ...string) rig.Result {
	s.t.Helper()
	if u.UID != 0 || u.GID != 0 || len(u.Groups) > 0 {
		s.needManyIDs()
	}
	var stdout, stderr bytes.Buffer
	select {
	case code := <-s.start(s.command(u, argv), &stdout, &stderr):
		return rig.Result{Code: code, Stdout: stdout.String(), Stderr: stderr.String()}
	case <-time.After(s.patience):
		s.t.Errorf("waited %v for %q to end", s.patience, argv)
		return rig.Result{Code: -1, Stderr: "timed out"}
	}
}

// Must runs a command that has to succeed, and returns its output less the final newline.
func (s *System) Must(argv ...string) string {
	s.t.Helper()
	r := s.Run(argv...)
	if r.Code != 0 {
		s.t.Fatalf("%q exited with code %d:\n%s%s", argv, r.Code, r.Stdout, r.Stderr)
	}
	return strings.TrimSuffix(r.Stdout, "\n")
}

// Sh is Must for a shell script.
func (s *System) Sh(script string) string {
	s.t.Helper()
	return s.Must("/bin/sh", "-ec", script)
}

// Job is a command running in the background. It ends with the sandbox at the latest.
type Job struct {
	// Log is its standard output and error.
	Log *rig.Log

	s    *System
	cmd  *exec.Cmd
	done chan struct{}
	code int
}

// Spawn starts a command, such as `logs -f`, in the background.
func (s *System) Spawn(u User, argv ...string) *Job {
	j := &Job{Log: rig.NewLog(s.t), s: s, cmd: s.command(u, argv), done: make(chan struct{})}
	code := s.start(j.cmd, j.Log, j.Log)
	go func() {
		j.code = <-code
		j.Log.End(fmt.Sprintf("%q exited with code %d", argv, j.code))
		close(j.done)
	}()
	s.t.Cleanup(func() {
		if s.t.Failed() {
			s.t.Logf("the output of %q:\n%s", argv, j.Log.Tail())
		}
	})
	return j
}

// Wait waits for the job to end and returns its exit code.
func (j *Job) Wait() int {
	j.s.t.Helper()
	select {
	case <-j.done:
	case <-time.After(rig.Patience):
		j.s.t.Fatalf("waited %v for a background command to end", rig.Patience)
	}
	return j.code
}

// Kill ends the job and waits for it.
func (j *Job) Kill() {
	j.s.t.Helper()
	rig.Eventually(j.s.t, "a background command to die", func() bool {
		select {
		case <-j.done:
			return true
		default:
		}
		// nsenter itself is spared, because it has to reap the command.
		for _, p := range listProcesses("/proc") {
			if j.cmd.Process != nil && p.Parent == j.cmd.Process.Pid {
				_ = syscall.Kill(p.Pid, syscall.SIGKILL)
			}
		}
		return false
	})
}

// Prop returns a property's value.
func (s *System) Prop(name string) string {
	s.t.Helper()
	return s.Must("/sbin/getprop", name)
}

// WaitProp waits until a property has the value. It polls, so it can miss one that does not last.
func (s *System) WaitProp(name, value string) {
	s.t.Helper()
	var last rig.Result
	matches := func() bool { return last.Code == 0 && last.Stdout == value+"\n" }
	rig.Poll(func() bool {
		last = s.Run("/sbin/getprop", name)
		return matches() || s.Exited()
	})
	if !matches() {
		s.t.Fatalf("%s did not become %q; getprop last said %q", name, value, last.Stdout+last.Stderr)
	}
}

package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// ErrUnavailable is wrapped by Start's error where the host allows no sandbox at all.
var ErrUnavailable = errors.New("user namespaces are disabled or restricted on this system; " +
	"`moonrise dry-run` simulates the same boot without them")

const (
	initPath    = "/sbin/moonrise"
	defaultPath = "/sbin:/bin:/usr/sbin:/usr/bin:/system/bin:/system/xbin:/vendor/bin"
)

// Box is a running sandbox.
type Box struct {
	process     *os.Process
	id          identity
	exited      chan struct{} // closed once PID 1 is reaped
	done        chan struct{} // closed once its output is relayed too
	code        int
	interrupted atomic.Pointer[time.Time]
}

// Pid returns the host's process id for the sandbox's PID 1.
func (b *Box) Pid() int { return b.process.Pid }

// ManyIDs reports whether the sandbox has users and groups other than root.
func (b *Box) ManyIDs() bool { return b.id.many() }

// Signal sends a signal to PID 1. SIGKILL ends everything in the sandbox.
func (b *Box) Signal(sig os.Signal) error { return b.process.Signal(sig) }

// Done is closed when the sandbox has ended and all its output is written.
func (b *Box) Done() <-chan struct{} { return b.done }

// Wait waits for Done and returns PID 1's exit code, or 128 plus the signal that killed it.
func (b *Box) Wait() int {
	<-b.done
	return b.code
}

// Start boots the sandbox, and returns once the init is running as its PID 1.
// The sandbox does not outlive the calling process.
func Start(opts Options) (*Box, error) {
	if err := checkRoot(&opts); err != nil {
		return nil, err
	}
	binary, err := os.Open(cmp.Or(opts.Init, "/proc/self/exe"))
	if err != nil {
		return nil, fmt.Errorf("cannot read the init binary: %w", err)
	}
	defer binary.Close()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot start the sandbox: %w", err)
	}
	stage := link{os.NewFile(uintptr(pair[0]), "link")}
	stageEnd := os.NewFile(uintptr(pair[1]), "link")
	defer stage.Close()
	defer stageEnd.Close()
	archiveEnd, archive, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("cannot start the sandbox: %w", err)
	}
	defer archive.Close()
	defer archiveEnd.Close()
	streams, err := newStreams(opts)
	if err != nil {
		return nil, fmt.Errorf("cannot start the sandbox: %w", err)
	}

	box := &Box{exited: make(chan struct{}), done: make(chan struct{})}
	err = box.spawn(cmp.Or(opts.Stage, "/proc/self/exe"), append(streams.inner[:], stageEnd, archiveEnd, binary))
	// While this process holds the stage's ends, it could not notice the stage die.
	stageEnd.Close()
	archiveEnd.Close()
	if err != nil {
		streams.finish()
		return nil, err
	}
	err = box.sendPlan(stage, opts, streams)
	if err == nil {
		streams.relay()
		err = box.serve(stage, archive, opts.Files, streams)
	}
	go func() {
		<-box.exited
		streams.finish()
		close(box.done)
	}()
	if err != nil {
		_ = box.Signal(syscall.SIGKILL) // it may be gone already
		box.Wait()
		return nil, err
	}
	return box, nil
}

// spawn starts the set-up stage, and reaps it in the background.
func (b *Box) spawn(program string, files []*os.File) error {
	attr := &syscall.SysProcAttr{
		Cloneflags: unix.CLONE_NEWUSER | unix.CLONE_NEWPID | unix.CLONE_NEWNS |
			unix.CLONE_NEWUTS | unix.CLONE_NEWIPC | unix.CLONE_NEWNET,
		Setsid: true, // which cuts it off from the host's terminal
	}
	// The stage starts before it has ids, and would lose its capabilities in
	// the exec if they were not ambient.
	for c := uintptr(0); unix.Prctl(unix.PR_CAPBSET_READ, c, 0, 0, 0) == nil; c++ {
		attr.AmbientCaps = append(attr.AmbientCaps, c)
	}
	started := make(chan error)
	go func() {
		// The kernel kills the sandbox when the thread that made it ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		var err error
		procAttr := &os.ProcAttr{Files: files, Env: []string{}, Sys: attr}
		b.process, err = os.StartProcess(program, []string{stageName}, procAttr)
		started <- err
		if err != nil {
			return
		}
		if line, err := newLifeline(b.Pid()); err == nil { // the death signal covers all else
			defer line.close()
		}
		b.code = exitCode(b.process.Wait())
		close(b.exited)
	}()
	err := <-started
	var errno syscall.Errno
	noNamespaces := []syscall.Errno{unix.EPERM, unix.ENOSPC, unix.EUSERS, unix.EINVAL, unix.ENOSYS}
	if errors.As(err, &errno) && slices.Contains(noNamespaces, errno) {
		return fmt.Errorf("cannot create namespaces (%w): %w", errno, ErrUnavailable)
	}
	if err != nil {
		return fmt.Errorf("cannot start the sandbox: %w", err)
	}
	return nil
}

func exitCode(state *os.ProcessState, err error) int {
	if err != nil {
		return 1
	}
	status := state.Sys().(syscall.WaitStatus)
	switch {
	case !status.Signaled():
		return status.ExitStatus()
	case status.Signal() == syscall.SIGINT, status.Signal() == syscall.SIGHUP:
		return 0 // how the kernel reports reboot(2) in a namespace
	}
	return 128 + int(status.Signal())
}

// sendPlan does what only the host's side can do, and lets the stage begin.
func (b *Box) sendPlan(stage link, opts Options, streams *streams) (err error) {
	b.id, err = mapIDs(b.Pid())
	if err != nil {
		return fmt.Errorf("cannot map the sandbox's users (%w): %w", err, ErrUnavailable)
	}
	streams.handOver(b.id)
	p := newPlan(opts, streams.terminalSetup())
	p.ManyIDs = b.id.many()

	var trees []int
	defer func() {
		for _, fd := range trees {
			unix.Close(fd)
		}
	}()
	shift := func(bind Bind) source {
		fd, err := shiftedTree(bind, b.Pid())
		if err == nil {
			trees = append(trees, fd)
		}
		return source{bind, err == nil}
	}
	p.Root = b.id.overlaySource(opts.Root, shift)
	for _, bind := range opts.Binds {
		s := source{Bind: bind}
		if b.id.shifted {
			s = shift(bind)
			if !s.Passed && s.Writable {
				if err := b.id.handOver(bind.Host); err != nil {
					return fmt.Errorf("cannot share %s with the sandbox: %w", bind.Host, err)
				}
			}
		}
		p.Binds = append(p.Binds, s)
	}
	if err := b.joinCgroup(opts.Cgroup); err != nil {
		return fmt.Errorf("cannot give the sandbox its cgroup: %w", err)
	}

	body, err := json.Marshal(p)
	if err == nil {
		err = stage.send(msgPlan, body, trees...)
	}
	if err != nil {
		return fmt.Errorf("cannot send the set-up plan to the sandbox: %w", err)
	}
	return nil
}

func newPlan(opts Options, terminal *terminalSetup) plan {
	p := plan{
		Path: initPath, Argv: []string{"init", "boot"},
		Env:      []string{"HOME=/", "TERM=" + cmp.Or(os.Getenv("TERM"), "linux"), "container=moonrise"},
		Terminal: terminal, Cgroup: opts.Cgroup != "", BareProc: opts.BareProc, Bare: opts.Bare,
	}
	if terminal != nil {
		p.Argv = append(p.Argv, "androidboot.terminal=1")
	}
	p.Argv = append(p.Argv, opts.Words...)
	if len(opts.Argv) > 0 {
		p.Path, p.Argv = opts.Argv[0], opts.Argv
		p.Env = append(p.Env, "PATH="+defaultPath)
	}
	for _, pair := range opts.Env {
		key, _, _ := strings.Cut(pair, "=")
		p.Env = append(slices.DeleteFunc(p.Env, func(old string) bool { return strings.HasPrefix(old, key+"=") }), pair)
	}
	return p
}

func (b *Box) joinCgroup(dir string) error {
	if dir == "" {
		return nil
	}
	if b.id.shifted {
		// Delegation covers these alone: the limits on the sandbox itself stay the host's.
		for _, name := range []string{".", "cgroup.procs", "cgroup.threads", "cgroup.subtree_control"} {
			if err := os.Chown(filepath.Join(dir, name), b.id.uids[0].host, b.id.gids[0].host); err != nil {
				return err
			}
		}
	}
	return os.WriteFile(filepath.Join(dir, "cgroup.procs"), []byte(strconv.Itoa(b.Pid())), 0)
}

// serve answers the stage until it has become the init, or has given up.
func (b *Box) serve(stage link, archive *os.File, files fs.FS, streams *streams) error {
	for {
		kind, body, fds, err := stage.receive()
		if err != nil {
			return fmt.Errorf("cannot read the sandbox's answer: %w", err)
		}
		switch kind {
		case msgClosed:
			return nil
		case msgError:
			if reason, ok := strings.CutSuffix(string(body), ErrUnavailable.Error()); ok {
				return fmt.Errorf("%s%w", reason, ErrUnavailable)
			}
			return errors.New(string(body))
		case msgTerminal:
			err = streams.attach(fds[0], fds[1], b)
		case msgCopy:
			// If the stage stopped reading, its next message says why.
			err = b.copyRoot(archive, files)
			if errors.Is(err, unix.EPIPE) {
				err = nil
			}
		}
		if err != nil {
			return err
		}
	}
}

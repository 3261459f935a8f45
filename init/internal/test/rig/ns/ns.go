//go:build linux

// Package ns boots the real binary as PID 1 of namespaces, for a test. It
// touches only the sandbox, and a cgroup of its own when asked for one.
//
//	s := ns.Boot(t, ns.Config{Txtar: `
//	-- init.rc --
//	on boot
//	    start web
//	service web /probe dump /tmp/web then sleep
//	`})
//	s.WaitProp("init.svc.web", "running")
//	s.Must("restart", "web")
//
// Every method fails the test when it cannot do its job, so call them from the
// test's goroutine; only Run and RunAs may be called from others.
package ns

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// Config says what to boot. The root always has /probe, /sbin/moonrise and its
// links, /tmp, and the host's /bin, /usr and /lib.
type Config struct {
	Txtar string    // the root's files
	Files rig.Files // more of them
	Root  string    // or else a folder to boot
	Bare  bool      // leave out the host's folders

	Words []string // as on a kernel command line
	Env   []string // for PID 1

	// Lend maps paths inside to host folders, which are writable and so outlive
	// the boot: {"/data": t.TempDir()}. Show lends files or folders read-only.
	Lend, Show map[string]string

	ManyIDs  bool // skip the test unless users other than root exist
	Cgroup   bool // give it a writable cgroup v2 tree at /sys/fs/cgroup, or skip
	BareProc bool // allow a new proc to be mounted, as `namespace pid` does

	Extra time.Duration // more time for each command inside, and so for Inside

	NoWait bool     // return without waiting for init to answer `status`
	Argv   []string // a stand-in for moonrise as PID 1, such as {"/probe", "init"}
}

// System is a booted sandbox. It is killed when the test ends, and its log is
// shown if the test failed.
type System struct {
	// Log is the output of PID 1.
	Log *rig.Log

	t        testing.TB
	box      *sandbox.Box
	nsenter  string
	output   gate
	patience time.Duration
}

// Boot boots, and waits until init answers or has exited.
func Boot(t testing.TB, c Config) *System {
	t.Helper()
	s := &System{t: t, Log: rig.NewLog(t), nsenter: testenv.Tool(t, "nsenter"), patience: rig.Patience + c.Extra}
	s.output.log = s.Log
	box, err := sandbox.Start(s.options(c))
	if errors.Is(err, sandbox.ErrUnavailable) {
		testenv.Skip(t, "%v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	s.box = box
	go func() { s.Log.End(fmt.Sprint("PID 1 exited with code ", box.Wait())) }()
	t.Cleanup(func() {
		s.Kill()
		if t.Failed() {
			t.Logf("the log of PID 1:\n%s", s.Log.Tail())
		}
	})
	if c.ManyIDs {
		s.needManyIDs()
	}
	if !c.NoWait && c.Argv == nil {
		answers := func() bool { return s.Exited() || s.Run("/sbin/moonrise", "status").Code == 0 }
		rig.Eventually(t, "init to answer", answers)
	}
	return s
}

func (s *System) options(c Config) sandbox.Options {
	s.t.Helper()
	files, err := rig.Root(c.Txtar, c.Files)
	if err != nil {
		s.t.Fatal(err)
	}
	if c.Root != "" && len(files) > 0 {
		s.t.Fatal("cannot boot both a Root folder and other files; use Show to add to it")
	}
	probe := rig.Probe(s.t)
	opts := sandbox.Options{
		Root: c.Root, Files: files, Words: c.Words, Env: c.Env, Argv: c.Argv, BareProc: c.BareProc,
		Bare:   c.Bare,
		Stdout: &s.output, Stage: probe, Init: probe, Binds: []sandbox.Bind{{Host: probe, Path: "/probe"}},
	}
	if c.Argv == nil {
		opts.Init = rig.Moonrise(s.t)
	}
	for path, host := range c.Lend {
		opts.Binds = append(opts.Binds, sandbox.Bind{Host: host, Path: path, Writable: true})
	}
	for path, host := range c.Show {
		opts.Binds = append(opts.Binds, sandbox.Bind{Host: host, Path: path})
	}
	if c.Cgroup {
		opts.Cgroup = newCgroup(s.t)
	}
	return opts
}

func (s *System) needManyIDs() {
	s.t.Helper()
	if !s.box.ManyIDs() {
		testenv.Skip(s.t, "the test needs several users: run it as root, or with newuidmap and a range in /etc/subuid")
	}
}

// HostPid returns PID 1's process id on the host.
func (s *System) HostPid() int { return s.box.Pid() }

// Signal sends a signal to PID 1 from outside.
func (s *System) Signal(sig syscall.Signal) {
	s.t.Helper()
	if err := s.box.Signal(sig); err != nil {
		s.t.Fatalf("cannot send %v to PID 1: %v", sig, err)
	}
}

// Exited reports whether PID 1 has ended.
func (s *System) Exited() bool {
	select {
	case <-s.box.Done():
		return true
	default:
		return false
	}
}

// WaitExit waits for PID 1 to end and returns its exit code. The log is then complete.
func (s *System) WaitExit() int {
	s.t.Helper()
	select {
	case <-s.box.Done():
	case <-time.After(rig.Patience):
		s.t.Fatalf("waited %v for PID 1 to exit", rig.Patience)
	}
	return s.box.Wait()
}

// Shutdown sends SIGTERM, and fails the test unless PID 1 exits 0.
func (s *System) Shutdown() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	if code := s.WaitExit(); code != 0 {
		s.t.Fatalf("PID 1 exited with code %d on SIGTERM", code)
	}
}

// Kill ends everything at once with SIGKILL.
func (s *System) Kill() {
	s.t.Helper()
	if err := s.box.Signal(syscall.SIGKILL); err != nil && !errors.Is(err, os.ErrProcessDone) {
		s.t.Errorf("cannot kill PID 1: %v", err)
	}
	s.ResumeOutput()
	s.WaitExit()
}

// StallOutput stops reading PID 1's output, like a stuck console, until ResumeOutput or Kill.
func (s *System) StallOutput() {
	if !s.output.stalled {
		s.output.stalled = true
		s.output.Lock()
	}
}

// ResumeOutput undoes StallOutput.
func (s *System) ResumeOutput() {
	if s.output.stalled {
		s.output.stalled = false
		s.output.Unlock()
	}
}

// gate passes writes to the log while it is unlocked.
type gate struct {
	sync.Mutex
	stalled bool
	log     *rig.Log
}

func (g *gate) Write(p []byte) (int, error) {
	g.Lock()
	defer g.Unlock()
	return g.log.Write(p)
}

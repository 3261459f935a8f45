//go:build linux

// Package vm boots the real binary as /init of Debian's kernel in QEMU, for a
// test. The machine is emulated in software and has no network. Tests that use
// it go behind the build tag vm; fetch.sh unpacks the kernel.
//
//	m := vm.Boot(t, vm.Config{Agent: true, Txtar: `
//	-- init.rc --
//	on boot
//	    setprop stage booted
//	`})
//	m.WaitProp("stage", "booted")
//	m.Start("/sbin/poweroff")
//	m.WaitPowerOff()
//
// Every method fails the test when it cannot do its job, and so does a kernel panic.
package vm

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// Config says what to boot. The initramfs always has /init and its links in
// /sbin, /probe, and BusyBox in /bin.
type Config struct {
	Txtar string    // the root's files
	Files rig.Files // more of them
	Root  fs.FS     // files to lay those over, such as os.DirFS(dir)

	Arch    string   // amd64, the default, arm64 or arm
	Kernel  string   // "5.10" for Debian 11's, on amd64; the default is that of this machine's Debian
	Cmdline string   // added to the kernel's command line
	Modules []string // put under /lib/modules/VERSION, with their dependencies and modules.dep, .alias and .softdep
	Load    []string // the same, and loaded in early-init
	Disks   []string // raw images: /dev/vda, /dev/vdb... Their drivers are loaded
	Args    []string // added to QEMU's arguments

	Board   bool // boot the board build on amd64 too; the other architectures always boot it
	Agent   bool // start the service rig-agent, which Run, Sh, Start and WaitProp need
	Reboots bool // boot again after a reset, where QEMU would otherwise exit
	Panics  bool // a kernel panic is expected, and resets the machine
	Verbose bool // leave out "quiet", so that the console shows all of the kernel's log

	StandIn   string // a shell script to be PID 1 instead, after mounts, Load and Agent
	OwnAgent  bool   // the StandIn script starts `/probe agent` itself
	Initramfs string // the absolute path of an image to boot as it is, with nothing added
}

// Machine is a running QEMU. It is killed when the test ends, and its console
// is shown if the test failed.
type Machine struct {
	// Console is the output of the serial console.
	Console *rig.Log

	t        testing.TB
	process  *os.Process
	keyboard io.Writer
	exited   chan struct{}
	monitor  *monitor
	agent    *agent
}

// Boot starts the machine and returns at once.
func Boot(t testing.TB, c Config) *Machine {
	t.Helper()
	c = c.withDefaults()
	testenv.Tool(t, machines(c.Arch).qemu)
	argv, err := Command(t.TempDir(), c)
	if errors.Is(err, errMissing) {
		testenv.Skip(t, "%v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	m := &Machine{t: t, Console: rig.NewLog(t), exited: make(chan struct{})}
	// It starts paused, so that the monitor misses no event.
	cmd := exec.Command(argv[0], append(argv[1:], "-S", "-serial", "stdio",
		"-chardev", "socket,id=rig-monitor,fd=3", "-mon", "chardev=rig-monitor,mode=control")...)
	cmd.Stdout, cmd.Stderr = m.Console, m.Console
	m.monitor = newMonitor(t, connect(t, cmd))
	if c.Agent {
		device := machines(c.Arch).agentDevice + ",chardev=rig-agent"
		cmd.Args = append(cmd.Args, "-chardev", "socket,id=rig-agent,fd=4", "-device", device)
		m.agent = newAgent(t, connect(t, cmd))
	}
	m.keyboard, err = cmd.StdinPipe()
	if err == nil {
		err = m.start(cmd)
	}
	for _, f := range cmd.ExtraFiles {
		f.Close()
	}
	if err != nil {
		t.Fatalf("cannot start QEMU: %v", err)
	}
	t.Cleanup(func() {
		m.Kill()
		if !c.Panics && strings.Contains(m.Console.String(), "Kernel panic") {
			t.Error("the kernel panicked")
		}
		if t.Failed() {
			t.Logf("the console:\n%s", m.Console.Tail())
		}
	})
	if !c.Panics {
		go m.stopOnPanic()
	}
	m.QMP("qmp_capabilities", "")
	m.QMP("cont", "")
	return m
}

// connect gives the command one end of a new socket, and returns the other.
func connect(t testing.TB, cmd *exec.Cmd) *os.File {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		t.Fatal(err)
	}
	cmd.ExtraFiles = append(cmd.ExtraFiles, os.NewFile(uintptr(pair[0]), "qemu"))
	ours := os.NewFile(uintptr(pair[1]), "qemu")
	t.Cleanup(func() { ours.Close() })
	return ours
}

func (m *Machine) start(cmd *exec.Cmd) error {
	// QEMU dies with the thread that starts it, so also with a test that times out.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		m.process = cmd.Process
		started <- err
		if err == nil {
			_ = cmd.Wait() // the monitor's events say more than the exit code
			m.Console.End("QEMU exited")
			close(m.exited)
		}
	}()
	return <-started
}

// stopOnPanic makes every wait fail at once, even on a machine that would boot again.
func (m *Machine) stopOnPanic() {
	for panicked := false; !panicked; {
		panicked = strings.Contains(m.Console.String(), "Kernel panic")
		select {
		case <-m.exited:
			return
		case <-time.After(500 * time.Millisecond): // also time for the trace to print
		}
	}
	m.Kill()
}

// Send types text on the serial console.
func (m *Machine) Send(text string) {
	m.t.Helper()
	if _, err := io.WriteString(m.keyboard, text); err != nil {
		m.t.Fatalf("cannot type on the console: %v", err)
	}
}

// Kill ends QEMU at once, like a power cut. What the guest wrote to its disks stays.
func (m *Machine) Kill() {
	_ = m.process.Kill() // it may be gone already
	<-m.exited
}

// WaitPowerOff waits until the guest has powered off and QEMU has exited.
func (m *Machine) WaitPowerOff() {
	m.t.Helper()
	if reason := m.waitExit(); reason != "guest-shutdown" {
		m.t.Fatalf("the machine did not power off: QEMU stopped for %s", reason)
	}
}

// WaitReset waits until the guest or its watchdog resets the machine. Unless
// Config.Reboots is set, QEMU has then exited.
func (m *Machine) WaitReset() {
	m.t.Helper()
	event := m.monitor.events.Expect(`^(RESET|SHUTDOWN) .*"reason": *"([^"]*)".*\n`)
	if event[1] == "SHUTDOWN" {
		m.waitExit()
	}
	if event[2] != "guest-reset" {
		m.t.Fatalf("the machine did not reset: QEMU reported %s", event[0])
	}
}

func (m *Machine) waitExit() (reason string) {
	m.t.Helper()
	reason = m.monitor.events.Wait(`^SHUTDOWN .*"reason": *"([^"]*)"`)[1]
	select {
	case <-m.exited:
	case <-time.After(rig.Patience):
		m.t.Fatalf("waited %v for QEMU to exit", rig.Patience)
	}
	return reason
}

// NewDisk makes a raw disk image in the test's folder. With files, which may be
// empty, it holds an ext4 filesystem with that label; with nil it is blank.
func NewDisk(t testing.TB, mebibytes int64, label string, files fs.FS) string {
	t.Helper()
	dir := t.TempDir()
	disk, tree := dir+"/disk.img", dir+"/tree"
	if err := errors.Join(os.WriteFile(disk, nil, 0o644), os.Truncate(disk, mebibytes<<20)); err != nil {
		t.Fatal(err)
	}
	if files == nil {
		return disk
	}
	if err := os.CopyFS(tree, files); err != nil {
		t.Fatal(err)
	}
	mkfs := exec.Command(testenv.Tool(t, "mkfs.ext4"), "-q", "-L", label, "-d", tree, disk)
	if out, err := mkfs.CombinedOutput(); err != nil {
		t.Fatalf("cannot make a filesystem: %v\n%s", err, out)
	}
	return disk
}

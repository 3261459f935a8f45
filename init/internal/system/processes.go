package system

import (
	"strconv"
	"strings"
	"time"
)

// Processes starts, signals and reaps children.
type Processes interface {
	Descendants

	// Spawn starts a child and returns without waiting for it. Later, and
	// before Reap reports the child, launched says that the program is
	// running, or which setting could not be made, in which case the program
	// never ran. The caller may reuse p.Env and p.Files.
	Spawn(p *Process, launched func(error)) (pid int, err error)
	// Cached reports whether a path is known to exist, without asking any disk.
	Cached(path string) bool
	// Reap collects one ended child, orphans included. With none it returns
	// EAGAIN, or ECHILD if there are no children at all.
	Reap() (Exit, error)
	// Kill signals one process, KillGroup a process group. Signal 0 tests
	// whether it exists.
	Kill(pid int, sig Signal) error
	KillGroup(pgid int, sig Signal) error
	// KillAll signals every process but init.
	KillAll(sig Signal) error
	// ParentAndGroup returns the parent and the process group of a process.
	ParentAndGroup(pid int) (parent, group int, err error)

	// Environ returns init's own environment.
	Environ() []string

	// MemoryFile puts data where a child or the next binary can read it.
	MemoryFile(data []byte) (FD, error)
	// Exec replaces init's program, and returns only if it cannot: with EINTR
	// if a signal has come that the loop has yet to see.
	Exec(path string, argv []string, keep []FD) error
}

// Process describes a child. Every setting holds before the program's first
// instruction, except those that OnSkipped is told of. The child starts with default signal handling, and
// no descriptors but those named here.
type Process struct {
	// Name is the service's name, or "" for a command that init waits for.
	Name string
	Argv []string
	// Argv0, if set, is the name that the program sees in place of its path.
	Argv0 string
	Env   []string
	// PIDEnv names variables whose value is to be the child's own pid.
	PIDEnv []string

	// Files become descriptors 0, 1, 2 and so on. An empty entry is /dev/null
	// among the first three, and closed after them.
	Files []File
	// Terminal, if set, replaces the first three Files and becomes the
	// controlling terminal of the child's session.
	Terminal string
	// InitTerminal has init's own standard streams stand for the Console. It is for a container.
	InitTerminal bool
	// NoTerminalControl leaves it to the open whether Terminal becomes the controlling one. The Console never does.
	NoTerminalControl bool
	// SaneTerminal gives Terminal the settings that BusyBox's init does. It hangs nothing up.
	SaneTerminal bool
	// Reset, if set, is done before the child opens any terminal.
	Reset *TerminalReset
	// GroupOnly has a child without a Terminal lead a process group, and no session.
	GroupOnly bool

	UID, GID uint32
	Groups   []uint32
	// Capabilities, if set, are all that the child has or can regain.
	Capabilities *uint64
	Label        string // SELinux context

	// Umask is 077 unless it is set. Directory is entered as the child's own user.
	Umask     *uint32
	Directory OptionalPath

	NoNewPrivileges bool
	Confinement     *Confinement

	Limits     []Limit
	Priority   *int
	IOPriority *IOPriority
	OOMScore   *int

	NewPID, NewMount bool
	NetNamespace     string // path of a namespace to enter
	Cgroup           string // directory of a cgroup v2 group to join
	// OwnMemory is for a child that the kernel may kill for lack of memory
	// before it has run its program.
	OwnMemory bool
	// Writes are made once the pid is known.
	Writes []PIDWrite
	// OnSkipped, if set, is told of each failure that does not keep the program from running:
	// that of a File with a Path, a Write that is not Required, a priority or the OOM score.
	OnSkipped func(error)
	// Pause stops the child just before its program, for a debugger.
	Pause bool

	// Script tells the simulation how the program behaves.
	Script Behaviour
}

// LeadsSession reports whether the child starts a session of its own.
func (p *Process) LeadsSession() bool { return p.Terminal != "" || !p.GroupOnly }

// FilePaths counts the Files with a Path. They come first in [Process.Paths].
func (p *Process) FilePaths() (n int) {
	for _, f := range p.Files {
		if f.Path != "" {
			n++
		}
	}
	return n
}

// Console is the Terminal that stands for init's own console.
const Console = "/dev/console"

// File is a descriptor for a child: one of init's, or a path that the child
// opens itself, so that an open which blocks costs init nothing.
type File struct {
	FD          FD
	Path        string
	Read, Write bool
	// Variable is the entry of Env that the child does not get if Path cannot be opened.
	Variable string
}

// PIDWrite is text to write to a file, with <pid> in either standing for the
// child's pid.
type PIDWrite struct {
	Path, Text string
	// Required keeps the program from running if the write fails.
	Required bool
}

// For returns the write as it is for one child.
func (w PIDWrite) For(pid int) PIDWrite {
	n := strconv.Itoa(pid)
	w.Path = strings.ReplaceAll(w.Path, "<pid>", n)
	w.Text = strings.ReplaceAll(w.Text, "<pid>", n)
	return w
}

// Behaviour is what a well-behaved program does, by its declaration.
type Behaviour struct {
	// Exits is set for a program that does its job and exits.
	Exits bool
	// Ready, if set, signals readiness as the program would.
	Ready func()
	// Heartbeat is set for a program that proves its life through NOTIFY_SOCKET.
	Heartbeat      func()
	HeartbeatEvery time.Duration
	// Daemon is set for a program that puts itself in the background.
	Daemon *Daemon
	// StopSignal ends the program and ReloadSignal does not, if they are set.
	StopSignal, ReloadSignal Signal
}

// Limit is a resource limit.
type Limit struct {
	Resource int    `json:"resource"`
	Soft     uint64 `json:"soft"`
	Hard     uint64 `json:"hard"`
}

// Unlimited is the absence of a limit.
const Unlimited = ^uint64(0)

// IOPriority is an I/O scheduling class (1 real time, 2 best effort, 3 idle)
// and a level within it.
type IOPriority struct{ Class, Level int }

// Exit is how a child ended.
type Exit struct {
	PID    int    `json:"pid"`
	Code   int    `json:"code"`
	Signal Signal `json:"signal,omitempty"` // 0 unless a signal ended it
	// Unknown is set for a process whose status went to a parent other than init. Its Code is 255.
	Unknown bool `json:"unknown,omitempty"`
}

// OK reports whether the child exited with status 0.
func (e Exit) OK() bool { return e.Code == 0 && e.Signal == 0 }

// Status is the exit as a shell gives it: 128 and the signal, if there was one.
func (e Exit) Status() int {
	if e.Signal != 0 {
		return 128 + int(e.Signal)
	}
	return e.Code
}

func (e Exit) String() string {
	if e.Unknown {
		return "ended with an unknown status"
	}
	if e.Signal != 0 {
		return "was killed by " + e.Signal.String()
	}
	return "exited with status " + strconv.Itoa(e.Code)
}

// Signal is Linux's number for a signal.
type Signal int

// The signals that the engine sends or acts on.
const (
	SIGHUP  Signal = 1
	SIGINT  Signal = 2
	SIGQUIT Signal = 3
	SIGABRT Signal = 6
	SIGKILL Signal = 9
	SIGUSR1 Signal = 10
	SIGUSR2 Signal = 12
	SIGTERM Signal = 15
	SIGCHLD Signal = 17
	SIGCONT Signal = 18
	SIGPWR  Signal = 30
)

func (s Signal) String() string {
	names := strings.Fields("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT " +
		"CHLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS")
	if s < 1 || int(s) > len(names) {
		return "signal " + strconv.Itoa(int(s))
	}
	return "SIG" + names[s-1]
}

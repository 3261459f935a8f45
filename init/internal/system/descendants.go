package system

// Descendants looks at processes that init did not start itself, such as the daemon of a forking service.
type Descendants interface {
	// ListProcesses returns the pid of every process.
	ListProcesses() []int
	// Inspect describes a process, or returns ESRCH.
	Inspect(pid int) (ProcessInfo, error)
	// AwaitExit has Wait deliver ended once a process has ended, whoever its parent is.
	// It fails on a kernel that cannot do this, which is one before Linux 5.3.
	AwaitExit(pid int, ended func()) (cancel func(), err error)
}

// ProcessInfo describes a process.
type ProcessInfo struct {
	PID, Parent int
	// Name is the start of its program's name.
	Name string
	// Born orders processes by age, and tells apart two that have had the same pid.
	Born uint64
	// Zombie is set once it has ended.
	Zombie bool
	// Mark is its hard limit of MarkResource.
	Mark uint64
	// UID is its real user. It is filled in only together with Mark.
	UID uint32
}

// MarkResource is RLIMIT_LOCKS. Linux has not enforced it since 2.4.25, but a process still hands it
// down through fork, exec, setsid and setuid. So a value in it shows from which process another descends.
const MarkResource = 10

// Daemon is how a program puts itself in the background.
type Daemon struct {
	// PIDFile is where it writes the daemon's pid, or "".
	PIDFile string
}

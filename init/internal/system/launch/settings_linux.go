package launch

import (
	"slices"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// pidDigits is the room for a pid in decimal, and its NUL.
const pidDigits = 12

// resetSignals puts back the defaults that the clone has not. Without it, a signal
// between the unblocking and the exec could run Go's handler.
func (p *plan) resetSignals(needed func(unix.Signal) bool) {
	none := store[uint64](p, 0, 0, 0, 0)
	for sig := unix.Signal(1); sig <= 64; sig++ {
		if needed(sig) {
			p.try(unix.SYS_RT_SIGACTION, uintptr(sig), none, 0, 8)
		}
	}
}

func (p *plan) namespaces(proc *system.Process) {
	if proc.NetNamespace != "" {
		p.open(proc.NetNamespace, unix.O_RDONLY)
		p.must(purpose{"enter the network namespace", proc.NetNamespace}, unix.SYS_SETNS, 0, unix.CLONE_NEWNET)
	}
	if !ownMounts(proc) {
		return
	}
	p.must(purpose{"detach its mounts", ""}, unix.SYS_MOUNT, 0, p.text("/"), 0, unix.MS_REC|unix.MS_SLAVE, 0)
	const flags = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
	// A new /proc and /sys show the new namespaces. The kernel refuses them in a
	// container whose own are masked, where the inherited ones have to do.
	if proc.NewPID {
		p.try(unix.SYS_MOUNT, p.text("proc"), p.text("/proc"), p.text("proc"), flags, 0)
	}
	if proc.NetNamespace != "" {
		p.try(unix.SYS_MOUNT, p.text("sysfs"), p.text("/sys"), p.text("sysfs"), flags, 0)
	}
}

func ownMounts(proc *system.Process) bool {
	return proc.NewMount || proc.NewPID || proc.NetNamespace != "" || proc.Confinement != nil
}

// descriptors places proc.Files. Sources[i] is the descriptor for place i, or
// -1. All of them, and the child's own opens, lie above the last place.
func (p *plan) descriptors(proc *system.Process, sources []int, terminal string) {
	place := purpose{"pass a descriptor", ""}
	for i, fd := range sources {
		var flags uintptr
		if i < len(proc.Files) && proc.Files[i].Path != "" {
			flags = unix.O_CLOEXEC // it only keeps the place
		}
		if fd >= 0 {
			p.must(place, unix.SYS_DUP3, uintptr(fd), uintptr(i), flags)
		}
	}
	for i, f := range proc.Files {
		if f.Path == "" {
			continue
		}
		mode := unix.O_RDONLY
		if f.Read && f.Write {
			mode = unix.O_RDWR
		} else if f.Write {
			mode = unix.O_WRONLY
		}
		// As on Android, the open does not wait, but the descriptor does.
		p.mayOpen(proc, i, mode|unix.O_NONBLOCK|unix.O_NOCTTY)
	}
	if terminal != "" {
		p.open(terminal, unix.O_RDWR|unix.O_NONBLOCK)
		p.must(place, unix.SYS_DUP3, 0, 0, 0)
		p.must(place, unix.SYS_FCNTL, 0, unix.F_SETFL, 0)
		p.must(place, unix.SYS_DUP3, 0, 1, 0)
		p.must(place, unix.SYS_DUP3, 0, 2, 0)
	}
	if proc.Terminal != "" && !proc.NoTerminalControl {
		// It may be no terminal, or another session's.
		p.try(unix.SYS_IOCTL, 0, unix.TIOCSCTTY, 0)
	}
}

func (p *plan) resources(proc *system.Process, inherited []system.Limit) {
	set := func(l system.Limit) {
		what := purpose{"set resource limit", strconv.Itoa(l.Resource)}
		p.must(what, unix.SYS_PRLIMIT64, 0, uintptr(l.Resource), store(p, l.Soft, l.Hard), 0)
	}
	for _, l := range inherited {
		if !slices.ContainsFunc(proc.Limits, func(own system.Limit) bool { return own.Resource == l.Resource }) {
			set(l)
		}
	}
	for _, l := range proc.Limits {
		set(l)
	}
	if proc.Priority != nil {
		p.may(purpose{"set its priority", ""}, unix.SYS_SETPRIORITY, unix.PRIO_PROCESS, 0, uintptr(*proc.Priority))
	}
	if io := proc.IOPriority; io != nil {
		const thisProcess, classShift = 1, 13
		priority := uintptr(io.Class<<classShift | io.Level)
		p.may(purpose{"set its I/O priority", ""}, unix.SYS_IOPRIO_SET, thisProcess, 0, priority)
	}
}

// attributes are set through /proc, before a new one can be mounted over it.
func (p *plan) attributes(proc *system.Process) {
	if proc.OOMScore != nil {
		p.mayWrite(purpose{"set its oom_score_adj", ""}, "/proc/self/oom_score_adj", strconv.Itoa(*proc.OOMScore))
	}
	if proc.Priority != nil && proc.LeadsSession() {
		// A kernel with autogroups shares the processor between sessions first.
		p.tryWrite("/proc/self/autogroup", strconv.Itoa(*proc.Priority))
	}
	if proc.Label != "" {
		p.write(purpose{"take the label", proc.Label}, "/proc/self/attr/exec", proc.Label)
	}
}

// credentials come last, since all the other steps may need root.
func (p *plan) credentials(proc *system.Process) {
	caps := purpose{"set its capabilities", ""}
	if proc.Capabilities != nil {
		p.must(caps, unix.SYS_PRCTL, unix.PR_SET_KEEPCAPS, 1)
		for c := uintptr(0); c < 64 && knownCapability(c); c++ {
			if *proc.Capabilities&(1<<c) == 0 {
				p.must(caps, unix.SYS_PRCTL, unix.PR_CAPBSET_DROP, c)
			}
		}
	}
	if inherited, _ := unix.Getgroups(); len(proc.Groups) > 0 || (len(inherited) > 0 && proc.UID != 0) {
		p.must(purpose{"set its groups", ""}, sysSetgroups, uintptr(len(proc.Groups)), store(p, proc.Groups...))
	} else if len(inherited) > 0 {
		p.try(sysSetgroups, 0, 0) // forbidden in a namespace that an ordinary user made
	}
	if proc.GID != 0 {
		p.must(purpose{"change to group", strconv.Itoa(int(proc.GID))}, sysSetgid, uintptr(proc.GID))
	}
	if proc.UID != 0 {
		p.must(purpose{"change to user", strconv.Itoa(int(proc.UID))}, sysSetuid, uintptr(proc.UID))
	}
	if proc.Capabilities == nil && proc.UID == 0 {
		return
	}
	var set uint64 // for a plain user this clears what a container left inheritable
	if proc.Capabilities != nil {
		set = *proc.Capabilities
	}
	low, high := uint32(set), uint32(set>>32)
	header := store[uint32](p, unix.LINUX_CAPABILITY_VERSION_3, 0)
	p.must(caps, unix.SYS_CAPSET, header, store(p, low, low, low, high, high, high))
	for c := uintptr(0); c < 64 && proc.UID != 0; c++ {
		if set&(1<<c) != 0 {
			p.must(caps, unix.SYS_PRCTL, unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_RAISE, c)
		}
	}
}

func knownCapability(c uintptr) bool {
	_, _, errno := unix.RawSyscall(unix.SYS_PRCTL, unix.PR_CAPBSET_READ, c, 0)
	return errno == 0
}

// environment returns the address of envp, and of the room at its end for the variables of files.
// If gate is a descriptor, the child first waits on it: for its own pid, once for each of
// proc.PIDEnv, and then for one byte more.
func (p *plan) environment(proc *system.Process, gate int) (envp, end uintptr) {
	wait := purpose{"learn its pid", ""}
	env := make([]uintptr, 0, len(proc.Env)+len(proc.PIDEnv)+len(proc.Files)+1)
	for _, entry := range proc.Env {
		if !namesFile(proc, entry) {
			env = append(env, p.text(entry))
		}
	}
	for _, name := range proc.PIDEnv {
		entry := p.padded(name+"=", pidDigits)
		p.must(wait, unix.SYS_READ, uintptr(gate), entry+uintptr(len(name)+1), pidDigits)
		env = append(env, entry)
	}
	if gate >= 0 {
		p.must(wait, unix.SYS_READ, uintptr(gate), p.text(""), 1)
	}
	envp = store(p, env[:len(env)+len(proc.Files)+1]...)
	return envp, envp + uintptr(len(env))*unsafe.Sizeof(envp)
}

func (p *plan) exec(proc *system.Process, envp uintptr) {
	argv := make([]uintptr, len(proc.Argv)+1)
	for i, word := range proc.Argv {
		argv[i] = p.text(word)
	}
	program := argv[0]
	if proc.Argv0 != "" {
		argv[0] = p.text(proc.Argv0)
	}
	p.must(purpose{"unblock signals", ""}, unix.SYS_RT_SIGPROCMASK, unix.SIG_SETMASK, store[uint64](p, 0), 0, 8)
	if proc.Pause {
		p.feeds = append(p.feeds, len(p.steps))
		p.must(purpose{"stop", ""}, unix.SYS_GETPID)
		p.must(purpose{"stop", ""}, unix.SYS_KILL, 0, uintptr(unix.SIGSTOP))
	}
	p.must(purpose{"execute", proc.Argv[0]}, unix.SYS_EXECVE, program, store(p, argv...), envp)
}

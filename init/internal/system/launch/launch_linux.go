package launch

import (
	"errors"
	"fmt"
	"math"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// Setting is what all children of one init share.
type Setting struct {
	// Null is a descriptor of /dev/null, or 0 to leave children init's own streams.
	Null int
	// Limits apply wherever the process names no limit of its own.
	Limits []system.Limit
	// Container is set unless init is the machine's own. It lets a child use init's
	// own streams where there is no console.
	Container bool
	Kernel
	// KeptOpen is a descriptor that init never closes, like Null, or 0.
	KeptOpen int
	// Plans, if set, recycles memory.
	Plans *Plans
	// Legacy uses clone in place of clone3, for kernels before 5.7.
	Legacy bool
	// View is for this child alone. A process with a Confinement needs it.
	View *View
}

// Start clones the child. It goes ahead at once, unless proc has PIDEnv or [NeedsParent].
// The preparations, and calling Release, are the caller's part.
func Start(proc *system.Process, setting Setting) (*Child, error) {
	if proc.Confinement != nil && setting.View == nil {
		return nil, errors.New("cannot confine it: its mounts have not been looked up")
	}
	l := launcher{
		proc:    proc,
		setting: setting,
		places:  max(len(proc.Files), 3),
		gate:    -1,
		cgroup:  -1,
		scratch: make([]int, 0, 6),
	}
	c := &Child{Status: -1, gate: -1, plans: setting.Plans, pidVars: len(proc.PIDEnv), paths: proc.Paths()}
	err := l.prepare(c)
	if err == nil {
		c.PID, err = l.clone(c)
	}
	if !setting.Legacy && clone3Refused(err) {
		l.setting.Legacy = true
		if c.plan != nil {
			c.PID, err = l.clone(c)
		}
	}
	c.scratch = l.scratch
	if err != nil {
		c.close()
		return nil, err
	}
	if !setting.ShareFiles {
		c.closeScratch()
	}
	c.pidText = strconv.Itoa(c.PID)
	if proc.NewPID {
		c.pidText = "1"
	}
	return c, nil
}

// NeedsParent reports whether a child waits until its parent has checked its paths and its
// view, made its writes and reset its terminal.
func NeedsParent(proc *system.Process) bool {
	return len(proc.Paths())+len(proc.Writes) > 0 || proc.Confinement != nil || proc.Reset != nil
}

// clone3Refused reports whether err may mean that clone3 cannot be used. Old kernels
// lack it or some of its flags, and some containers forbid it.
func clone3Refused(err error) bool {
	return errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EINVAL) ||
		errors.Is(err, unix.E2BIG) || errors.Is(err, unix.EPERM)
}

// launcher holds the descriptors that the child needs and the parent does not.
type launcher struct {
	proc    *system.Process
	setting Setting

	places               int // the child's descriptors are 0 to places-1
	sources              []int
	terminal             string
	status, gate, cgroup int
	scratch              []int
}

// above returns a descriptor for the same file that no place will overwrite.
// A child that shares init's table needs one that the caller will not close, too.
func (l *launcher) above(fd int) (int, error) {
	staysOpen := fd == l.setting.Null || fd == l.setting.KeptOpen || slices.Contains(l.scratch, fd)
	if fd >= l.places && (!l.setting.ShareFiles || staysOpen) {
		return fd, nil
	}
	moved, err := quick.Fcntl(fd, unix.F_DUPFD_CLOEXEC, l.places)
	if err == nil {
		l.scratch = append(l.scratch, moved)
	}
	return moved, err
}

// pipe gives the child the end with the given index, and the parent the other.
func (l *launcher) pipe(childEnd, flags int) (parent, child int, err error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC|flags); err != nil {
		return -1, -1, err
	}
	l.scratch = append(l.scratch, ends[childEnd])
	child, err = l.above(ends[childEnd])
	return ends[1-childEnd], child, err
}

func (l *launcher) prepare(c *Child) (err error) {
	proc := l.proc
	c.Status, l.status, err = l.pipe(1, unix.O_NONBLOCK)
	if err != nil {
		return err
	}
	if len(proc.PIDEnv) > 0 || NeedsParent(proc) {
		c.gate, l.gate, err = l.pipe(0, 0)
		if err != nil {
			return err
		}
	}
	if proc.Cgroup != "" {
		l.cgroup, err = unix.Open(proc.Cgroup, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("cannot open the cgroup %s: %w", proc.Cgroup, err)
		}
		l.scratch = append(l.scratch, l.cgroup)
	}
	l.terminal = proc.Terminal
	if l.terminal == system.Console && l.setting.Container && unix.Access(l.terminal, unix.R_OK|unix.W_OK) != nil {
		l.terminal = ""
	}
	if proc.InitTerminal {
		l.terminal = ""
	}
	l.sources = make([]int, l.places)
	previous := 0
	for i := range l.sources {
		var f system.File
		if i < len(proc.Files) {
			f = proc.Files[i]
		}
		source := int(f.FD)
		switch {
		case i < 3 && proc.Terminal != "":
			source = 0
		case f.Path != "":
			source = l.status // keeps the place taken, so that the child's opens land above it
		case i < 3 && f.FD == system.NoFD:
			source = l.setting.Null
		}
		l.sources[i] = -1
		if i > 0 && source != 0 && source == previous {
			l.sources[i] = l.sources[i-1]
			continue
		}
		previous = source
		if source != 0 {
			l.sources[i], err = l.above(source)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// makePlan lists the system calls that the child is to make.
func (l *launcher) makePlan() *plan {
	proc := l.proc
	p := l.setting.Plans.get()
	p.status = l.status
	var flags uint64
	if l.sharesMemory() {
		flags |= unix.CLONE_VM
	} else if canForkWithoutHeap() {
		p.useOwnPages()
	}
	if l.setting.ShareFiles {
		flags |= unix.CLONE_FILES
	}
	if proc.NewPID {
		flags |= unix.CLONE_NEWPID
	}
	if ownMounts(proc) {
		flags |= unix.CLONE_NEWNS
	}
	if l.setting.Legacy {
		p.try(unix.SYS_CLONE, uintptr(flags)|uintptr(unix.SIGCHLD))
		l.unshareFiles(p)
		p.resetSignals(func(unix.Signal) bool { return true })
		if proc.Cgroup != "" {
			p.write(purpose{"join the cgroup", proc.Cgroup}, proc.Cgroup+"/cgroup.procs", "0")
		}
	} else {
		args := [11]uint64{0: flags | unix.CLONE_CLEAR_SIGHAND, 4: uint64(unix.SIGCHLD)} // struct clone_args
		if l.cgroup >= 0 {
			args[0] |= unix.CLONE_INTO_CGROUP
			args[10] = uint64(l.cgroup)
		}
		p.try(unix.SYS_CLONE3, store(p, args[:]...), unsafe.Sizeof(args))
		l.unshareFiles(p)
		// That flag spares what is ignored, and signals that Go leaves alone may
		// have been since before init.
		p.resetSignals(func(sig unix.Signal) bool {
			return sig == unix.SIGPROF || (32 <= sig && sig <= 34) || signal.Ignored(sig)
		})
	}
	if proc.LeadsSession() {
		p.must(purpose{"start a session", ""}, unix.SYS_SETSID)
	} else {
		p.must(purpose{"start a process group", ""}, unix.SYS_SETPGID, 0, 0)
	}
	p.awaitPaths(proc.Paths(), l.gate)
	envp, envEnd := p.environment(proc, l.gate)
	p.descriptors(proc, l.sources, l.terminal)
	p.awaitFileVariables(envEnd, l.gate)
	p.attributes(proc)
	p.namespaces(proc)
	p.confine(proc, l.setting.View)
	p.resources(proc, l.setting.Limits)
	p.dropDeviceRights(proc)
	p.credentials(proc)
	p.surroundings(proc)
	p.exec(proc, envp)
	return p
}

func (l *launcher) clone(c *Child) (int, error) {
	c.plan = l.makePlan()
	defer c.plan.freePages()
	first := c.plan.link()
	if c.plan.err != nil {
		return 0, c.plan.err
	}
	if c.plan.ownPages {
		forkOnly(c.plan.pages)
	}
	masks := [2]uint64{math.MaxUint64}
	syscall.ForkLock.Lock()
	pid := cloneAndWalk(first, &masks, uintptr(l.status))
	syscall.ForkLock.Unlock()
	runtime.KeepAlive(c)
	if pid < 0 {
		return 0, fmt.Errorf("cannot make a process: %w", unix.Errno(-pid))
	}
	return pid, nil
}

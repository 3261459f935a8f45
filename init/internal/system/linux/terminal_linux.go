package linux

import (
	"os"
	"slices"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// prepareTerminal frees and resets the terminal of a child that is waiting. It may block. It
// returns a descriptor to hold until the child has its own, or -1. Failures are left for the
// child to meet: the terminal may be absent, or be no terminal.
func (s *System) prepareTerminal(reset *system.TerminalReset, initsOwn bool) int {
	if initsOwn {
		s.releaseOwnTerminal(0)
	}
	if reset == nil {
		return -1
	}
	openLine := func() (int, error) {
		if initsOwn {
			return unix.FcntlInt(0, unix.F_DUPFD_CLOEXEC, 3)
		}
		return open(reset.Path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	}
	fd, err := openLine()
	if err != nil {
		return -1
	}
	leader := s.sessionOn(fd)
	if leader > 1 && !s.isAbandoned(leader, reset.InUse) {
		return fd
	}
	// Another line discipline may have no settings to read.
	if discipline, err := unix.IoctlGetUint32(fd, unix.TIOCGETD); err == nil && discipline != 0 {
		_ = unix.IoctlSetPointerInt(fd, unix.TIOCSETD, 0) // the next call fails if this one has
	}
	settings, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return fd
	}
	if leader == 1 {
		s.releaseOwnTerminal(fd)
	} else if leader > 1 && s.hangUp(fd, leader) {
		defer closeFD(fd) // the hangup has made it useless
		fd, err = openLine()
		if err != nil {
			return -1
		}
	}
	makeSane(fd, settings)
	return fd
}

// makeSane does as `stty sane`, which keeps the speed and the framing, and restarts a stopped line.
func makeSane(fd int, t *unix.Termios) {
	if t.Lflag&unix.ICANON == 0 {
		_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) // what was typed for a program in raw mode is no command
	}
	t.Iflag = unix.BRKINT | unix.ICRNL | unix.IXON | unix.IMAXBEL | unix.IUTF8
	t.Oflag = unix.OPOST | unix.ONLCR
	t.Cflag |= unix.CREAD
	t.Lflag = unix.ISIG | unix.ICANON | unix.IEXTEN | unix.ECHO | unix.ECHOE | unix.ECHOK | unix.ECHOCTL | unix.ECHOKE
	clear(t.Cc[:])
	controlKeys := map[int]byte{
		unix.VINTR: 'C', unix.VQUIT: '\\', unix.VERASE: '?', unix.VKILL: 'U', unix.VEOF: 'D', unix.VSTART: 'Q',
		unix.VSTOP: 'S', unix.VSUSP: 'Z', unix.VREPRINT: 'R', unix.VDISCARD: 'O', unix.VWERASE: 'W', unix.VLNEXT: 'V',
	}
	for index, key := range controlKeys {
		t.Cc[index] = key ^ 0x40
	}
	t.Cc[unix.VMIN] = 1
	// The service is better off with a part of this than with no start.
	_ = unix.IoctlSetTermios(fd, unix.TCSETS, t)
	_ = unix.IoctlSetInt(fd, unix.TIOCNXCL, 0)
	// TCOON undoes a Ctrl-S only if TCOOFF has come before it.
	_ = unix.IoctlSetInt(fd, unix.TCXONC, unix.TCOOFF)
	_ = unix.IoctlSetInt(fd, unix.TCXONC, unix.TCOON)
}

// The places of fields in what [system.ProcessStat] returns.
const (
	statParent   = 1
	statSession  = 3
	statTerminal = 4
)

// statNumber returns a field of a process's status, or 0 if the process is gone.
func statNumber(fields []string, index int) int {
	if index >= len(fields) {
		return 0
	}
	n, _ := strconv.Atoi(fields[index]) // the kernel writes a number
	return n
}

// sessionOn returns the leader of the session that a terminal controls, or 0.
// The kernel answers TIOCGSID only to members of that session, so it searches /proc.
func (s *System) sessionOn(fd int) int {
	device, err := unix.IoctlGetUint32(fd, unix.TIOCGDEV)
	if self, _ := s.Readlink("/proc/self"); err != nil || self != strconv.Itoa(os.Getpid()) {
		return 0 // the pids in another namespace's /proc mean nothing here
	}
	entries, _ := s.ReadDir("/proc") // without it, no session is known
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name)
		if err != nil {
			continue
		}
		fields := system.ProcessStat(s, pid)
		leads := statNumber(fields, statSession) == pid && statNumber(fields, statTerminal) == int(device)
		if leads && !hasOtherPseudoTerminals(pid, device) {
			return pid
		}
	}
	return 0
}

// hasOtherPseudoTerminals reports whether a process is in a container, whose pseudo-terminals
// have the same numbers as init's.
func hasOtherPseudoTerminals(pid int, device uint32) bool {
	const pseudoTerminalMajor = 136
	if unix.Major(uint64(device)) != pseudoTerminalMajor {
		return false
	}
	var ours, theirs unix.Stat_t
	if unix.Stat("/dev/pts", &ours) != nil || unix.Stat("/proc/"+strconv.Itoa(pid)+"/root/dev/pts", &theirs) != nil {
		return false
	}
	return ours.Dev != theirs.Dev
}

// isAbandoned reports whether a process descends from an orphan, and so from none of init's running children.
func (s *System) isAbandoned(pid int, inUse []int) bool {
	const maxAncestors = 64
	for range maxAncestors {
		if pid == 0 || slices.Contains(inUse, pid) {
			return false
		}
		pid = statNumber(system.ProcessStat(s, pid), statParent)
		if pid == 1 {
			return true
		}
	}
	return false
}

// hangUp takes a terminal from a session, and reports whether it must be opened again. In a
// container the kernel's hangup is forbidden or would close init's own streams, so the leader has to end.
func (s *System) hangUp(fd, leader int) (reopen bool) {
	if !s.container && unix.IoctlSetInt(fd, unix.TIOCVHANGUP, 0) == nil {
		return true
	}
	const tries, pause = 25, 20 * time.Millisecond
	for _, sig := range [...]unix.Signal{unix.SIGHUP, unix.SIGKILL} {
		_ = unix.Kill(leader, sig) // it may have just ended
		for range tries {
			time.Sleep(pause)
			if statNumber(system.ProcessStat(s, leader), statTerminal) == 0 {
				return false
			}
		}
	}
	return false
}

// releaseOwnTerminal gives up init's controlling terminal, if fd is that, so that a child can have it.
func (s *System) releaseOwnTerminal(fd int) {
	s.releasingTerminal.Lock()
	defer s.releasingTerminal.Unlock()
	if session, err := unix.IoctlGetUint32(fd, unix.TIOCGSID); err != nil || int(session) != os.Getpid() {
		return
	}
	// The kernel sends SIGHUP to init's own group, and init would take that as a request.
	const ignore, maskSize = 1, 8
	action := [8]uintptr{ignore} // larger than struct sigaction, whose first field is the handler
	var old [8]uintptr
	swap := func(action, old *[8]uintptr) {
		_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(unix.SIGHUP),
			uintptr(unsafe.Pointer(action)), uintptr(unsafe.Pointer(old)), maskSize, 0, 0)
	}
	swap(&action, &old)
	_ = unix.IoctlSetInt(fd, unix.TIOCNOTTY, 0) // the child then has no job control, but runs
	swap(&old, nil)
}

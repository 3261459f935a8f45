package linux

import (
	"errors"
	"os"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/launch"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// startingChild is a child that has not reached its program yet.
type startingChild struct {
	child     *launch.Child
	program   string
	launched  func(error)
	onSkipped func(error)
	refused   error       // why init killed it first
	paths     []fixedPath // held until it has opened them
	terminal  int         // held as long, or -1
}

// Spawn implements [system.Processes].
func (s *System) Spawn(p *system.Process, launched func(error)) (int, error) {
	if s.null == 0 {
		var err error
		s.null, err = open("/dev/null", unix.O_RDWR, 0)
		if err != nil {
			s.null = 0
			if !system.Missing(err) {
				return 0, err
			}
		}
	}
	view, err := s.surveyView(p.Confinement)
	if err != nil {
		return 0, err
	}
	child, err := launch.Start(p, launch.Setting{
		Null:      s.null,
		Limits:    s.ChildLimits(),
		Container: s.container,
		KeptOpen:  s.area,
		Kernel:    s.kernel,
		Plans:     &s.plans,
		View:      view,
	})
	if err != nil {
		return 0, err
	}
	pid := child.PID
	l := &startingChild{child: child, program: p.Argv[0], launched: launched, onSkipped: p.OnSkipped, terminal: -1}
	s.launches[pid] = l
	onStatus := func() {
		if child.Advance() {
			s.finishLaunch(pid)
		}
	}
	if err := s.Watch(system.FD(child.Status), system.Readable, onStatus); err != nil {
		l.refused = err
		_ = unix.Kill(pid, unix.SIGKILL) // Reap reports it
	}
	if launch.NeedsParent(p) {
		s.prepareThenRelease(l, p, view)
	} else {
		child.Release()
	}
	if p.Pause {
		s.post(func() { l.report(nil) })
	}
	return pid, nil
}

func (l *startingChild) report(err error) {
	if launched := l.launched; launched != nil {
		l.launched = nil
		launched(err)
	}
}

func (l *startingChild) skip(failures []error) {
	if l.onSkipped != nil {
		for _, err := range failures {
			l.onSkipped(err)
		}
	}
}

// finishLaunch reports on a child that has run its program or died.
func (s *System) finishLaunch(pid int) {
	l := s.launches[pid]
	if l == nil {
		return
	}
	delete(s.launches, pid)
	s.Unwatch(system.FD(l.child.Status))
	closePaths(l.paths)
	s.closeTerminal(l.terminal)
	err := s.explainLaunch(l.program, l.child.Finish())
	if l.refused != nil {
		err = l.refused
	}
	if err == nil {
		l.skip(l.child.Skipped())
	}
	l.report(err)
}

// Cached implements [system.Processes].
func (*System) Cached(path string) bool { return quick.Cached(path) }

// Reap implements [system.Processes]. It is the process's only wait.
func (s *System) Reap() (system.Exit, error) {
	var status unix.WaitStatus
	pid, err := unix.Wait4(-1, &status, unix.WNOHANG|unix.WALL, nil)
	if err != nil {
		return system.Exit{}, err
	}
	if pid == 0 {
		return system.Exit{}, unix.EAGAIN
	}
	if !status.Exited() && !status.Signaled() {
		// A child asked to be traced by init, and stopped. Let it go.
		_ = unix.PtraceDetach(pid)
		return s.Reap()
	}
	s.finishLaunch(pid)
	if status.Signaled() {
		return system.Exit{PID: pid, Signal: system.Signal(status.Signal())}, nil
	}
	return system.Exit{PID: pid, Code: status.ExitStatus()}, nil
}

// Kill implements [system.Processes].
func (*System) Kill(pid int, sig system.Signal) error {
	if pid <= 1 {
		return unix.EINVAL
	}
	return unix.Kill(pid, unix.Signal(sig))
}

// KillGroup implements [system.Processes].
func (*System) KillGroup(pgid int, sig system.Signal) error {
	if pgid <= 1 {
		return unix.EINVAL
	}
	return unix.Kill(-pgid, unix.Signal(sig))
}

// KillAll implements [system.Processes].
func (*System) KillAll(sig system.Signal) error {
	if os.Getpid() != 1 {
		return ErrNotInit
	}
	return unix.Kill(-1, unix.Signal(sig))
}

// ParentAndGroup implements [system.Processes].
func (s *System) ParentAndGroup(pid int) (parent, group int, err error) {
	if pid <= 0 {
		return 0, 0, unix.EINVAL
	}
	group, err = unix.Getpgid(pid)
	if err != nil {
		return 0, 0, err
	}
	if fields := system.ProcessStat(s, pid); len(fields) > 1 {
		parent, _ = strconv.Atoi(fields[1])
	}
	return parent, group, nil
}

// MemoryFile implements [system.Processes].
func (*System) MemoryFile(data []byte) (system.FD, error) {
	fd, err := unix.MemfdCreate("moonrise", unix.MFD_CLOEXEC)
	if errors.Is(err, unix.ENOSYS) {
		fd, err = open("/dev", unix.O_RDWR|unix.O_TMPFILE, 0o600)
	}
	if err != nil {
		return system.NoFD, err
	}
	err = writeAll(fd, data)
	if err == nil {
		_, err = unix.Seek(fd, 0, unix.SEEK_SET)
	}
	if err != nil {
		closeFD(fd)
	}
	return descriptor(fd, err)
}

// Exec implements [system.Processes].
func (s *System) Exec(path string, argv []string, keep []system.FD) error {
	if len(s.launches) > 0 {
		return errors.New("a process is still starting; try again")
	}
	inherit := func(flags int) {
		for _, fd := range keep {
			_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFD, flags) // they are open
		}
	}
	inherit(0)
	defer inherit(unix.FD_CLOEXEC)
	unseen, release := s.holdRequests()
	defer release()
	if len(unseen) > 0 {
		return unix.EINTR
	}
	return syscall.Exec(path, argv, os.Environ())
}

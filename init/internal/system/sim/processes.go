package sim

import (
	"cmp"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Process is a simulated child. Unless OnSpawn changes it, it does as its
// declaration says: it becomes ready, and keeps running or exits 0.
type Process struct {
	system.Process
	PID int

	// LaunchError, if set, is why its program never runs.
	LaunchError error
	// ReadyAfter delays its readiness; system.Forever withholds it.
	ReadyAfter time.Duration
	// ExitAfter is when it exits with Code; system.Forever keeps it running.
	ExitAfter time.Duration
	Code      int
	// Output and Errors are what it writes to its standard streams as it begins.
	Output, Errors string
	// Stubborn makes it ignore every signal but SIGKILL; Silent, send no heartbeat.
	Stubborn, Silent bool
	// Signals are those that it has been sent.
	Signals []system.Signal

	sys      *System
	parent   *Process // nil if init started it
	onEnd    []func()
	ended    bool
	launched func(error)
	skipped  []error // for OnSkipped
	held     []*pipe // that it writes to
	input    *pipe
	streams  [3]*pipe // those of them that are its standard streams
}

// maxSignals bounds Process.Signals.
const maxSignals = 64

type processes struct {
	alive   []*Process
	zombies []system.Exit
	nextPID int
}

// Running returns the children that have not ended, oldest first.
func (s *System) Running() []*Process { return slices.Clone(s.alive) }

// Spawn implements [system.Processes].
func (s *System) Spawn(spec *system.Process, launched func(error)) (int, error) {
	if err := s.fault("Spawn", spec.Argv[0]); err != nil {
		return 0, err
	}
	s.nextPID++
	p := &Process{Process: *spec, PID: s.nextPID, ExitAfter: system.Forever, sys: s, launched: launched}
	p.Env, p.Files = slices.Clone(spec.Env), slices.Clone(spec.Files)
	if spec.Script.Exits {
		p.ExitAfter = 0
	}
	for i, f := range spec.Files {
		if d := s.fds[f.FD]; d != nil && d.out != nil {
			d.out.writers++
			p.held = append(p.held, d.out)
			if i < len(p.streams) {
				p.streams[i] = d.out
			}
		}
	}
	p.takeInput()
	p.LaunchError = cmp.Or(s.fault("Launch", spec.Argv[0]), s.checkChildPaths(spec), s.checkSetup(spec))
	p.LaunchError = cmp.Or(p.LaunchError, s.inspectChild(spec))
	p.dropRefusedFiles()
	if s.OnSpawn != nil {
		s.OnSpawn(p)
	}
	s.alive = append(s.alive, p)
	s.ready = append(s.ready, p.begin)
	return p.PID, nil
}

func (p *Process) begin() {
	launched := p.launched
	p.launched = nil
	if launched == nil {
		return
	}
	if p.LaunchError == nil && p.OnSkipped != nil {
		for _, err := range p.skipped {
			p.OnSkipped(err)
		}
	}
	launched(p.LaunchError)
	if p.LaunchError != nil {
		p.End(system.Exit{Code: 127})
		return
	}
	p.Write(p.Output)
	p.streams[2].write(p.Errors)
	failsAtOnce := p.ExitAfter == 0 && p.Code != 0
	if p.Script.Daemon != nil && !failsAtOnce {
		p.after(0, func() { p.daemonize().behave() })
	} else {
		p.behave()
	}
}

// behave does what the program's declaration says.
func (p *Process) behave() {
	if p.Script.Ready != nil {
		p.after(p.ReadyAfter, p.Script.Ready)
	}
	if p.Script.Heartbeat != nil {
		p.beat()
	}
	p.after(p.ExitAfter, func() { p.End(system.Exit{Code: p.Code}) })
}

// after has the process do something later, if it is still there.
func (p *Process) after(d time.Duration, do func()) {
	if d != system.Forever {
		p.sys.After(d, func() {
			if !p.ended {
				do()
			}
		})
	}
}

func (p *Process) beat() {
	p.after(max(p.Script.HeartbeatEvery, time.Microsecond), func() {
		if !p.Silent {
			p.Script.Heartbeat()
		}
		p.beat()
	})
}

// Write writes to the process's standard output.
func (p *Process) Write(text string) { p.streams[1].write(text) }

func (p *pipe) write(text string) {
	if p != nil {
		p.data = append(p.data, text...)
	}
}

// End makes the process exit, or die of exit.Signal.
func (p *Process) End(exit system.Exit) {
	if p.launched != nil {
		p.begin()
	}
	if p.ended {
		return
	}
	s := p.sys
	p.ended = true
	exit.PID = p.PID
	if p.input != nil {
		p.input.readers--
	}
	for _, pipe := range p.held {
		pipe.writers--
	}
	s.alive = slices.DeleteFunc(s.alive, func(x *Process) bool { return x == p })
	s.ready = append(s.ready, p.onEnd...)
	if p.parent != nil {
		s.listForked(p.Cgroup)
	}
	if p.parentPID() == 1 {
		s.zombies = append(s.zombies, exit)
		s.Signal(system.SIGCHLD)
	}
}

// Orphan leaves init a dead child that it never started.
func (s *System) Orphan() {
	s.nextPID++
	s.zombies = append(s.zombies, system.Exit{PID: s.nextPID})
	s.Signal(system.SIGCHLD)
}

// Zombies counts the children that have ended and have not been reaped.
func (s *System) Zombies() int { return len(s.zombies) }

// Cached implements [system.Processes].
func (*System) Cached(string) bool { return false }

// Reap implements [system.Processes].
func (s *System) Reap() (system.Exit, error) {
	switch {
	case len(s.zombies) > 0:
		exit := s.zombies[0]
		s.zombies = s.zombies[1:]
		return exit, nil
	case len(s.alive) > 0:
		return system.Exit{}, syscall.EAGAIN
	}
	return system.Exit{}, syscall.ECHILD
}

func (s *System) process(pid int) *Process {
	if i, found := slices.BinarySearchFunc(s.alive, pid, func(p *Process, pid int) int { return p.PID - pid }); found {
		return s.alive[i]
	}
	return nil
}

// Kill implements [system.Processes].
func (s *System) Kill(pid int, sig system.Signal) error {
	p := s.process(pid)
	if p == nil {
		return syscall.ESRCH
	}
	if sig != 0 && len(p.Signals) < maxSignals {
		p.Signals = append(p.Signals, sig)
	}
	if sig == system.SIGKILL || !p.survives(sig) {
		p.after(0, func() { p.End(system.Exit{Signal: sig}) })
	}
	return nil
}

// KillGroup implements [system.Processes]. Each process is alone in its group.
func (s *System) KillGroup(pgid int, sig system.Signal) error { return s.Kill(pgid, sig) }

// KillAll implements [system.Processes].
func (s *System) KillAll(sig system.Signal) error {
	if len(s.alive)+len(s.zombies) == 0 {
		return syscall.ESRCH
	}
	for _, p := range s.alive {
		_ = s.Kill(p.PID, sig) // it is alive
	}
	return nil
}

// ParentAndGroup implements [system.Processes].
func (s *System) ParentAndGroup(pid int) (parent, group int, err error) {
	p := s.process(pid)
	if p == nil {
		return 0, 0, syscall.ESRCH
	}
	return p.parentPID(), pid, nil
}

// Exec implements [system.Processes].
func (s *System) Exec(path string, argv []string, keep []system.FD) error {
	if s.OnExec == nil {
		return syscall.ENOEXEC
	}
	return s.OnExec(path, argv, keep)
}

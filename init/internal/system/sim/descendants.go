package sim

import (
	"path"
	"slices"
	"strconv"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Fork gives the process a child, which keeps running and has left its group and its output.
func (p *Process) Fork() *Process {
	s := p.sys
	s.nextPID++
	child := &Process{Process: p.Process, PID: s.nextPID, ExitAfter: system.Forever, sys: s, parent: p}
	child.Stubborn = p.Stubborn
	child.Silent = p.Silent
	s.alive = append(s.alive, child)
	s.listForked(p.Cgroup)
	return child
}

// daemonize forks and exits 0. It returns the child, which behaves as the program was to.
func (p *Process) daemonize() *Process {
	daemon := p.Fork()
	daemon.ReadyAfter = p.ReadyAfter
	daemon.ExitAfter = p.ExitAfter
	daemon.Code = p.Code
	if file := p.Script.Daemon.PIDFile; file != "" {
		p.sys.Supply(file, []byte(strconv.Itoa(daemon.PID)+"\n"))
	}
	p.End(system.Exit{})
	return daemon
}

// listForked writes the processes that Fork made to their cgroup's list.
func (s *System) listForked(cgroup string) {
	if cgroup == "" {
		return
	}
	var list []byte
	for _, p := range s.alive {
		if p.parent != nil && p.Cgroup == cgroup {
			list = append(list, strconv.Itoa(p.PID)+"\n"...)
		}
	}
	s.Supply(cgroup+"/cgroup.procs", list)
}

func (p *Process) parentPID() int {
	if p.parent == nil || p.parent.ended {
		return 1
	}
	return p.parent.PID
}

// survives reports whether a signal other than SIGKILL leaves the process running. A program is
// taken to handle the signals that daemons use for reloading, unless it is declared to stop on one.
func (p *Process) survives(sig system.Signal) bool {
	const stop, urgent, windowChanged = 19, 23, 28
	harmless := []system.Signal{
		0, system.SIGHUP, system.SIGUSR1, system.SIGUSR2, system.SIGCHLD, system.SIGCONT,
		stop, urgent, windowChanged, p.Script.ReloadSignal,
	}
	stops := sig != 0 && sig == p.Script.StopSignal
	return p.Stubborn || (slices.Contains(harmless, sig) && !stops)
}

// ListProcesses implements [system.Descendants].
func (s *System) ListProcesses() (pids []int) {
	for _, p := range s.alive {
		pids = append(pids, p.PID)
	}
	return pids
}

// Inspect implements [system.Descendants].
func (s *System) Inspect(pid int) (system.ProcessInfo, error) {
	info := system.ProcessInfo{PID: pid, Parent: 1, Born: uint64(pid)}
	p := s.process(pid)
	if p == nil {
		info.Zombie = slices.ContainsFunc(s.zombies, func(e system.Exit) bool { return e.PID == pid })
		if !info.Zombie {
			return system.ProcessInfo{}, syscall.ESRCH
		}
		return info, nil
	}
	info.Parent = p.parentPID()
	info.Name = path.Base(p.Argv[0])
	for _, limit := range p.Limits {
		if limit.Resource == system.MarkResource {
			info.Mark = limit.Hard
			info.UID = p.UID
		}
	}
	return info, nil
}

// AwaitExit implements [system.Descendants].
func (s *System) AwaitExit(pid int, ended func()) (cancel func(), err error) {
	if err := s.fault("AwaitExit", strconv.Itoa(pid)); err != nil {
		return nil, err
	}
	p := s.process(pid)
	if p == nil {
		return nil, syscall.ESRCH
	}
	cancelled := false
	p.onEnd = append(p.onEnd, func() {
		if !cancelled {
			ended()
		}
	})
	return func() { cancelled = true }, nil
}

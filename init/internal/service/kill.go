package service

import (
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file decides which processes of a run a signal goes to.

// keepsLeftovers reports whether the service's other processes outlive its runs. The shutdown ends them too.
func (s *Service) keepsLeftovers() bool {
	return s.spec.KillMode == unit.KillMain && !s.sup.shuttingDown
}

// ownCgroup returns the run's cgroup, unless that may hold processes that are to outlive the run.
func (s *Service) ownCgroup(r *run) string {
	if s.keepsLeftovers() {
		return ""
	}
	return r.Cgroup
}

// hasLeftovers reports whether a stop has to end processes that an earlier run left.
func (s *Service) hasLeftovers() bool {
	return !s.keepsLeftovers() && s.sup.cgroups.Populated(s.LeftoverCgroup)
}

// killMode is the mode for a run as it is. Without a main process that could end the others, all get the signal.
func (sp *stopper) killMode(r *run) unit.KillMode {
	s := sp.s
	switch {
	case r.Preparing || r.Daemon.starting():
		return unit.KillGroup
	case s.keepsLeftovers():
		return unit.KillMain
	case s.spec.KillMode == unit.KillMixed && !r.Placeholder && !r.Daemon.searching():
		return unit.KillMixed
	}
	return unit.KillGroup
}

// signalMain signals the main process alone.
func (sp *stopper) signalMain(r *run, sig system.Signal) error {
	s := sp.s
	if r.PID == 0 || r.Exit != nil {
		return syscall.ESRCH
	}
	// The pid of a daemon that is not init's child may be another's by now.
	if r.Daemon != nil && !r.Daemon.starting() {
		if _, same := s.follower.inspect(r); !same {
			return syscall.ESRCH
		}
	}
	return s.sup.Sys.Kill(r.PID, sig)
}

// signalAll signals every process of a run.
func (sp *stopper) signalAll(r *run, signals ...system.Signal) {
	s := sp.s
	others := sp.outsideGroup(r)
	for _, sig := range signals {
		if r.Daemon == nil {
			s.sup.children.signal(r.PID, r.Exit == nil, sig)
		} else {
			_ = sp.signalMain(r, sig) // there may be none
		}
		for _, pid := range others {
			_ = s.sup.Sys.Kill(pid, sig) // it may be gone already
		}
	}
}

// outsideGroup returns the processes of a run that a signal to its process group does not reach.
// A daemon's group gets no signal, because its number may be another's.
func (sp *stopper) outsideGroup(r *run) (pids []int) {
	s := sp.s
	if r.Daemon == nil {
		return slices.DeleteFunc(s.sup.cgroups.Processes(s.ownCgroup(r)), func(pid int) bool {
			_, group, err := s.sup.Sys.ParentAndGroup(pid)
			return err != nil || group == r.PID || pid == r.PID
		})
	}
	for _, p := range s.members(r) {
		if p.PID != r.PID {
			pids = append(pids, p.PID)
		}
	}
	return pids
}

// killProcesses sends SIGKILL to all that kill_mode lets init end.
func (sp *stopper) killProcesses(r *run) {
	s := sp.s
	switch {
	case sp.killMode(r) == unit.KillMain:
		_ = sp.signalMain(r, system.SIGKILL) // it may be gone already
	case r.Daemon != nil:
		sp.signalAll(r, system.SIGKILL)
	default:
		s.sup.children.signal(r.PID, r.Exit == nil, system.SIGKILL)
	}
	s.sup.cgroups.Kill(s.ownCgroup(r))
}

// hasProcesses reports whether any process is left that the end of a run has to wait for.
func (eh *exitHandler) hasProcesses(r *run) bool {
	s := eh.s
	switch {
	case s.stopper.killMode(r) == unit.KillMain:
		return false
	case s.sup.cgroups.Populated(s.ownCgroup(r)):
		return true
	case r.Daemon != nil:
		return s.hasMembers(r)
	}
	return r.PID != 0 && s.sup.Sys.KillGroup(r.PID, 0) == nil
}

package service

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file tells which processes belong to a run whose main process may be one that init did not start.
// A cgroup that the run has to itself says so. Otherwise the run gets a mark, which all its descendants
// inherit; see system.MarkResource. A pid from a file or a message is never trusted without one of the two.

const (
	// highestMark fits a limit on every architecture.
	highestMark = 1<<31 - 1
	// daemonizeTime is how soon after its start a program would put itself in the background.
	daemonizeTime = 10 * time.Second
)

// addMark gives a new mark to a run that may need one.
func (b *processBuilder) addMark() error {
	spec := b.service.spec
	r := b.run
	hasOwnCgroup := r.Cgroup != "" && spec.KillMode != unit.KillMain
	if !spec.Forking && (r.NotifyFD == system.NoFD || hasOwnCgroup) {
		return nil
	}
	// Marks count down from init's own limit, because a child may not be allowed to raise it.
	self, _ := b.sup.Sys.Inspect(1)
	top := min(cmp.Or(self.Mark, highestMark), highestMark)
	b.sup.Marks++
	if b.sup.Marks < top {
		r.Mark = top - b.sup.Marks
	}
	b.applyMark()
	return nil
}

// limitMark notes what is true of every descendant of the process that has just been spawned.
func (b *processBuilder) limitMark() {
	const capSetUID = 1 << 7
	r := b.run
	first, _ := b.sup.Sys.Inspect(r.PID) // if it fails, no process is too old
	r.MarkBorn = first.Born
	r.MarkAnyUser = b.Capabilities != nil && *b.Capabilities&capSetUID != 0
}

func (b *processBuilder) applyMark() {
	if mark := b.run.Mark; mark != 0 {
		b.Limits = append(slices.Clone(b.Limits), system.Limit{Resource: system.MarkResource, Soft: mark, Hard: mark})
	}
}

// members returns the living processes of a run, oldest first.
func (s *Service) members(r *run) (found []system.ProcessInfo) {
	sup := s.sup
	pids := sup.cgroups.Processes(r.Cgroup)
	allBelong := s.ownCgroup(r) != ""
	if len(pids) == 0 && r.Mark != 0 && !s.cgroupIsEmpty(r) {
		pids = sup.Sys.ListProcesses()
		allBelong = false
	}
	for _, pid := range pids {
		p, err := sup.Sys.Inspect(pid)
		if err == nil && !p.Zombie && (allBelong || r.marked(p)) {
			found = append(found, p)
		}
	}
	slices.SortFunc(found, func(a, b system.ProcessInfo) int {
		return cmp.Or(cmp.Compare(a.Born, b.Born), a.PID-b.PID)
	})
	return found
}

// cgroupIsEmpty is false if the run has no cgroup, or if that cannot be read.
func (s *Service) cgroupIsEmpty(r *run) bool {
	if r.Cgroup == "" {
		return false
	}
	_, err := s.sup.Sys.ReadFile(r.Cgroup+"/cgroup.procs", 0) // any content is too large
	return err == nil || system.Missing(err)
}

// hasMembers is also true while init has no descriptor or memory to look with.
func (s *Service) hasMembers(r *run) bool {
	if len(s.members(r)) > 0 {
		return true
	}
	_, err := s.sup.Sys.Inspect(1)
	return outOfResources(err)
}

// member describes a process, if it lives and belongs to the run.
func (s *Service) member(r *run, pid int) (system.ProcessInfo, bool) {
	p, err := s.sup.Sys.Inspect(pid)
	if err != nil || p.Zombie || pid <= 1 {
		return p, false
	}
	if r.Cgroup != "" && !slices.Contains(s.sup.cgroups.Processes(r.Cgroup), pid) {
		return p, false
	}
	return p, s.ownCgroup(r) != "" || r.marked(p)
}

// marked reports whether a process has inherited the run's mark. Any user can copy the number,
// so the process must also be no older than the run, and of a user that the run could become.
func (r *run) marked(p system.ProcessInfo) bool {
	possibleUser := r.UID == 0 || r.MarkAnyUser || p.UID == r.UID || p.UID == 0
	return r.Mark != 0 && p.Mark == r.Mark && p.Born >= r.MarkBorn && possibleUser
}

// leftDaemon reports whether a program that has just ended seems to have put itself in the background.
// The answer is only used for advice.
func (s *Service) leftDaemon(r *run) bool {
	sup := s.sup
	soon := sup.Loop.Now()-r.Started < daemonizeTime
	if !soon || r.EndReason != exited || r.failed() || r.Daemon != nil || s.spec.OnDemand {
		return false
	}
	if r.Cgroup != "" {
		return len(sup.cgroups.Processes(r.Cgroup)) > 0
	}
	if sup.Sys.KillGroup(r.PID, 0) == nil {
		return true
	}
	if s.Runs > 0 {
		return false // the search below is too costly for every exit
	}
	return slices.ContainsFunc(sup.Sys.ListProcesses(), func(pid int) bool {
		const tick = 10 * time.Millisecond
		p, err := sup.Sys.Inspect(pid)
		isOrphan := err == nil && p.Parent == 1 && sup.children.onExit[pid] == nil
		isNew := time.Duration(p.Born+1)*tick >= r.Started
		return isOrphan && isNew && p.Name != "" && strings.HasPrefix(path.Base(r.Argv[0]), p.Name)
	})
}

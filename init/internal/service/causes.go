package service

import (
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// origin is why a child was started. What the child does soon after, such as its
// exit or a request to init, goes on in the same chain of causes.
type origin struct {
	chain   report.Chain
	started time.Duration
	sleeps  bool     // its command line asks for a sleep
	service *Service // nil for a job
}

// causeTracker keeps the chains of causes of a service's stops and restarts, so that init can find loops.
type causeTracker struct {
	s *Service
	// endedBy has ended its run, or is ending it. stoppedByInit is set if the run did not end by itself.
	endedBy       report.Chain
	stoppedByInit bool
	// restartedBy has asked for a restart since its last start.
	restartedBy *report.Chain
}

// newOrigin records why a child is being started. For a service, it also forgets the causes of the last run.
func (ct *childTable) newOrigin(p *system.Process) origin {
	sup := ct.sup
	var pos source.Pos
	name := path.Base(p.Argv[0])
	s := sup.byName[p.Name]
	if s != nil {
		pos = s.spec.Pos()
		name = "service " + p.Name
		s.causes = causeTracker{s: s}
	}
	return origin{
		chain:   sup.Report.Chain.Via(pos, name),
		service: s,
		started: sup.Loop.Now(),
		sleeps:  slices.ContainsFunc(p.Argv, func(word string) bool { return strings.Contains(word, "sleep") }),
	}
}

// chainOfChild returns the chain of what a child of init does at this moment.
func (ct *childTable) chainOfChild(pid int) report.Chain {
	o := ct.origins[pid]
	return o.chain.AfterRun(ct.sup.Loop.Now()-o.started, o.sleeps)
}

// chainOfExit returns the chain of a child's exit, and forgets the child.
func (ct *childTable) chainOfExit(pid int) report.Chain {
	chain := ct.chainOfChild(pid)
	s := ct.origins[pid].service
	delete(ct.origins, pid)
	if s == nil {
		return chain
	}
	if !s.causes.stoppedByInit {
		s.causes.endedBy = chain
	}
	return s.causes.endedBy
}

// ChainOfClient returns the chain of a request from a process. That has only just
// begun, unless the process is a young child of init or descends from one.
func (sup *Supervisor) ChainOfClient(pid int) report.Chain {
	const generations = 4
	if sup.Loop.Now()-sup.children.lastSpawn >= report.ProgramRest {
		return report.Chain{}
	}
	for range generations {
		if _, ours := sup.children.origins[pid]; ours {
			return sup.children.chainOfChild(pid)
		}
		parent, group, err := sup.Sys.ParentAndGroup(pid)
		if _, ours := sup.children.origins[group]; ours {
			return sup.children.chainOfChild(group)
		}
		if err != nil || parent <= 1 {
			break
		}
		pid = parent
	}
	return report.Chain{}
}

// noteStop makes the current chain the cause of a run's end.
func (ca *causeTracker) noteStop(r *run) {
	s := ca.s
	ca.restartedBy = nil
	ca.endedBy = s.sup.Report.Chain.Via(s.spec.Pos(), "stop of "+s.Name())
	if r.EndReason == restarted {
		ca.noteRestart()
		ca.endedBy = *ca.restartedBy
	}
	ca.stoppedByInit = true
}

// noteRestart makes the current chain the cause of the next start.
func (ca *causeTracker) noteRestart() {
	place := ca.restartPlace()
	ca.restartedBy = new(ca.s.sup.Report.Chain.Via(place.Pos, place.Name))
}

func (ca *causeTracker) restartPlace() report.Place {
	s := ca.s
	return report.Place{Pos: s.spec.Pos(), Name: "restart of " + s.Name()}
}

// followRestart is for a restart that is due. If it was asked for and has had to
// wait its turn, it goes on in the chain of that request.
func (ca *causeTracker) followRestart() {
	s := ca.s
	if ca.restartedBy != nil && s.RestartAt > timestamp(s.Since) {
		s.sup.Report.Chain = ca.restartedBy.AfterForcedWait()
	}
}

func (ca *causeTracker) visitOnRestart(t *loop.Task, pos source.Pos) {
	place := report.Place{Kind: report.AtOnRestart, Pos: pos, Name: "onrestart"}
	_ = t.Visit(place) // the caller tests for cancellation
}

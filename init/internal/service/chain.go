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

// chains are the causes of what is happening to a service.
type chains struct {
	// endedBy has ended its run, or is ending it. Halted is set if init did that.
	endedBy report.Chain
	halted  bool
	// restartedBy has asked for a restart since its last start.
	restartedBy *report.Chain
}

func (sup *Supervisor) newOrigin(p *system.Process) origin {
	var pos source.Pos
	name := path.Base(p.Argv[0])
	s := sup.byName[p.Name]
	if s != nil {
		pos, name = s.spec.Pos(), "service "+p.Name
		s.chains = chains{}
	}
	return origin{
		chain:   sup.Report.Chain.Via(pos, name),
		service: s,
		started: sup.Loop.Now(),
		sleeps:  slices.ContainsFunc(p.Argv, func(word string) bool { return strings.Contains(word, "sleep") }),
	}
}

// chainOfChild returns the chain of what a child of init does at this moment.
func (sup *Supervisor) chainOfChild(pid int) report.Chain {
	o := sup.origins[pid]
	return o.chain.AfterRun(sup.Loop.Now()-o.started, o.sleeps)
}

// chainOfExit returns the chain of a child's exit, and forgets the child.
func (sup *Supervisor) chainOfExit(pid int) report.Chain {
	chain, s := sup.chainOfChild(pid), sup.origins[pid].service
	delete(sup.origins, pid)
	if s == nil {
		return chain
	}
	if !s.halted {
		s.endedBy = chain
	}
	return s.endedBy
}

// ChainOfClient returns the chain of a request from a process. That has only just
// begun, unless the process is a young child of init or descends from one.
func (sup *Supervisor) ChainOfClient(pid int) report.Chain {
	const generations = 4
	if sup.Loop.Now()-sup.lastSpawn >= report.ProgramRest {
		return report.Chain{}
	}
	for range generations {
		if _, ours := sup.origins[pid]; ours {
			return sup.chainOfChild(pid)
		}
		parent, group, err := sup.Sys.Lineage(pid)
		if _, ours := sup.origins[group]; ours {
			return sup.chainOfChild(group)
		}
		if err != nil || parent <= 1 {
			break
		}
		pid = parent
	}
	return report.Chain{}
}

// noteHalt makes the current chain the cause of a run's end.
func (s *Service) noteHalt(r *run) {
	s.restartedBy = nil
	s.endedBy = s.sup.Report.Chain.Via(s.spec.Pos(), "stop of "+s.Name())
	if r.Ending == restarted {
		s.noteRestart()
		s.endedBy = *s.restartedBy
	}
	s.halted = true
}

// noteRestart makes the current chain the cause of the next start.
func (s *Service) noteRestart() {
	place := s.restartPlace()
	s.restartedBy = new(s.sup.Report.Chain.Via(place.Pos, place.Name))
}

func (s *Service) restartPlace() report.Place {
	return report.Place{Pos: s.spec.Pos(), Name: "restart of " + s.Name()}
}

// followRestart is for a restart that is due. If it was asked for and has had to
// wait its turn, it goes on in the chain of that request.
func (s *Service) followRestart() {
	if s.restartedBy != nil && s.RestartAt > max(s.Since, 1) {
		s.sup.Report.Chain = s.restartedBy.AfterForcedWait()
	}
}

func (s *Service) visitOnRestart(t *loop.Task, pos source.Pos) {
	_ = t.Visit(report.Place{Kind: report.AtOnRestart, Pos: pos, Name: "onrestart"}) // the caller tests for cancellation
}

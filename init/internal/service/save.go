package service

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Saved is what a re-exec hands over.
type Saved struct {
	supervisorRecord
	Services []SavedService `json:"services"`
}

// SavedService is one service, with the definition that it runs under.
type SavedService struct {
	record
	Definition unit.Definition `json:"definition"`
}

// Valid reports whether the service can be restored.
func (s SavedService) Valid() bool {
	// The state for a trial of a new binary is saved at any moment, so a service may be Starting.
	states := []State{Starting, Stopped, Waiting, Restarting}
	if s.Run != nil {
		states = []State{Starting, Running, Stopping}
	}
	hasEmptyLine := slices.ContainsFunc(s.Definition.Options, func(l keyword.Line) bool { return len(l.Words) == 0 })
	return slices.Contains(states, s.State) && unit.CheckName(s.Definition.Name) == nil && !hasEmptyLine
}

// Settled reports whether no hook or launch is in progress. A re-exec would lose those.
func (sup *Supervisor) Settled() bool { return sup.runningHooks == 0 && sup.children.launching == 0 }

// Save returns the state to hand over, and the descriptors that it names.
func (sup *Supervisor) Save() (Saved, []system.FD) {
	saved := Saved{supervisorRecord: sup.supervisorRecord}
	fds := []system.FD{sup.Kallsyms}
	for _, s := range sup.services {
		one := SavedService{record: s.record, Definition: s.spec.Definition}
		one.FunctionsLost = s.FunctionsLost || s.spec.Scripted()
		saved.Services = append(saved.Services, one)
		for _, l := range s.Listeners {
			fds = append(fds, l.FD)
		}
		if r := s.Run; r != nil {
			fds = append(fds, r.NotifyFD, r.ReadyFD)
			if sup.Logs.Stream(r.OutputFD) != r.output {
				r.OutputFD = system.NoFD // it was closed, and the number may be another's
			}
		}
	}
	return saved, fds
}

// Restore takes over from Save. Nothing starts or stops until Resume, so that Define can
// put the current definitions in place first.
func (sup *Supervisor) Restore(saved Saved, options unit.Table) {
	sup.supervisorRecord = saved.supervisorRecord
	sup.children.none = false
	for _, old := range saved.Services {
		spec, _ := options.New(old.Definition, sup.Props.Get) // its errors were reported when it loaded
		s := sup.add(spec)
		s.record = old.record
		r := s.Run
		if r == nil {
			continue
		}
		r.output = sup.Logs.Stream(r.OutputFD)
		if h := r.Helper; h != nil {
			sup.children.onExit[h.PID] = func(exit system.Exit) { s.helpers.exited(r, h, exit) }
		}
		if r.Exit != nil {
			sup.draining = append(sup.draining, s)
		} else if r.PID != 0 {
			sup.children.onExit[r.PID] = func(exit system.Exit) { s.exits.mainExited(r, exit) }
		}
	}
	for _, job := range sup.Jobs {
		sup.children.onExit[job.PID] = func(exit system.Exit) { sup.jobEnded(job, exit, nil) }
		if job.Pos == nil { // the task that waited for it, and would have timed it out, is gone
			sup.children.signal(job.PID, true, system.SIGKILL)
		}
	}
	sup.relink()
}

// Resume starts the timers and watches of the restored services.
func (sup *Supervisor) Resume() {
	sup.adoptCgroups()
	for _, s := range slices.Clone(sup.services) {
		s.timer.arm()
		r := s.Run
		if r == nil {
			if s.State == Waiting || s.LostNeed != "" {
				s.deps.recheck()
			}
			continue
		}
		s.placeholder.awaitLastClients(r)
		s.follower.resume(r)
		if len(s.spec.When) > 0 {
			s.deps.conditionChanged()
		}
		if err := s.notify.watch(r); err != nil {
			s.errorf("cannot watch for the readiness and watchdog messages of %s: %v", s.Name(), err)
		}
		if s.State == Running && s.Ready {
			s.health.start(r)
		} else if s.State == Running {
			s.readiness.watchPath(r)
		}
	}
	sup.Reap()
}

// adoptCgroups also sets what an earlier release may have left unset.
func (sup *Supervisor) adoptCgroups() {
	var dirs []string
	for _, s := range sup.services {
		dirs = append(dirs, s.LeftoverCgroup)
		if s.Run != nil {
			dirs = append(dirs, s.Run.Cgroup)
		}
	}
	if err := sup.cgroups.Adopt(dirs); err != nil {
		sup.Report.Warnf(source.Pos{}, "the memory of services is not protected: %v", err)
	}
	sup.setAllWeights()
}

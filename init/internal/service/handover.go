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
	shared
	Services []SavedService `json:"services"`
}

// SavedService is one service, with the definition that it runs under.
type SavedService struct {
	record
	Definition unit.Definition `json:"definition"`
}

// Valid reports whether the service can be restored.
func (s SavedService) Valid() bool {
	states := []State{Stopped, Waiting, Restarting}
	if s.Run != nil {
		states = []State{Running, Stopping}
	}
	// A trial is made at any moment, and so may catch a service as it starts.
	return (slices.Contains(states, s.State) || s.State == Starting) && unit.CheckName(s.Definition.Name) == nil &&
		!slices.ContainsFunc(s.Definition.Options, func(l keyword.Line) bool { return len(l.Words) == 0 })
}

// Settled reports whether nothing is in flight that a re-exec would lose.
func (sup *Supervisor) Settled() bool { return sup.hooks+sup.launching == 0 }

// Save returns the state to hand over, and the descriptors that it names.
func (sup *Supervisor) Save() (Saved, []system.FD) {
	saved, fds := Saved{shared: sup.shared}, []system.FD{sup.Kallsyms}
	for _, s := range sup.services {
		one := SavedService{s.record, s.spec.Definition}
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

// Restore takes over from Save. Nothing moves until Resume, so that Define can
// put the current definitions in place first.
func (sup *Supervisor) Restore(saved Saved, options unit.Table) {
	sup.shared, sup.childless = saved.shared, false
	for _, old := range saved.Services {
		spec, _ := options.New(old.Definition, sup.Props.Get) // its faults were reported when it loaded
		s := sup.add(spec)
		s.record = old.record
		r := s.Run
		if r == nil {
			continue
		}
		r.output = sup.Logs.Stream(r.OutputFD)
		if r.Exit == nil {
			sup.children[r.PID] = func(exit system.Exit) { s.exited(r, exit) }
		} else {
			sup.draining = append(sup.draining, s)
		}
	}
	for _, job := range sup.Jobs {
		sup.children[job.PID] = func(exit system.Exit) { sup.jobEnded(job, exit, nil) }
		if job.Pos == nil { // the task that waited for it, and would have timed it out, is gone
			sup.signal(job.PID, true, system.SIGKILL)
		}
	}
	sup.rewire()
}

// Resume sets the restored services' timers and watches going.
func (sup *Supervisor) Resume() {
	sup.adoptCgroups()
	for _, s := range slices.Clone(sup.services) {
		s.arm()
		r := s.Run
		if r == nil {
			if s.State == Waiting || s.LostNeed != "" {
				s.reconsider()
			}
			continue
		}
		s.awaitLastClients(r)
		if err := s.watchSignals(r); err != nil {
			s.errorf("cannot listen to %s: %v", s.Name(), err)
		}
		if s.State == Running && s.Ready {
			s.startHealth(r)
		} else if s.State == Running {
			s.watchPath(r)
		}
	}
	sup.Reap()
}

// adoptCgroups also sets what an earlier release may have left unset.
func (sup *Supervisor) adoptCgroups() {
	var dirs []string
	for _, s := range sup.services {
		dirs = append(dirs, s.Leftovers)
		if s.Run != nil {
			dirs = append(dirs, s.Run.Cgroup)
		}
	}
	if err := sup.cgroups.Adopt(dirs); err != nil {
		sup.Report.Warnf(source.Pos{}, "the memory of services is not protected: %v", err)
	}
	sup.weighAll()
}

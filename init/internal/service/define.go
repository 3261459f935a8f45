package service

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// MaxDynamic bounds the services that handlers may declare.
const MaxDynamic = 1024

func (sup *Supervisor) add(spec *unit.Spec) *Service {
	s := newService(sup, spec)
	sup.services = append(sup.services, s)
	sup.byName[spec.Name] = s
	return s
}

func (s *Service) applyDefinition() {
	s.Enabled = !s.disabledByDefinition()
	s.Oneshot = s.spec.Oneshot
	s.Pause = s.spec.Settings != nil && s.spec.Settings.Pause
}

// forget drops a retired service that has stopped.
func (sup *Supervisor) forget(s *Service) {
	if sup.byName[s.Name()] != s {
		return
	}
	delete(sup.byName, s.Name())
	sup.services = slices.DeleteFunc(slices.Clone(sup.services), func(x *Service) bool { return x == s })
	sup.Logs.Forget(s.Name())
	for _, d := range s.deps.list() {
		d.deps.dependents = slices.DeleteFunc(slices.Clone(d.deps.dependents), func(x *Service) bool { return x == s })
	}
	s.deps.release()
}

// Define makes specs the set of services, at once. Unchanged ones keep running,
// changed ones restart, and those that are gone stop. With catchUp, new ones
// start if their class has been started.
func (sup *Supervisor) Define(specs []*unit.Spec, catchUp bool) protocol.Changes {
	added, changed := sup.takeDefinitions(specs)
	removed := sup.retireOthers(specs)
	changes := protocol.Changes{Added: names(added), Changed: names(changed), Removed: names(removed)}
	if len(sup.services) == 0 {
		changes.Added = []string{} // in JSON an empty list, not null
	}
	sup.relink()

	sup.startOrder.beginRequest()
	defer sup.startOrder.endRequest()
	idle := added // these may have to start with their class
	sup.order.together(slices.Concat(removed, changed), func(s *Service) {
		switch {
		case s.Retired:
			s.stopper.stopWithLeftovers("it is no longer defined")
		case s.State == Stopped:
			idle = append(idle, s)
		default:
			s.restartForNewDefinition()
		}
	})
	pulled := map[*Service]bool{}
	classStarted := func(class string) bool { return slices.Contains(sup.Classes, class) }
	for _, s := range idle {
		if catchUp && slices.ContainsFunc(s.spec.Classes, classStarted) {
			s.starter.requestInClass(pulled)
		}
	}
	// The new definitions may add a need that was missing, or drop one that was lost.
	isNew := func(d *Service) bool { return slices.Contains(changes.Added, d.Name()) }
	for _, s := range slices.Clone(sup.services) {
		if s.LostNeed != "" && s.State != Waiting {
			s.deps.recheck()
		}
		if s.State == Waiting && slices.ContainsFunc(s.deps.list(), isNew) {
			s.starter.bringUp(pulled)
		}
	}
	return changes
}

// takeDefinitions gives each spec to the service of its name, or to a new one. It starts and stops nothing.
func (sup *Supervisor) takeDefinitions(specs []*unit.Spec) (added, changed []*Service) {
	if len(sup.services) == 0 { // at boot all are new
		sup.services = make([]*Service, 0, len(specs))
		sup.byName = make(map[string]*Service, len(specs))
		added = make([]*Service, 0, len(specs))
	}
	for _, spec := range specs {
		s := sup.byName[spec.Name]
		switch {
		case s == nil:
			added = append(added, sup.add(spec))
		case s.Retired:
			s.spec = spec
			s.Retired = false
			s.DisabledUndone = false
			s.Dynamic = false
			s.FunctionsLost = false
			s.applyDefinition()
			added = append(added, s)
		default:
			s.Dynamic = false
			differs := s.redefine(spec)
			if differs {
				changed = append(changed, s)
			}
		}
	}
	return added, changed
}

// retireOthers marks the services from files that are not among specs, and returns them.
func (sup *Supervisor) retireOthers(specs []*unit.Spec) (removed []*Service) {
	defined := make(map[string]bool, len(specs))
	for _, spec := range specs {
		defined[spec.Name] = true
	}
	for _, s := range sup.services {
		if !defined[s.Name()] && !s.Dynamic && !s.Retired {
			s.Retired = true
			removed = append(removed, s)
		}
	}
	return removed
}

// names returns the names of services, or nil if there are none.
func names(services []*Service) []string {
	if len(services) == 0 {
		return nil
	}
	list := make([]string, len(services))
	for i, s := range services {
		list[i] = s.Name()
	}
	return list
}

// Disown is for the services that were declared by handlers in files that are gone.
// The next Define stops them, unless a file defines them.
func (sup *Supervisor) Disown(gone func(file string) bool) {
	for _, s := range sup.services {
		s.Dynamic = s.Dynamic && !gone(s.spec.Pos().File)
	}
}

// relink breaks cycles and links the services again. The files have no cycles, but together
// with the services that handlers declared, and those that are still stopping, there may be one.
func (sup *Supervisor) relink() {
	specs := make([]*unit.Spec, len(sup.services))
	for i, s := range sup.services {
		specs[i] = s.spec
	}
	for _, d := range unit.BreakCycles(specs) {
		sup.Report.Diagnose(d)
	}
	sup.link()
	// One that was waiting for a dependent to stop may have none any more.
	for _, s := range sup.services {
		s.stopper.terminate()
	}
}

// redefine replaces the definition, and reports whether it differs.
func (s *Service) redefine(spec *unit.Spec) (differs bool) {
	old := s.spec
	s.spec = spec
	if old == spec {
		return false
	}
	s.FunctionsLost = false
	if old.SameAs(spec) && (old.Broken == nil) == (spec.Broken == nil) {
		if spec.Command.Func != nil && s.State == Running && old.Origin != spec.Origin {
			s.hooks.recheckCommand()
		}
		if s.State == Running && s.Ready {
			s.health.start(s.Run) // in case its function has come back
		}
		return false
	}
	// A service that was stopped or that has done its job stays down, but one
	// that could not start gets another chance.
	enabled := s.Enabled || s.lastErr != nil
	s.applyDefinition()
	if old.Disabled == spec.Disabled {
		s.Enabled = enabled
	} else {
		s.DisabledUndone = false
	}
	s.Backoff = 0
	s.Crashes = nil
	s.demand.history = nil
	s.NewProgram = s.NewProgram || program(old) != program(spec)
	if r := s.Run; r != nil && r.EndReason == "" {
		r.FormerDependencies = slices.DeleteFunc(slices.Concat(old.Needs, old.Wants), func(name string) bool {
			return slices.Contains(spec.Needs, name) || slices.Contains(spec.Wants, name)
		})
	}
	return true
}

// program returns the first word of a command, or "" if a function gives it.
func program(spec *unit.Spec) string {
	if len(spec.Command.Words) == 0 {
		return ""
	}
	return spec.Command.Words[0]
}

// restartForNewDefinition restarts a service under its new definition.
func (s *Service) restartForNewDefinition() {
	if s.Run != nil && s.Run.EndReason == stopped {
		return
	}
	s.cause = s.sup.Report.Cause
	s.deps.start(map[*Service]bool{})
	s.stopper.stop(suspended, "its definition changed")
}

// Declare adds a service that a handler defines, or changes one that it did.
func (sup *Supervisor) Declare(spec *unit.Spec) error {
	s := sup.byName[spec.Name]
	if s == nil {
		dynamic := 0
		for _, other := range sup.services {
			if other.Dynamic {
				dynamic++
			}
		}
		if dynamic >= MaxDynamic {
			return fmt.Errorf("cannot declare %s: handlers have declared %d services already, which is the limit",
				spec.Name, MaxDynamic)
		}
		s = sup.add(spec)
		s.Dynamic = true
	} else if !s.Dynamic {
		return fmt.Errorf("service %s is already defined at %s", spec.Name, s.spec.Pos())
	}
	if s.Retired { // it was removed, and is still stopping
		s.Retired = false
		s.applyDefinition()
	}
	differs := s.redefine(spec)
	sup.relink()
	if differs && s.State != Stopped {
		s.restartForNewDefinition()
	}
	return nil
}

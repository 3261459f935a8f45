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
	s := &Service{sup: sup, spec: spec}
	s.State, s.Since = Stopped, sup.Loop.Now()
	s.takeDefaults()
	sup.services = append(sup.services, s)
	sup.byName[spec.Name] = s
	return s
}

func (s *Service) takeDefaults() {
	s.Enabled, s.Oneshot = !s.spec.Disabled, s.spec.Oneshot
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
	for _, d := range s.dependencies() {
		d.dependents = slices.DeleteFunc(slices.Clone(d.dependents), func(x *Service) bool { return x == s })
	}
	s.releaseDependencies()
}

// Define makes specs the set of services, at once. Unchanged ones carry on,
// changed ones restart, and those that are gone stop. With catchUp, new ones
// start if their class has been started.
func (sup *Supervisor) Define(specs []*unit.Spec, catchUp bool) protocol.Changes {
	var (
		changes          protocol.Changes
		changed, removed []*Service
		fresh            []*Service
	)
	defined := make(map[string]bool, len(specs))
	if len(sup.services) == 0 { // at boot all are new
		sup.services, sup.byName = make([]*Service, 0, len(specs)), make(map[string]*Service, len(specs))
		fresh, changes.Added = make([]*Service, 0, len(specs)), make([]string, 0, len(specs))
	}
	for _, spec := range specs {
		defined[spec.Name] = true
		s := sup.byName[spec.Name]
		switch {
		case s == nil:
			fresh = append(fresh, sup.add(spec))
			changes.Added = append(changes.Added, spec.Name)
		case s.Retired:
			s.spec = spec
			s.Retired = false
			s.Dynamic = false
			s.FunctionsLost = false
			s.takeDefaults()
			fresh = append(fresh, s)
			changes.Added = append(changes.Added, spec.Name)
		default:
			s.Dynamic = false
			if s.redefine(spec) {
				changed = append(changed, s)
				changes.Changed = append(changes.Changed, spec.Name)
			}
		}
	}
	for _, s := range sup.services {
		if !defined[s.Name()] && !s.Dynamic && !s.Retired {
			s.Retired = true
			removed = append(removed, s)
			changes.Removed = append(changes.Removed, s.Name())
		}
	}
	sup.rewire()
	sup.together(slices.Concat(removed, changed), func(s *Service) {
		if s.Retired {
			s.haltAll("it is no longer defined")
		} else if s.State == Stopped {
			fresh = append(fresh, s)
		} else {
			s.renew()
		}
	})
	pulled := map[*Service]bool{}
	for _, s := range fresh {
		if catchUp && slices.ContainsFunc(s.spec.Classes, func(c string) bool { return slices.Contains(sup.Classes, c) }) {
			s.startInClass(pulled)
		}
	}
	// A need that was not defined may be now, and one that was lost may be needed no more.
	for _, s := range slices.Clone(sup.services) {
		if s.LostNeed != "" && s.State != Waiting {
			s.reconsider()
		}
		if s.State == Waiting && slices.ContainsFunc(s.dependencies(), func(d *Service) bool { return slices.Contains(changes.Added, d.Name()) }) {
			s.bringUp(pulled)
		}
	}
	return changes
}

// Disown leaves the services that handlers in the given files declared to the
// next Define, which stops them unless a file defines them.
func (sup *Supervisor) Disown(gone func(file string) bool) {
	for _, s := range sup.services {
		s.Dynamic = s.Dynamic && !gone(s.spec.Pos().File)
	}
}

// rewire links the services anew. Files are free of cycles by now, but together
// with what handlers declared and what is still stopping they may not be.
func (sup *Supervisor) rewire() {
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
		s.terminate()
	}
}

// redefine swaps in a definition, and reports whether it differs.
func (s *Service) redefine(spec *unit.Spec) (differs bool) {
	old := s.spec
	s.spec = spec
	if old == spec {
		return false
	}
	s.FunctionsLost = false
	if old.Fingerprint() == spec.Fingerprint() && (old.Broken == nil) == (spec.Broken == nil) {
		if spec.Command.Func != nil && s.State == Running && old.Origin != spec.Origin {
			s.recheckCommand()
		}
		if s.State == Running && s.Ready {
			s.startHealth(s.Run) // in case its function has come back
		}
		return false
	}
	// A service that was stopped or that has done its job stays down, but one
	// that could not start gets another chance.
	enabled := s.Enabled || s.lastErr != nil
	s.takeDefaults()
	if old.Disabled == spec.Disabled {
		s.Enabled = enabled
	}
	s.Backoff, s.Crashes = 0, nil
	s.demand = nil
	s.NewProgram = s.NewProgram || program(old) != program(spec)
	if r := s.Run; r != nil && r.Ending == "" {
		r.Used = slices.DeleteFunc(slices.Concat(old.Needs, old.Wants), func(name string) bool {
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

// renew restarts a service under its new definition.
func (s *Service) renew() {
	if s.Run != nil && s.Run.Ending == stopped {
		return
	}
	s.cause = s.sup.Report.Cause
	s.pull(map[*Service]bool{})
	s.halt(suspended, "its definition changed")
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
			return fmt.Errorf("cannot declare %s: handlers have declared %d services already", spec.Name, MaxDynamic)
		}
		s = sup.add(spec)
		s.Dynamic = true
	} else if !s.Dynamic {
		return fmt.Errorf("service %s is already defined at %s", spec.Name, s.spec.Pos())
	}
	differs := s.redefine(spec)
	sup.rewire()
	if differs && s.State != Stopped {
		s.renew()
	}
	return nil
}

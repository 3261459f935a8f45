package service

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service/cgroup"
)

// Status describes the service, except for what has to be measured.
func (s *Service) Status() protocol.Service {
	spec := s.spec
	status := protocol.Service{
		Name:     spec.Name,
		State:    string(s.State),
		Reason:   s.statusReason(),
		Ready:    s.Ready,
		PID:      s.PID(),
		Since:    protocol.Seconds(s.Since),
		Restarts: s.Restarts,
		Choice:   s.choice(),
		Disabled: s.SwitchedOff() || s.disabledByDefinition(),
		File:     spec.Pos().File,
		Line:     spec.Pos().Line,
		Command:  spec.Command.Words,
		Classes:  spec.Classes,
		Needs:    spec.Needs,
		Wants:    spec.Wants,
		After:    spec.After,
	}
	for _, condition := range spec.When {
		status.When = append(status.When, condition.String())
	}
	if s.LastExit != nil {
		status.LastExit = s.LastExit.String()
	}
	if r := s.Run; r != nil {
		status.Command = r.Argv
		status.Note = r.Note
	}
	return status
}

// couldNotStart opens the reason of a service whose program could not be run.
const couldNotStart = "it could not start: "

// CouldNotStart reports whether the service is in its state because its program could not be run.
func (s *Service) CouldNotStart() bool { return strings.HasPrefix(s.Reason, couldNotStart) }

// statusReason says why the service is in its state.
func (s *Service) statusReason() string {
	switch {
	case s.State == Restarting:
		left := max(s.RestartAt-s.sup.Loop.Now(), 0)
		return fmt.Sprintf("%s; it restarts in %v", s.Reason, left.Round(100*time.Millisecond))
	case s.Run != nil && s.Run.Helper != nil:
		text := fmt.Sprintf("its %s %s is running", s.Run.Helper.Kind, s.Run.Helper.Program)
		if s.Reason != "" {
			text = s.Reason + "; " + text
		}
		return text
	case s.State == Running && (s.Run.Daemon.starting() || s.Run.Daemon.searching()):
		return s.Run.Daemon.waitReason()
	case s.State == Running && s.Run.Reloading:
		return "it is reloading"
	case s.State == Running && s.Run.HealthError != "":
		return "it " + s.Run.HealthError
	case s.State == Running && s.FunctionsLost:
		return "it runs without its Lua functions"
	case s.State == Running && !s.Ready && s.Run.StaleFile != "":
		return "it has not written " + s.spec.Ready.Path + " since this start"
	case s.State == Running && !s.Ready && s.readiness.awaitsSignal():
		return "it has not signalled readiness yet"
	case s.State == Stopped && s.Reason == "" && !s.Enabled:
		return "it is disabled"
	case s.State == Stopped && s.Reason == "":
		return "nothing has started it or its class"
	}
	return s.Reason
}

// Measure describes services with their memory and CPU time.
func (sup *Supervisor) Measure(t *loop.Task, services []*Service) ([]protocol.Service, error) {
	statuses := make([]protocol.Service, len(services))
	groups := make([]string, len(services))
	for i, s := range services {
		statuses[i] = s.Status()
		if s.Run != nil {
			groups[i] = s.Run.Cgroup
		}
	}
	return loop.Get(t, func() ([]protocol.Service, error) {
		for i := range statuses {
			if status := &statuses[i]; status.PID != 0 {
				usage := cgroup.Measure(sup.Sys, groups[i], status.PID)
				status.MemoryBytes = usage.Memory
				status.CPUSeconds = protocol.Seconds(usage.CPU)
			}
		}
		return statuses, nil
	})
}

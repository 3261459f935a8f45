package service

import (
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service/cgroup"
)

// Status describes the service, except for what has to be measured.
func (s *Service) Status() protocol.Service {
	spec := s.spec
	status := protocol.Service{
		Name: spec.Name, State: string(s.State), Reason: s.Reason, Ready: s.Ready, PID: s.PID(),
		Since: protocol.Seconds(s.Since), Restarts: s.Restarts,
		File: spec.Pos().File, Line: spec.Pos().Line, Command: spec.Command.Words,
		Classes: spec.Classes, Needs: spec.Needs, Wants: spec.Wants,
	}
	if s.LastExit != nil {
		status.LastExit = s.LastExit.String()
	}
	if r := s.Run; r != nil {
		status.Command, status.Note = r.Argv, r.Note
	}
	switch {
	case s.State == Restarting:
		status.Reason += fmt.Sprintf("; it restarts in %v", max(s.RestartAt-s.sup.Loop.Now(), 0).Round(100*time.Millisecond))
	case s.State == Running && s.Run.Symptom != "":
		status.Reason = "it " + s.Run.Symptom
	case s.State == Running && s.FunctionsLost:
		status.Reason = "it runs without its Lua functions"
	case s.State == Running && !s.Ready && s.Run.StaleFile != "":
		status.Reason = "it has not written " + spec.Ready.Path + " anew yet"
	case s.State == Running && !s.Ready && s.signalsReadiness():
		status.Reason = "it has not signalled readiness yet"
	case s.State == Stopped && s.Reason == "" && !s.Enabled:
		status.Reason = "it is disabled"
	case s.State == Stopped && s.Reason == "":
		status.Reason = "nothing has started it or its class"
	}
	return status
}

// Measure describes services with their memory and CPU time.
func (sup *Supervisor) Measure(t *loop.Task, services []*Service) ([]protocol.Service, error) {
	statuses, groups := make([]protocol.Service, len(services)), make([]string, len(services))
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
				status.MemoryBytes, status.CPUSeconds = usage.Memory, protocol.Seconds(usage.CPU)
			}
		}
		return statuses, nil
	})
}

package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

func status(s *session) error {
	state, err := s.init.Status(s.ctx, s.arg(0))
	switch {
	case err != nil:
		return err
	case s.json:
		return s.printJSON(state)
	case len(s.args) > 0:
		return s.printService(state.Services[0], state.Uptime)
	}
	rows := [][]string{{"SERVICE", "STATE", "PID", "FOR", "RESTARTS", "MEMORY", "CPU", "NOTE"}}
	for _, service := range state.Services {
		pid := "-"
		memory := "-"
		cpu := "-"
		if service.PID != 0 {
			pid = strconv.Itoa(service.PID)
			memory = size(service.MemoryBytes)
			cpu = span(service.CPUSeconds)
		}
		rows = append(rows, []string{
			service.Name, service.State, pid, span(state.Uptime - service.Since), strconv.Itoa(service.Restarts),
			memory, cpu, cmp.Or(service.Reason, service.Note),
		})
	}
	s.printTable(rows)

	var notes [][]string
	if state.SafeMode {
		notes = append(notes, []string{"safe mode:", "the vendor's files are left out"})
	}
	if state.Running != "" {
		notes = append(notes, []string{"running:", fmt.Sprintf("%s, with %d events waiting", state.Running, state.Queued)})
	}
	for _, place := range state.SwitchedOff {
		notes = append(notes, []string{"switched off:", "the Lua function at " + place + ", after repeated overruns"})
	}
	if notes != nil {
		s.printf("\n")
		s.printTable(notes)
	}
	return nil
}

func (s *session) printService(service client.Service, now float64) error {
	state := service.State
	if service.Ready {
		state += " and ready"
	}
	s.printf("%s: %s, for %s\n", service.Name, state, span(now-service.Since))
	var rows [][]string
	add := func(label, text string) {
		if text != "" {
			rows = append(rows, []string{"  " + label, text})
		}
	}
	add("because", service.Reason)
	add("says", service.Note)
	if service.File != "" {
		add("defined", service.File+":"+strconv.Itoa(service.Line))
	}
	add("command", report.Words(service.Command))
	add("class", strings.Join(service.Classes, " "))
	add("needs", strings.Join(service.Needs, " "))
	add("wants", strings.Join(service.Wants, " "))
	if service.PID != 0 {
		add("pid", strconv.Itoa(service.PID))
		add("memory", size(service.MemoryBytes))
		add("cpu", span(service.CPUSeconds))
	}
	add("restarts", strconv.Itoa(service.Restarts))
	add("last exit", service.LastExit)
	s.printTable(rows)
	if len(service.Lines) > 0 {
		s.printf("\n")
	}
	for _, line := range service.Lines {
		if err := s.printLog(line); err != nil {
			return err
		}
	}
	return nil
}

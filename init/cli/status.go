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
			memory = formatBytes(service.MemoryBytes)
			cpu = formatSeconds(service.CPUSeconds)
		}
		inState := formatSeconds(state.Uptime - service.Since)
		restarts := strconv.Itoa(service.Restarts)
		note := cmp.Or(service.Reason, service.Note)
		if service.Choice != "" && !strings.Contains(note, service.Choice) {
			note = strings.TrimSpace("(" + service.Choice + ") " + note)
		}
		rows = append(rows, []string{service.Name, service.State, pid, inState, restarts, memory, cpu, note})
	}
	s.printTable(rows)
	s.printJobs(state)
	s.printNotes(state)
	return nil
}

// printJobs prints the scripts' tasks, timers and watches.
func (s *session) printJobs(state client.System) {
	if len(state.Jobs) == 0 {
		return
	}
	rows := [][]string{{"LUA", "NEXT", "PLACE"}}
	for _, job := range state.Jobs {
		next := "-"
		if job.Running {
			next = "running"
		} else if job.Next > 0 {
			next = "in " + formatSeconds(max(job.Next-state.Uptime, 0))
		}
		rows = append(rows, []string{job.Name(), next, job.Place()})
	}
	s.printf("\n")
	s.printTable(rows)
}

// printNotes prints what is unusual about init itself.
func (s *session) printNotes(state client.System) {
	var notes [][]string
	if state.SafeMode {
		notes = append(notes, []string{"safe mode:", "the vendor's files are left out"})
	}
	if state.Scheduled != "" {
		left := formatSeconds(max(state.ScheduledAt-state.Uptime, 0))
		notes = append(notes, []string{"scheduled:", state.Scheduled + " in " + left})
	}
	if state.Running != "" {
		running := fmt.Sprintf("%s, with %d events waiting", state.Running, state.Queued)
		notes = append(notes, []string{"running:", running})
	}
	for _, place := range state.SwitchedOff {
		notes = append(notes, []string{"switched off:", "the Lua function at " + place + ", after repeated overruns"})
	}
	if notes != nil {
		s.printf("\n")
		s.printTable(notes)
	}
}

func (s *session) printService(service client.Service, now float64) error {
	state := service.State
	if service.Ready {
		state += " and ready"
	}
	s.printf("%s: %s, for %s\n", service.Name, state, formatSeconds(now-service.Since))
	var rows [][]string
	add := func(label, text string) {
		if text != "" {
			rows = append(rows, []string{"  " + label, text})
		}
	}
	add("because", service.Reason)
	add("says", service.Note)
	add("at boot", service.Choice)
	if service.File != "" {
		add("defined", service.File+":"+strconv.Itoa(service.Line))
	}
	add("command", report.Words(service.Command))
	add("class", strings.Join(service.Classes, " "))
	add("needs", strings.Join(service.Needs, " "))
	add("wants", strings.Join(service.Wants, " "))
	add("after", strings.Join(service.After, " "))
	add("when", strings.Join(service.When, " "))
	if service.PID != 0 {
		add("pid", strconv.Itoa(service.PID))
		add("memory", formatBytes(service.MemoryBytes))
		add("cpu", formatSeconds(service.CPUSeconds))
	}
	add("restarts", strconv.Itoa(service.Restarts))
	add("last exit", service.LastExit)
	s.printTable(rows)
	if len(service.Lines) > 0 {
		s.printf("\n")
	}
	return s.printLogs(service.Lines)
}

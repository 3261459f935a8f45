package cli

import (
	"fmt"
	"strconv"

	"github.com/moonrise-init/moonrise/init/client"
)

// This file has the verbs of systemctl and service that change nothing.

// activeState returns systemd's word for the state of a service.
func activeState(s client.Service) string {
	switch {
	case s.State == "running" && s.Ready:
		return "active"
	case s.State == "stopped":
		return "inactive"
	case s.State == "stopping":
		return "deactivating"
	}
	return "activating"
}

func enabledState(s client.Service) string {
	if s.Disabled {
		return "disabled"
	}
	return "enabled"
}

// answer prints a word, and returns the code unless that is the word hoped for.
func (t *tool) answer(word, hoped string, code int) error {
	if !t.quiet {
		t.printf("%s\n", word)
	}
	if word != hoped {
		return exitCode(code)
	}
	return nil
}

func (t *tool) isActive(s client.Service) error {
	return t.answer(activeState(s), "active", exitNotRunning)
}

func (t *tool) isInactive(string) error { return t.answer("inactive", "active", exitNotRunning) }

func (t *tool) isEnabled(s client.Service) error {
	return t.answer(enabledState(s), "enabled", exitFailure)
}

func (t *tool) isSystemRunning(s *session) error {
	timeline, err := s.init.Blame(s.ctx)
	if err != nil {
		return err
	}
	state, err := s.init.Status(s.ctx, "")
	if err != nil {
		return err
	}
	word := "running"
	switch {
	case state.ShuttingDown:
		word = "stopping"
	case timeline.Settled == 0:
		word = "starting"
	case state.SafeMode:
		word = "maintenance"
	}
	return t.answer(word, "running", exitFailure)
}

func (t *tool) status(s client.Service) error {
	state, err := t.init.Status(t.ctx, s.Name) // with a name, it has the last lines of output
	if err != nil {
		return err
	}
	if err := t.printService(state.Services[0], state.Uptime); err != nil {
		return err
	}
	if activeState(state.Services[0]) != "active" {
		return exitCode(exitNotRunning)
	}
	return nil
}

func (t *tool) show(s client.Service) error { return t.printProperties(s, "loaded") }

func (t *tool) showUnknown(name string) error {
	return t.printProperties(client.Service{Name: name, State: "stopped", Disabled: true}, "not-found")
}

func (t *tool) printProperties(s client.Service, loadState string) error {
	values := map[string]string{
		"LoadState":     loadState,
		"ActiveState":   activeState(s),
		"UnitFileState": enabledState(s),
		"MainPID":       strconv.Itoa(s.PID),
		"SourcePath":    s.File,
		"CanReload":     "yes", // a service without a way of its own is sent SIGHUP
	}
	if loadState != "loaded" {
		values["CanReload"] = "no"
	}
	known := []string{"LoadState", "ActiveState", "UnitFileState", "MainPID", "SourcePath", "CanReload"}
	names := t.properties
	if len(names) == 0 {
		names = known
	}
	for _, name := range names {
		value, found := values[name]
		if !found {
			return t.fail(exitFailure, fmt.Errorf("this is Moonrise, which cannot show %q; it has %v", name, known))
		}
		if !t.valueOnly {
			value = name + "=" + value
		}
		t.printf("%s\n", value)
	}
	return nil
}

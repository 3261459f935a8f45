package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// StateVersion is the version of [State] that this binary writes. It reads this
// one and every earlier one. A field that an older binary can safely ignore
// needs no new version; any other change needs one, and a migration.
const StateVersion = 1

// State is what one binary hands to the next at a re-exec, as JSON. Times are
// nanoseconds on the kernel's monotonic clock, and descriptors stay open. Every
// field, at any depth, has a JSON name that never changes, and every string
// passes through [escapeBytes].
type State struct {
	Version int    `json:"version"`
	Program string `json:"program"`

	Properties property.State `json:"properties"`
	Services   service.Saved  `json:"supervisor"`
	Logs       output.State   `json:"logs"`
	Grants     access.Grants  `json:"grants"`
	Events     []action.Event `json:"events,omitempty"`
	Limits     []system.Limit `json:"limits,omitempty"`

	Loads []*load `json:"loads"`
	// Errors are those that the files had, without their line numbers.
	Errors   []string          `json:"errors,omitempty"`
	Safe     safeMode          `json:"safe_mode"`
	LogLevel report.Level      `json:"log_level"`
	Timeline protocol.Timeline `json:"timeline"`

	Devices deviceState `json:"devices"`

	// Sockets are the property socket and the control socket.
	Sockets [2]system.FD `json:"sockets"`
	// Client is the connection that asked for the re-exec, and awaits its answer.
	Client system.FD `json:"client,omitempty"`
}

// DecodeState reads a handed-over state, or says why this binary cannot.
func DecodeState(data []byte) (*State, error) {
	var header struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(data, &header); err != nil {
		return nil, fmt.Errorf("cannot read the state: %w", err)
	}
	if header.Version < 1 || header.Version > StateVersion {
		return nil, fmt.Errorf("cannot read the state: it is version %d, and this binary reads 1 to %d", header.Version, StateVersion)
	}
	state := &State{}
	if err := json.Unmarshal(data, state); err != nil {
		return nil, fmt.Errorf("cannot read the state: %w", err)
	}
	*state = mapStrings(*state, unescapeBytes)
	if len(state.Loads) == 0 || slices.Contains(state.Loads, nil) || slices.Contains(state.Logs.Streams, nil) {
		return nil, errors.New("cannot read the state: parts of it are missing")
	}
	if slices.ContainsFunc(state.Services.Services, func(s service.SavedService) bool { return !s.Valid() }) {
		return nil, errors.New("cannot read the state: a service in it is malformed")
	}
	return state, nil
}

// save returns the state, and the descriptors that it names.
func (e *Engine) save(program string, client system.FD) ([]byte, []system.FD, error) {
	state := State{
		Version: StateVersion, Program: program,
		Properties: e.Props.Save(), Logs: e.Logs.Save(), Grants: e.Access.Grants, Events: e.Queue.Pending(), Limits: e.Sys.ChildLimits(),
		Loads: e.loads, Errors: errorGists(e.Config), Safe: e.safe, LogLevel: e.logLevel, Timeline: e.Timeline.Report(e.Loop.Now()),
		Sockets: [2]system.FD{e.servers[0].FD, e.servers[1].FD}, Client: client,
	}
	var keep, devices []system.FD
	state.Services, keep = e.Services.Save()
	state.Devices, devices = e.saveDevices()
	keep = append(keep, devices...)
	keep = append(keep, state.Sockets[0], state.Sockets[1], client)
	for _, s := range state.Logs.Streams {
		keep = append(keep, s.FD)
	}
	data, err := json.Marshal(mapStrings(state, escapeBytes))
	return data, slices.DeleteFunc(keep, func(fd system.FD) bool { return fd == system.NoFD }), err
}

// restore takes over all that needs no file to be read.
func (e *Engine) restore(state *State) {
	e.options.Program = state.Program
	e.Props.Restore(state.Properties)
	e.Logs.Restore(state.Logs)
	e.Access.Grants = state.Grants
	e.loads = state.Loads
	e.safe = state.Safe
	e.logLevel = state.LogLevel
	e.Timeline.Restore(state.Timeline)
	for _, l := range state.Limits {
		_ = e.Sys.SetLimit(l) // it was allowed before
	}
	e.Queue.Pause()
	e.Queue.Restore(state.Events)
	e.Services.Restore(state.Services, e.serviceOptions)
	e.makeServers(state.Sockets)
	e.applyLogSettings()
	e.awaitSuccess()
	e.restoreDevices(state.Devices)
}

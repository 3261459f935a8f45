package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/engine/safemode"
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
	Safe     safemode.State    `json:"safe_mode"`
	LogLevel report.Level      `json:"log_level"`
	Timeline protocol.Timeline `json:"timeline"`

	Devices deviceState `json:"devices"`

	// Sockets are the property socket and the control socket.
	Sockets [2]system.FD `json:"sockets"`
	// Client is the connection that asked for the re-exec, and waits for its answer.
	Client system.FD `json:"client,omitempty"`

	// Sections holds the state of each subsystem that has no field above. See [PutSection].
	Sections map[string]json.RawMessage `json:"sections,omitempty"`
	// sectionErr is why a section could not be encoded. It refuses the re-exec.
	sectionErr error
}

// PutSection saves a subsystem's state under a name, which must never change.
func PutSection[T any](state *State, name string, value T) {
	data, err := json.Marshal(mapStrings(value, escapeBytes))
	if err != nil {
		state.sectionErr = fmt.Errorf("cannot save the state of %s: %w", name, err)
		return
	}
	if state.Sections == nil {
		state.Sections = map[string]json.RawMessage{}
	}
	state.Sections[name] = data
}

// GetSection returns what [PutSection] saved. It reports false if the previous binary
// saved nothing of this name and form. The subsystem must then start from nothing.
func GetSection[T any](state *State, name string) (T, bool) {
	var value, zero T
	if json.Unmarshal(state.Sections[name], &value) != nil {
		return zero, false
	}
	return mapStrings(value, unescapeBytes), true
}

func (s *State) encode() ([]byte, error) {
	if s.sectionErr != nil {
		return nil, s.sectionErr
	}
	return json.Marshal(mapStrings(*s, escapeBytes))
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
		return nil, fmt.Errorf("cannot read the state: it is version %d, and this binary reads 1 to %d",
			header.Version, StateVersion)
	}
	var state State
	if err := json.Unmarshal(data, &state); err != nil {
		return nil, fmt.Errorf("cannot read the state: %w", err)
	}
	state = mapStrings(state, unescapeBytes)
	if len(state.Loads) == 0 || slices.Contains(state.Loads, nil) || slices.Contains(state.Logs.Streams, nil) {
		return nil, errors.New("cannot read the state: parts of it are missing")
	}
	for _, s := range state.Services.Services {
		if !s.Valid() {
			return nil, errors.New("cannot read the state: a service in it is malformed")
		}
	}
	return &state, nil
}

package device

import (
	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// State is what a re-exec hands over.
type State struct {
	Started bool           `json:"started,omitempty"`
	Socket  system.FD      `json:"socket,omitempty"`
	Rules   []ueventd.Rule `json:"rules,omitempty"`
	Devices []*record      `json:"devices,omitempty"`
	Backlog []Event        `json:"backlog,omitempty"`

	Features []Feature `json:"features,omitempty"`
}

// Save returns the state, which is whole only while the manager is not Busy.
func (m *Manager) Save() State {
	state := State{Started: m.started, Socket: m.socket, Rules: m.added, Backlog: m.backlog, Features: m.features}
	if !m.working {
		state.Devices = m.tree.under("/devices")
	}
	return state
}

// Restore takes over from the previous binary. Events wait in the socket until
// the next Reread.
func (m *Manager) Restore(state State) {
	m.started = state.Started
	m.socket = state.Socket
	m.added = state.Rules
	m.features = state.Features
	m.backlog = state.Backlog
	m.tree.known = map[string]*record{}
	for _, r := range state.Devices {
		if r != nil {
			m.tree.known[r.Uevent.Path()] = r
		}
	}
}

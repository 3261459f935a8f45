package property

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// State is what a re-exec hands over.
type State struct {
	// Values duplicates the area, in case that could not be shared.
	Values []Pair   `json:"values"`
	Files  []string `json:"files,omitempty"`
	Disk   Disk     `json:"disk"`

	Mounts []system.WantedMount `json:"mounts,omitempty"`

	// TrieMoved says that the trie is not at the usual path. Flat has the names of the flat area's records.
	TrieMoved bool     `json:"trie_moved,omitempty"`
	Flat      []string `json:"flat,omitempty"`

	// Derived names the properties that init has computed, and that nothing has set since.
	Derived []string `json:"derived,omitempty"`
}

// Pair is a property. The value is bytes because it need not be UTF-8.
type Pair struct {
	Name  string `json:"name"`
	Value []byte `json:"value"`
}

// Save returns the state to hand over.
func (s *Store) Save() State {
	state := State{Files: s.loadedFiles, Disk: s.disk.Disk, Mounts: s.Mounts.List()}
	state.TrieMoved = s.area.moved
	state.Derived = slices.Clone(s.derived)
	if s.flat != nil && s.flat.placed {
		state.Flat = s.flat.names
	}
	for name, value := range s.All() {
		state.Values = append(state.Values, Pair{Name: name, Value: []byte(value)})
	}
	return state
}

// Restore takes over from Save without firing anything.
func (s *Store) Restore(state State) {
	s.loadedFiles = state.Files
	s.derived = state.Derived
	s.disk.Disk = state.Disk
	s.Mounts.Add(state.Mounts...)
	for _, p := range state.Values {
		s.table.set(p.Name, string(p.Value))
	}
	s.area.moved = state.TrieMoved
	s.area.open(true)
	s.area.catchUp()
	if len(state.Flat) > 0 {
		s.resumeFlat(state.Flat)
	}
	s.chooseLayout()
}

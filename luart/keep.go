package luart

import (
	"fmt"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	maxKeptTables = 64 // of one script
	maxKeptName   = 256
)

// Kept is a copy of a table that a script got from keep. The JSON names are stored, and never change.
type Kept struct {
	Script string      `json:"script"`
	Name   string      `json:"name"`
	Fields []KeptField `json:"fields,omitempty"`
}

// KeptField is one entry of a table. The first letter of Key and of Value gives the
// type: s for a string, n for a number, b for a boolean, and t for a table with Fields.
type KeptField struct {
	Key    string      `json:"key"`
	Value  string      `json:"value"`
	Fields []KeptField `json:"fields,omitempty"`
}

// keptTable is the live table of one name.
type keptTable struct {
	name string
	pos  Pos
	root *vm.Root
	// base is the copy that the table last took from the script's earlier run.
	base []KeptField
}

func (u *unit) findKept(name string) *keptTable {
	i := slices.IndexFunc(u.kept, func(k *keptTable) bool { return k.name == name })
	if i < 0 {
		return nil
	}
	return u.kept[i]
}

// keep is keep(name [, initial]).
func keep(t *vm.Thread) int {
	u := currentCall(t).unit
	name := checkName(t, "name")
	if len(name) > maxKeptName {
		t.ArgError(1, fmt.Sprintf("the name is too long; the limit is %d bytes", maxKeptName))
	}
	if vm.IsNil(t.Arg(2)) {
		t.SetTop(1)
		t.PushTable()
	}
	table := t.CheckTable(2)
	if k := u.findKept(name); k != nil {
		return t.Return(k.root.Value())
	}
	if len(u.kept) >= maxKeptTables {
		t.Errorf("cannot keep %q: the script keeps %d tables already; put several values in one", name, maxKeptTables)
	}
	k := &keptTable{name: name, pos: currentPos(t)}
	var found bool
	t.Pause(func() { k.base, found = u.runtime.cfg.Recall(u.file, name) })
	if found {
		table = t.PushTable()
		mergeKept(t, table, nil, k.base)
	}
	if other := u.findKept(name); other != nil { // another call has run meanwhile
		return t.Return(other.root.Value())
	}
	t.Retain(declarationBytes + len(name))
	k.root = t.Keep(table)
	u.kept = append(u.kept, k)
	return t.Return(table)
}

// protectKept runs work on a kept table, outside any call of the script.
func (u *unit) protectKept(k *keptTable, work func(t *vm.Thread, table *lua.LTable)) error {
	c := &call{unit: u, run: u.runtime.machine.NewRun(nil)}
	return c.protect(k.pos, func(t *vm.Thread) {
		if table, ok := k.root.Value().(*lua.LTable); ok {
			work(t, table)
		}
	})
}

// copyKept copies a table within the room that is left, which it reduces.
func (u *unit) copyKept(k *keptTable, room *int) (Kept, []Finding) {
	copier := keptCopier{room: *room}
	kept := Kept{Script: u.file, Name: k.name}
	err := u.protectKept(k, func(t *vm.Thread, table *lua.LTable) { kept.Fields = copier.table(t, table, k.name) })
	switch {
	case err != nil:
		copier.losses = []string{fmt.Sprintf("cannot keep %s: %v", k.name, err)}
		kept = Kept{}
	case copier.room < 0:
		copier.losses = []string{fmt.Sprintf("cannot keep %s: it is over the %d KiB that a script may keep; "+
			"write large data to a file", k.name, maxKeptBytes>>10)}
		kept = Kept{}
	default:
		*room = copier.room
	}
	var findings []Finding
	for _, loss := range copier.losses {
		findings = append(findings, Finding{Pos: k.pos, Message: loss})
	}
	return kept, findings
}

// Kept copies the script's kept tables, and names what is left out. Unused are the copies of tables
// that an earlier run of the script kept. Those that this run has not asked for yet are passed on.
func (s *Script) Kept(unused []Kept) (tables []Kept, losses []Finding) {
	room := maxKeptBytes
	for _, k := range s.unit.kept {
		kept, found := s.unit.copyKept(k, &room)
		losses = append(losses, found...)
		if kept.Name != "" {
			tables = append(tables, kept)
		}
	}
	for _, kept := range unused {
		if kept.Script != s.File || s.unit.findKept(kept.Name) != nil {
			continue
		}
		room -= keptFieldBytes + len(kept.Name) + keptSize(kept.Fields)
		if room < 0 {
			message := fmt.Sprintf("cannot keep %s: the script has not used it, and has no room left for it", kept.Name)
			losses = append(losses, Finding{Pos: Pos{s.File, 1}, Message: message})
			continue
		}
		tables = append(tables, kept)
	}
	return tables, losses
}

// UpdateKept is for tables that the script's earlier run has changed since this run got them.
// It makes the same changes, and leaves the other entries as they are.
func (s *Script) UpdateKept(latest []Kept) (losses []Finding) {
	for _, kept := range latest {
		k := s.unit.findKept(kept.Name)
		if kept.Script != s.File || k == nil {
			continue
		}
		err := s.unit.protectKept(k, func(t *vm.Thread, table *lua.LTable) { mergeKept(t, table, k.base, kept.Fields) })
		if err != nil {
			losses = append(losses, Finding{Pos: k.pos, Message: fmt.Sprintf("cannot keep %s: %v", k.name, err)})
		}
		k.base = kept.Fields
	}
	return losses
}

// Package property owns the system properties: their rules, the shared area
// that holds them, the sources that they are loaded from, the persistent store,
// and the socket through which clients set them.
package property

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// BootCompleted is the property that reports a good boot, with the value 1.
const BootCompleted = "sys.boot_completed"

// System is the part of the system that the store uses.
type System interface {
	areaSystem
	diskSystem
}

// Store is all the properties.
type Store struct {
	// Changed is notified after every set.
	Changed loop.Waiters
	// OnSet is told of every set.
	OnSet func(name, value string)
	// Control carries out ctl.VERB. A nil caller is init itself.
	Control func(t *loop.Task, caller *access.Caller, verb, value string) error
	// RecordSuccess stores that the boot was good, before sys.boot_completed becomes 1.
	RecordSuccess func(t *loop.Task) error
	// Mounts are those that the boot has asked for. They decide where data may be stored.
	Mounts system.WantedMounts

	loop   *loop.Loop
	sys    System
	report *report.Reporter
	rules  *access.Rules

	table table
	area  area
	flat  *flatArea // nil unless the root needs it

	handlers    map[string]func(t *loop.Task, value string) error
	derived     []string // what Derive has set, and nothing else since
	loadedFiles []string // prop files that have been read
	disk        disk
}

// NewStore makes the property area. With resume, [Store.Restore] takes over the one that
// the previous binary left. Without an area, clients have to ask init.
func NewStore(l *loop.Loop, sys System, r *report.Reporter, rules *access.Rules, resume bool) *Store {
	s := &Store{loop: l, sys: sys, report: r, rules: rules}
	s.handlers = map[string]func(*loop.Task, string) error{}
	s.OnSet = func(string, string) {}
	s.area = area{sys: sys, report: r, table: &s.table}
	if !resume {
		s.area.open(false)
	}
	return s
}

// Workspace returns a read-only descriptor of the area, or NoFD, and its size.
func (s *Store) Workspace() (system.FD, int) {
	if s.flat != nil && s.flat.placed {
		return s.flat.file.FD, proparea.FlatSize
	}
	if s.area.writer == nil {
		return system.NoFD, 0
	}
	return s.area.file.FD, len(s.area.file.Memory)
}

// Lookup returns a property's value and whether it is set. Like Get and All,
// it may be called from work off the loop.
func (s *Store) Lookup(name string) (string, bool) { return s.table.lookup(name) }

// Get returns a property's value, or "".
func (s *Store) Get(name string) string {
	value, _ := s.table.lookup(name)
	return value
}

// All returns every property, in no particular order.
func (s *Store) All() iter.Seq2[string, string] { return s.table.all() }

// Reserve makes room for the properties of so many services. A table that grows step by step leaves
// garbage, which stays in memory as long as the heap is too small to be collected.
func (s *Store) Reserve(services int) {
	const perService, others = 3, 16
	s.table.reserve(perService*services + others)
}

// Act makes setting a property do something. An error refuses the set.
func (s *Store) Act(name string, act func(t *loop.Task, value string) error) { s.handlers[name] = act }

// Refusal is an error that carries Android's code for it.
func Refusal(code propwire.Code, err error) error {
	_, hasCode := errors.AsType[*propwire.Error](err)
	if err == nil || hasCode {
		return err
	}
	return &propwire.Error{Code: code, Message: err.Error()}
}

// Code returns Android's code for the outcome of a set.
func Code(err error) propwire.Code {
	if e, ok := errors.AsType[*propwire.Error](err); ok {
		return e.Code
	}
	if err != nil {
		return propwire.SetFailed
	}
	return propwire.OK
}

func (s *Store) check(name, value string) error {
	if err := propwire.CheckName(name); err != nil {
		return Refusal(propwire.BadName, err)
	}
	if err := propwire.CheckValue(name, value); err != nil {
		return Refusal(propwire.BadValue, err)
	}
	if strings.HasPrefix(name, "ro.") {
		if _, set := s.Lookup(name); set && !s.mayReplace(name, value) {
			return Refusal(propwire.ReadOnly, fmt.Errorf("%s is read-only, and already set", name))
		}
	}
	return nil
}

// Publish sets a property in memory alone, for a value that init itself reports. It never waits,
// and needs no room in the area.
func (s *Store) Publish(name, value string) { s.publish(name, value, essential) }

func (s *Store) publish(name, value string, how importance) {
	err := s.check(name, value)
	if err == nil {
		err = s.put(name, value, how)
	}
	if err != nil && Code(err) != propwire.ReadOnly {
		s.report.Errorf(source.Pos{}, "cannot set %s: %v", name, err)
	}
}

// put makes a valid value visible, and fires its triggers.
func (s *Store) put(name, value string, how importance) error {
	if err := s.area.admit(name, value, how); err != nil {
		return err
	}
	s.area.set(name, value)
	s.derived = slices.DeleteFunc(s.derived, func(other string) bool { return other == name })
	if s.flat != nil {
		s.flat.set(name, value)
	} else if how != loaded && decidesLayout(name) { // files decide when all their lines are set
		s.chooseLayout()
	}
	id := s.report.Emit(report.Event{Kind: report.Property, Name: name, Value: value})
	s.report.Because(id, func() {
		s.OnSet(name, value)
		s.Changed.Notify()
		if strings.HasPrefix(name, "net.") && name != "net.change" && len(name) <= propwire.MaxValue {
			_ = s.put("net.change", name, essential) // which cannot fail
		}
	})
	return nil
}

// Set sets a property with all its effects: checks, control requests and storage. A nil caller is init itself.
func (s *Store) Set(t *loop.Task, caller *access.Caller, name, value string) error {
	if verb, ok := strings.CutPrefix(name, "ctl."); ok && propwire.CheckName(name) == nil {
		return Refusal(propwire.ControlFailed, s.Control(t, caller, verb, value))
	}
	invalid := s.check(name, value)
	if caller != nil && Code(invalid) != propwire.BadName {
		if err := s.rules.MaySet(*caller, name, value); err != nil {
			return Refusal(propwire.Denied, err)
		}
	}
	if invalid != nil {
		return invalid
	}
	// The command setprop reports its own mistakes, since it knows its line.
	if caller != nil && strings.HasPrefix(name, setting.PropertyPrefix) {
		s.report.DiagnoseAll(setting.CheckProperty(source.Pos{}, name, value))
	}
	how := requested
	if handle := s.handlers[name]; handle != nil {
		how = essential
		if err := handle(t, value); err != nil {
			return Refusal(propwire.BadValue, err)
		}
	}
	if name == BootCompleted && value == "1" && s.RecordSuccess != nil {
		// The set holds even if the disk fails, since triggers may depend on it.
		err := s.RecordSuccess(t)
		return errors.Join(err, s.put(name, value, essential))
	}
	if s.disk.Loaded && strings.HasPrefix(name, persistPrefix) {
		// A client's set is all or nothing. The boot's own still takes effect when
		// the disk fails, since triggers that the device needs may depend on it.
		return s.persist(t, name, value, caller == nil)
	}
	return s.put(name, value, how)
}

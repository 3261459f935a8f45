// Package action owns the action queue: which actions an event matches, and
// the order in which they run.
package action

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// UeventPrefix opens a trigger such as uevent:ACTION=add,SUBSYSTEM=block.
const UeventPrefix = "uevent:"

// Action is an `on` section or an `on` handler.
type Action struct {
	Pos     source.Pos
	Trigger rc.Trigger
	Lines   []keyword.Line
	Func    keyword.Func

	uevent []keyword.Field // patterns that a uevent's fields must match
}

// New returns an empty action for the words that follow `on`.
func New(pos source.Pos, words []string) (*Action, error) {
	trigger, err := rc.ParseTrigger(words)
	if err != nil {
		return nil, err
	}
	a := &Action{Pos: pos, Trigger: trigger}
	if filter, ok := strings.CutPrefix(trigger.Event, UeventPrefix); ok {
		for test := range strings.SplitSeq(filter, ",") {
			key, pattern, ok := strings.Cut(test, "=")
			_, err := path.Match(pattern, "")
			if !ok || key == "" || err != nil {
				return nil, fmt.Errorf("%q in a uevent trigger is not KEY=PATTERN", test)
			}
			a.uevent = append(a.uevent, keyword.Field{Name: key, Value: pattern})
		}
	}
	return a, nil
}

func (a *Action) matchesUevent(fields []keyword.Field) bool {
	for _, want := range a.uevent {
		if !hasMatch(fields, want) {
			return false
		}
	}
	return true
}

// hasMatch reports whether a field has want's name, and a value that matches want's pattern.
func hasMatch(fields []keyword.Field, want keyword.Field) bool {
	// A * must match slashes too, as in DEVPATH=*usb*, and that of path.Match does not.
	hideSlashes := func(s string) string { return strings.ReplaceAll(s, "/", "\x00") }
	for _, f := range fields {
		if f.Name != want.Name {
			continue
		}
		matched, _ := path.Match(hideSlashes(want.Value), hideSlashes(f.Value)) // New has checked the pattern
		if matched {
			return true
		}
	}
	return false
}

// index finds the actions that an event may match, in load order, without
// looking at any others.
type index struct {
	byEvent    map[string][]*Action
	byProperty map[string][]*Action // actions with no event, under each property that they name
	properties []*Action            // the same actions, once each
	uevents    []*Action
}

func newIndex(actions []*Action) index {
	x := index{byEvent: map[string][]*Action{}, byProperty: map[string][]*Action{}}
	for _, a := range actions {
		switch event := a.Trigger.Event; {
		case a.uevent != nil:
			x.uevents = append(x.uevents, a)
		case event != "":
			x.byEvent[event] = append(x.byEvent[event], a)
		default:
			x.properties = append(x.properties, a)
			for _, c := range a.Trigger.Conditions {
				if list := x.byProperty[c.Name]; len(list) == 0 || list[len(list)-1] != a {
					x.byProperty[c.Name] = append(list, a)
				}
			}
		}
	}
	return x
}

// candidates returns the actions that e matches if their conditions hold.
func (x *index) candidates(e *Event) []*Action {
	switch e.Kind {
	case Named:
		return x.byEvent[e.Name]
	case Change:
		return x.byProperty[e.Name]
	case Check:
		return x.properties
	case Uevent:
		return slices.DeleteFunc(slices.Clone(x.uevents), func(a *Action) bool { return !a.matchesUevent(e.Fields) })
	}
	return nil
}

// unmet returns the first condition of a that does not hold. The property
// whose change is the event is tested with the value that it was set to.
func unmet(a *Action, e *Event, lookup func(string) string) (rc.Condition, string, bool) {
	for _, c := range a.Trigger.Conditions {
		changed := e.Kind == Change && c.Name == e.Name
		value := e.Value
		if !changed {
			value = lookup(c.Name)
		}
		// A * matches any change, and otherwise any value that is not empty.
		wildcard := c.Value == "*" && (changed || value != "")
		if c.Value != value && !wildcard {
			return c, value, true
		}
	}
	return rc.Condition{}, "", false
}

// handlerFields is what a handler is told about the event that runs it.
func handlerFields(a *Action, e *Event, lookup func(string) string) []keyword.Field {
	name, value := e.Name, e.Value
	switch e.Kind {
	case Uevent:
		return e.Fields
	case Named:
		return []keyword.Field{{Name: "name", Value: name}}
	case Check:
		name = a.Trigger.Conditions[0].Name
		value = lookup(name)
	}
	return []keyword.Field{{Name: "name", Value: name}, {Name: "value", Value: value}}
}

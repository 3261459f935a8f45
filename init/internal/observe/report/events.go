package report

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Events is a record of events, in the order of their IDs. It may have gaps.
type Events []Event

func (list Events) search(id ID) (int, bool) {
	if id > 0 && id <= ID(len(list)) && list[id-1].ID == id && list[id-1].Kind != Done {
		return int(id - 1), true
	}
	return slices.BinarySearchFunc(list, id, func(e Event, id ID) int { return cmp.Compare(e.ID, id) })
}

// Find returns the event of an ID, or nil.
func (list Events) Find(id ID) *Event {
	if i, ok := list.search(id); ok {
		return &list[i]
	}
	return nil
}

// CauseOf returns an event's Cause. The exception is an action that ran when init
// first checked the property triggers: its cause is the last set of a property that it tests.
func (list Events) CauseOf(e *Event) ID {
	if e.Kind != Action || !strings.HasPrefix(e.Name, "property:") {
		return e.Cause
	}
	cause := list.Find(e.Cause)
	if e.Cause == 0 || (cause != nil && cause.Kind == Step) {
		end, _ := list.search(e.ID)
		for _, set := range slices.Backward(list[:end]) {
			if set.Kind == Property && strings.Contains(e.Name, "property:"+set.Name+"=") {
				return set.ID
			}
		}
	}
	return e.Cause
}

// MirrorsService reports whether a property only repeats what the events of services say.
func MirrorsService(name string) bool {
	return strings.HasPrefix(name, "init.svc.") ||
		strings.HasPrefix(name, "init.ready.") ||
		strings.HasPrefix(name, "ro.boottime.")
}

// Seconds formats an event's time, to the millisecond.
func Seconds(d time.Duration) string {
	return strconv.FormatFloat(d.Round(time.Millisecond).Seconds(), 'f', -1, 64) + "s"
}

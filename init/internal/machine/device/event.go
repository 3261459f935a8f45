package device

import (
	"iter"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// Event is a uevent: KEY=VALUE words, each ended by a NUL. It stays one string
// because one is kept for every device of the machine.
type Event string

// parseMessage reads what the kernel sent, and reports whether it is an event.
func parseMessage(message []byte) (Event, bool) {
	_, fields, _ := strings.Cut(string(message), "\x00")
	e := Event(fields)
	return e, e.Action() != "" && clean(e.Path())
}

// clean reports whether name is absolute and leads where it seems to.
func clean(name string) bool { return path.IsAbs(name) && path.Clean(name) == name }

// parseAttributes makes an add event of a device's uevent file. Its lines can
// hold a name that a USB device chose, line ends and all, so a key counts only
// once, and those that ask for a node only if the device has a number.
func parseAttributes(devpath, subsystem, text string, numbered bool) Event {
	fields := []string{"ACTION=add", "DEVPATH=" + devpath, "SUBSYSTEM=" + subsystem}
	for line := range strings.SplitSeq(text, "\n") {
		key, _, ok := strings.Cut(line, "=")
		if ok && (numbered || (key != "MAJOR" && key != "DEVNAME")) &&
			!slices.ContainsFunc(fields, func(f string) bool { return strings.HasPrefix(f, line[:len(key)+1]) }) {
			fields = append(fields, line)
		}
	}
	return Event(strings.Join(fields, "\x00") + "\x00")
}

func (e Event) all() iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) {
		for word := range strings.SplitSeq(string(e), "\x00") {
			if key, value, ok := strings.Cut(word, "="); ok && !yield(key, value) {
				return
			}
		}
	}
}

// Get returns the value of a field, or "".
func (e Event) Get(key string) string {
	for k, value := range e.all() {
		if k == key {
			return value
		}
	}
	return ""
}

// Action is add, remove, change, move, bind, unbind, online or offline.
func (e Event) Action() string { return e.Get("ACTION") }

// Path is the device's folder under /sys.
func (e Event) Path() string { return e.Get("DEVPATH") }

// Subsystem is its class or bus.
func (e Event) Subsystem() string { return e.Get("SUBSYSTEM") }

// with returns the event with another value for a field that it has.
func (e Event) with(key, value string) Event {
	var b strings.Builder
	for k, v := range e.all() {
		if k == key {
			v = value
		}
		b.WriteString(k + "=" + v + "\x00")
	}
	return Event(b.String())
}

func (e Event) fields() (fields []keyword.Field) {
	for key, value := range e.all() {
		fields = append(fields, keyword.Field{Name: key, Value: value})
	}
	return fields
}

func (e Event) number(key string, base int) (uint32, bool) {
	n, err := strconv.ParseUint(e.Get(key), base, 32)
	return uint32(n), err == nil
}

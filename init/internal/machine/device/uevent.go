package device

import (
	"iter"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// Uevent is a message from the kernel: KEY=VALUE words, each ended by a NUL. It stays
// one string because one is kept for every device of the machine.
type Uevent string

// parseMessage reads what the kernel sent, and reports whether it is an event.
func parseMessage(message []byte) (Uevent, bool) {
	_, fields, _ := strings.Cut(string(message), "\x00")
	e := Uevent(fields)
	return e, e.Action() != "" && isCleanPath(e.Path())
}

// isCleanPath reports whether name is absolute, and has no "." or ".." or empty part.
func isCleanPath(name string) bool { return path.IsAbs(name) && path.Clean(name) == name }

// parseAttributes makes an add event from a device's uevent file. A USB device can
// choose a name with line ends in it, and so forge lines. Therefore a key counts
// only once, and the keys that ask for a node count only if the device has a number.
func parseAttributes(devpath, subsystem, text string, numbered bool) Uevent {
	fields := []string{"ACTION=add", "DEVPATH=" + devpath, "SUBSYSTEM=" + subsystem}
	for line := range strings.SplitSeq(text, "\n") {
		key, _, ok := strings.Cut(line, "=")
		asksForNode := key == "MAJOR" || key == "DEVNAME"
		if !ok || (asksForNode && !numbered) {
			continue
		}
		prefix := line[:len(key)+1]
		if !slices.ContainsFunc(fields, func(f string) bool { return strings.HasPrefix(f, prefix) }) {
			fields = append(fields, line)
		}
	}
	return Uevent(strings.Join(fields, "\x00") + "\x00")
}

func (e Uevent) all() iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) {
		for word := range strings.SplitSeq(string(e), "\x00") {
			if key, value, ok := strings.Cut(word, "="); ok && !yield(key, value) {
				return
			}
		}
	}
}

// Get returns the value of a field, or "".
func (e Uevent) Get(key string) string {
	for k, value := range e.all() {
		if k == key {
			return value
		}
	}
	return ""
}

// Action is add, remove, change, move, bind, unbind, online or offline.
func (e Uevent) Action() string { return e.Get("ACTION") }

// Path is the device's folder under /sys.
func (e Uevent) Path() string { return e.Get("DEVPATH") }

// Subsystem is its class or bus.
func (e Uevent) Subsystem() string { return e.Get("SUBSYSTEM") }

// with returns the event with another value for a field that it has.
func (e Uevent) with(key, value string) Uevent {
	var b strings.Builder
	for k, v := range e.all() {
		if k == key {
			v = value
		}
		b.WriteString(k + "=" + v + "\x00")
	}
	return Uevent(b.String())
}

func (e Uevent) fields() (fields []keyword.Field) {
	for key, value := range e.all() {
		fields = append(fields, keyword.Field{Name: key, Value: value})
	}
	return fields
}

func (e Uevent) number(key string, base int) (uint32, bool) {
	n, err := strconv.ParseUint(e.Get(key), base, 32)
	return uint32(n), err == nil
}

package units

import (
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
)

// reader hands out a unit's settings, and remembers which were asked for. So it can report all the others.
type reader struct {
	*Unit
	c    *conversion
	used []bool
}

func (c *conversion) read(u *Unit) *reader {
	r := &reader{Unit: u, c: c, used: make([]bool, len(u.Settings))}
	c.readers = append(c.readers, r)
	c.findings = append(c.findings, u.Findings...)
	return r
}

// whole stands for the unit in a finding that has no line.
func (r *reader) whole() systemd.Setting {
	if len(r.Files) == 0 {
		return systemd.Setting{}
	}
	return systemd.Setting{Pos: source.Pos{File: r.Files[0]}}
}

// every returns the settings whose key matches, in their order.
func (r *reader) every(matches func(key string) bool) []systemd.Setting {
	var found []systemd.Setting
	for i, s := range r.Settings {
		if matches(s.Key) && s.Section == r.sectionOf(s.Key) {
			r.used[i] = true
			found = append(found, s)
		}
	}
	return found
}

// named is every for some keys.
func (r *reader) named(keys ...string) []systemd.Setting {
	return r.every(func(key string) bool { return slices.Contains(keys, key) })
}

// all returns the settings of keys that make one list, which an empty value clears.
func (r *reader) all(keys ...string) []systemd.Setting { return sinceReset(r.named(keys...)) }

func sinceReset(settings []systemd.Setting) []systemd.Setting {
	for i, s := range slices.Backward(settings) {
		if s.Value == "" {
			return settings[i+1:]
		}
	}
	return settings
}

// last returns the setting that counts, of keys that have one value.
func (r *reader) last(keys ...string) (s systemd.Setting, found bool) {
	settings := r.all(keys...)
	if len(settings) == 0 {
		return s, false
	}
	return settings[len(settings)-1], true
}

// lastValid returns the last value that parse takes. As in systemd, a wrong one is reported and skipped.
func lastValid[T any](r *reader, parse func(string) (T, error), keys ...string) (value T, s systemd.Setting) {
	for _, candidate := range r.all(keys...) {
		parsed, err := parse(candidate.Value)
		if err != nil {
			r.c.invalid(candidate, err)
			continue
		}
		value = parsed
		s = candidate
	}
	return value, s
}

func (r *reader) yes(key string) bool {
	value, _ := lastValid(r, systemd.Bool, key)
	return value
}

func (r *reader) span(keys ...string) (d time.Duration, found bool) {
	d, s := lastValid(r, systemd.Span, keys...)
	return d, s.Key != ""
}

// text returns the value that counts with its specifiers filled in, or "".
func (r *reader) text(keys ...string) (string, systemd.Setting) {
	s, _ := r.last(keys...)
	return r.fill(s, s.Value), s
}

// words splits a setting's value, and fills in the specifiers.
func (r *reader) words(s systemd.Setting) []string {
	words, err := systemd.Words(s.Value)
	if err != nil {
		r.c.invalid(s, err)
	}
	for i, word := range words {
		words[i] = r.fill(s, word)
	}
	return words
}

// fill replaces specifiers. One that is known only on the device becomes code.
func (r *reader) fill(s systemd.Setting, text string) string {
	name := r.Name
	isOpen := name.IsTemplate() && !r.c.accepts()
	if isOpen {
		name = name.WithInstance(code("instance"))
	}
	filled, err := systemd.ExpandSpecifiers(text, func(letter byte) (string, bool) {
		switch {
		case isOpen && letter == 'I':
			return code("systemd.unescape(instance)"), true
		case isOpen && letter == 'f':
			return "/" + code("systemd.unescape(instance)"), true
		case name.IsTemplate() && strings.IndexByte("iIf", letter) >= 0:
			r.c.note(s, "%%%c does not name the connection here; REMOTE_ADDR and REMOTE_PORT do", letter)
		case strings.IndexByte("HlvmbowWBMA", letter) >= 0:
			return code(`systemd.specifier("` + string(letter) + `")`), true
		}
		return name.Specifier(letter)
	})
	if err != nil {
		r.c.refuse(s, "%v", err)
	}
	return filled
}

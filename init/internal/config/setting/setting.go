// Package setting is the table of Moonrise's own settings, such as
// moonrise.watchdog. The table is the single source of each setting's name, type,
// range and default. It feeds the engine, the findings of a boot, of the dry run
// and of `check`, and docs/settings.md. The package has no effects.
package setting

import (
	"cmp"
	"slices"
	"strings"
)

const (
	// KernelPrefix opens a setting's name on the kernel command line and in bootconfig.
	KernelPrefix = "moonrise."
	// PropertyPrefix opens the name of the property that holds a setting.
	PropertyPrefix = "ro." + KernelPrefix

	// placeholder ends the name of a setting that exists once for each of many things.
	placeholder = "NAME"
)

// Entry describes a setting, whatever its type.
type Entry struct {
	// Name comes after the prefix. If it ends in NAME, see [Setting.For].
	Name string
	// Doc says what it does, in Markdown.
	Doc string
	// Default is for the manual. If it is left out, the default value is shown.
	Default string

	// Usage stands for the value, as in TIME, and Range says what that may be.
	// Both come from the setting's type.
	Usage, Range string
	// IfBad says what follows from a bad value. It is empty if the default is used.
	IfBad string

	check func(word string) error
}

// entries is filled while the package is initialised, and never written after that.
var entries []*Entry

// All describes every setting.
func All() []Entry {
	all := make([]Entry, len(entries))
	for i, e := range entries {
		all[i] = *e
	}
	return all
}

// find returns the entry for a name without its prefix, or nil.
func find(name string) *Entry {
	i := slices.IndexFunc(entries, func(e *Entry) bool {
		if stem, ok := strings.CutSuffix(e.Name, placeholder); ok {
			return strings.HasPrefix(name, stem) && name != stem
		}
		return e.Name == name
	})
	if i < 0 {
		return nil
	}
	return entries[i]
}

// Properties is where settings are read from.
type Properties interface {
	Get(name string) string
}

// Setting is the handle by which code reads one setting. Reading reports
// nothing: a bad value is reported once, where it is given.
type Setting[T any] struct {
	entry        *Entry
	property     string
	kind         kind[T]
	defaultValue T
	// bad, if set, gives the value that stands in for a bad word.
	bad func(word string) T
}

func define[T any](k kind[T], defaultValue T, e Entry) Setting[T] {
	e.Usage = k.usage
	e.Range = k.values
	e.Default = cmp.Or(e.Default, "`"+k.format(defaultValue)+"`")
	e.check = func(word string) error {
		_, err := k.parse(word)
		return err
	}
	entries = append(entries, &e)
	return Setting[T]{entry: &e, property: PropertyPrefix + e.Name, kind: k, defaultValue: defaultValue}
}

// ifBad has a bad word count as value, where the default would be the less safe guess.
func (s Setting[T]) ifBad(value T) Setting[T] {
	s.entry.IfBad = "it counts as " + s.kind.format(value)
	s.bad = func(string) T { return value }
	return s
}

// keepIfBad hands a bad word to the reader of a text setting, with the given result.
func keepIfBad(result string, s Setting[string]) Setting[string] {
	s.entry.IfBad = result
	s.bad = func(word string) string { return word }
	return s
}

// For returns the setting for one thing, such as verity.system for verity.NAME.
func (s Setting[T]) For(name string) Setting[T] {
	s.property = strings.TrimSuffix(s.property, placeholder) + name
	return s
}

// String returns the name as the kernel command line spells it.
func (s Setting[T]) String() string { return strings.TrimPrefix(s.property, "ro.") }

// Get returns the value, or the default.
func (s Setting[T]) Get(p Properties) T { return s.GetOr(p, s.defaultValue) }

// GetOr is Get for a setting whose default depends on the occasion.
func (s Setting[T]) GetOr(p Properties, defaultValue T) T {
	word := p.Get(s.property)
	if word == "" {
		return defaultValue
	}
	value, err := s.kind.parse(word)
	switch {
	case err == nil:
		return value
	case s.bad != nil:
		return s.bad(word)
	}
	return defaultValue
}

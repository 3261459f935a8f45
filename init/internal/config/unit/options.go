package unit

import (
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// Option is a service option.
type Option struct {
	keyword.Keyword
	// Group is its heading in the reference. It has no other effect.
	Group string
	// Pairs lets Lua give it a table of names and values.
	Pairs bool
	// Func lets Lua give it a function.
	Func bool
	// Switch marks an option that takes on or off. In Lua, false is off.
	Switch bool
	// Expands fills in ${properties} when the file loads.
	Expands bool
	// Confines marks an option that the service must not run without.
	Confines bool
	// Preset marks an option that sets what other options set too. It is applied before them.
	Preset bool
	// Skipped, if set, is why the option is accepted and has no effect.
	Skipped string

	// The fields below are for tools that translate or compare definitions.

	// SameAs names the option that sets the same thing. Of the two, the later line holds.
	SameAs string
	// ImpliedBy names a kind of rc section whose services have the option without saying so.
	ImpliedBy string
	// RCDefault is the value that a service from rc has, if one from Lua has another.
	// Outcome is set with it, and gives the value that a service ends up with.
	RCDefault string
	Outcome   func(s *Spec) time.Duration
	// Command, if set, finds the command in a line's words, or nil if there is none.
	// Rest are the words that would stay if a function took the command's place.
	Command func(args []string) (rest, command []string)
	// ForLua, if set, rewrites words that Lua would understand differently from rc.
	ForLua func(args []string) []string

	// apply gets the line without its first word, already validated by usage.
	apply func(s *Spec, line keyword.Line) error
}

// Table is all the service options.
type Table []Option

// Find returns the option of that name, or nil.
func (t Table) Find(name string) *Option {
	if i := slices.IndexFunc(t, func(o Option) bool { return o.Name == name }); i >= 0 {
		return &t[i]
	}
	return nil
}

// Main returns the option of that name, or the one that it is the same as, or nil.
func (t Table) Main(name string) *Option {
	o := t.Find(name)
	if o != nil && o.SameAs != "" {
		return t.Find(o.SameAs)
	}
	return o
}

// Names lists the options.
func (t Table) Names() []string {
	names := make([]string, len(t))
	for i := range t {
		names[i] = t[i].Name
	}
	return names
}

// Options returns the table of service options.
func Options() Table {
	sections := []struct {
		group   string
		options Table
	}{
		{"Starting and stopping", lifecycleOptions()},
		{"Daemons", runOptions()},
		{"Supervision", supervisionOptions()},
		{"The process", processOptions()},
		{"Environment and folders", setupOptions()},
		{"Confinement", confinementOptions()},
		{"Input and output", ioOptions()},
		{"Lines of an inittab", inittabOptions()},
	}
	size := 0
	for _, section := range sections {
		size += len(section.options)
	}
	t := make(Table, 0, size)
	for _, section := range sections {
		for _, o := range section.options {
			o.Group = section.group
			t = append(t, o)
		}
	}
	return t
}

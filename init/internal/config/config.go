// Package config loads rc files and Lua scripts, in Android's order, into one
// set of actions, services and builtins. It only reads: what it yields can be
// booted, checked, or thrown away.
package config

import (
	"errors"
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// MaxServices is how many services the files may define.
	MaxServices = 50_000
	// MaxOptionWords bounds the options of one service, which are each held
	// against the others.
	MaxOptionWords = 4096
)

// Language is what a configuration is read against.
type Language struct {
	// Command returns the native command of a name, or nil.
	Command      func(name string) *keyword.Keyword
	CommandNames func() []string
	Options      unit.Table
	// Script runs the top level of a Lua file and returns what it declares.
	Script func(file, text string) ([]keyword.Block, []source.Diagnostic)
}

// Config is everything that has been loaded.
type Config struct {
	Actions  []*action.Action
	Services []*unit.Spec
	// Builtins are the commands that scripts define; Func is set in each.
	Builtins map[string]keyword.Line
	// Files lists what was loaded, in order.
	Files       []string
	Diagnostics []source.Diagnostic
	// Skip, if set, names the files to leave out.
	Skip func(file string) bool

	language Language
	files    system.Files
	lookup   func(string) string

	size   int // of all that is loaded; see maxSize
	tally  Tally
	seen   map[system.FileID]bool
	places map[string]int // of each name in Services
	// unresolved are the lines whose commands may be defined by a later file.
	unresolved []*[]keyword.Line
}

// New returns an empty configuration that reads through files, and expands
// imports through lookup.
func New(language Language, files system.Files, lookup func(string) string) *Config {
	return &Config{
		language: language, files: files, lookup: lookup,
		Builtins: map[string]keyword.Line{}, tally: Tally{}, seen: map[system.FileID]bool{}, places: map[string]int{},
	}
}

// Empty reports whether there is nothing to boot.
func (c *Config) Empty() bool { return len(c.Actions)+len(c.Services) == 0 }

func (c *Config) errorf(pos source.Pos, format string, args ...any) {
	c.note(source.Errorf(pos, format, args...))
}

func (c *Config) note(found ...source.Diagnostic) {
	for _, d := range found {
		c.Diagnostics = c.tally.Append(c.Diagnostics, d)
	}
}

// declare takes in one block other than an import. Origin is a hash of its file.
func (c *Config) declare(b keyword.Block, origin uint64) {
	if !c.fits(b.Header.Pos, blockSize(b)) {
		return
	}
	switch header := b.Header; header.Words[0] {
	case "on":
		a, err := action.New(header.Pos, header.Words[1:])
		if err != nil {
			c.errorf(header.Pos, "%v; this action is skipped", err)
			return
		}
		a.Lines, a.Func = b.Lines, header.Func
		c.Actions = append(c.Actions, a)
		c.unresolved = append(c.unresolved, &a.Lines)
	case "builtin":
		c.Builtins[header.Words[1]] = header
	default:
		if len(c.Services) >= MaxServices {
			c.errorf(header.Pos, "there are more than the limit of %d services; this one is skipped", MaxServices)
			return
		}
		words := 0
		for _, line := range b.Lines {
			words += len(line.Words)
		}
		if words > MaxOptionWords {
			c.errorf(header.Pos, "its options have more than the limit of %d words; this service is skipped", MaxOptionWords)
			return
		}
		b.Lines = c.withoutExcessJunk(b.Lines)
		spec, found := c.service(b)
		c.note(found...)
		if spec != nil {
			if header.Func != nil {
				spec.Origin = origin
			}
			c.addService(spec, header.Words[0] == "service_redefine")
		}
	}
}

// withoutExcessJunk drops the unknown options that are too many to be reported,
// since finding a suggestion for each would take seconds.
func (c *Config) withoutExcessJunk(options []keyword.Line) []keyword.Line {
	if len(options) == 0 {
		return options
	}
	room := c.tally.room(options[0].Pos.File)
	if len(options) <= room {
		return options
	}
	return slices.DeleteFunc(options, func(line keyword.Line) bool {
		if c.language.Options.Find(line.Words[0]) != nil {
			return false
		}
		room--
		return room < 0
	})
}

// Service understands a service block. The spec is nil if its header is wrong.
func (l Language) Service(b keyword.Block, lookup func(string) string) (*unit.Spec, []source.Diagnostic) {
	header := b.Header
	var err error
	if len(header.Words) < 3 && header.Func == nil {
		err = errors.New("a service needs a name and a program")
	} else if err = unit.CheckName(header.Words[1]); err == nil {
		err = checkExpansions(header)
	}
	if err != nil {
		return nil, []source.Diagnostic{source.Errorf(header.Pos, "%v; this service is skipped", err)}
	}
	def := unit.Definition{Name: header.Words[1], Command: header, Options: b.Lines}
	def.Command.Words = header.Words[2:]
	return l.Options.New(def, lookup)
}

func (c *Config) addService(spec *unit.Spec, redefine bool) {
	if i, taken := c.places[spec.Name]; !taken {
		c.places[spec.Name] = len(c.Services)
		c.Services = append(c.Services, spec)
	} else if redefine || spec.Override {
		c.Services[i] = spec
	} else {
		first := c.Services[i].Pos()
		d := source.Errorf(spec.Pos(), "service %s is already defined at %s, so this one is ignored; add override to replace it", spec.Name, first)
		d.Circumstantial = first.File != d.Pos.File
		c.note(d)
		return
	}
	if len(spec.OnRestart) > 0 {
		c.unresolved = append(c.unresolved, &spec.OnRestart)
	}
}

// resolve checks every command, now that all builtins are known, and leaves
// out those that are wrong.
func (c *Config) resolve(from int) {
	for _, lines := range c.unresolved {
		*lines = slices.DeleteFunc(*lines, func(line keyword.Line) bool {
			if !c.knows(line) && c.tally.room(line.Pos.File) == 0 {
				return true
			}
			err := c.Validate(line)
			if err != nil {
				c.errorf(line.Pos, "%v", err)
			}
			return err != nil
		})
	}
	c.unresolved = nil
	for _, s := range c.Services[from:] {
		if h := s.Health; h != nil && h.Line.Words != nil {
			if err := c.Validate(h.Line); err != nil {
				c.errorf(h.Line.Pos, "health: %v", err)
				s.Health = nil
			}
		}
	}
	c.note(unit.BreakCycles(c.Services)...)
}

func (c *Config) knows(line keyword.Line) bool {
	if line.Func != nil {
		return true
	}
	_, defined := c.Builtins[line.Words[0]]
	return defined || c.language.Command(line.Words[0]) != nil
}

// Validate checks a command as far as that can be done before it runs.
func (c *Config) Validate(line keyword.Line) error {
	if line.Func != nil {
		return nil
	}
	name := line.Words[0]
	if k := c.language.Command(name); k != nil {
		if err := k.Validate(line.Words[1:], !line.Literal); err != nil {
			return err
		}
	} else if _, defined := c.Builtins[name]; !defined {
		return c.UnknownCommand(name)
	}
	return checkExpansions(line)
}

// UnknownCommand is the error for a name that is no command.
func (c *Config) UnknownCommand(name string) error {
	if c.language.Options.Find(name) != nil {
		return fmt.Errorf("unknown command %q; it is a service option, and belongs under a service", name)
	}
	known := c.language.CommandNames()
	for builtin := range c.Builtins {
		known = append(known, builtin)
	}
	slices.Sort(known)
	return keyword.Unknown("command", name, known)
}

func checkExpansions(line keyword.Line) error {
	for _, word := range line.Words {
		if err := rc.CheckExpansion(word); err != nil && !line.Literal {
			return err
		}
	}
	return nil
}

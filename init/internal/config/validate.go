package config

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// resolve checks every command, now that all builtins are known, and leaves
// out those that are wrong. The services before firstNew were checked earlier.
func (c *Config) resolve(firstNew int) {
	for _, lines := range c.unresolved {
		*lines = slices.DeleteFunc(*lines, func(line keyword.Line) bool {
			if !c.isCommand(line) && c.tally.errorsLeft(line.Pos.File) == 0 {
				return true // it would not be reported, so do not search for a suggestion
			}
			err := c.Validate(line)
			if err != nil {
				c.errorf(line.Pos, "%v", err)
			}
			return err != nil
		})
	}
	c.unresolved = nil
	for _, s := range c.Services[firstNew:] {
		if h := s.Health; h != nil && h.Line.Words != nil {
			if err := c.Validate(h.Line); err != nil {
				c.errorf(h.Line.Pos, "health: %v", err)
				s.Health = nil
			}
		}
	}
	c.applyDefaults(firstNew)
	c.report(unit.BreakCycles(c.Services)...)
}

func (c *Config) isCommand(line keyword.Line) bool {
	if line.Func != nil {
		return true
	}
	_, defined := c.Builtins[line.Words[0]]
	return defined || c.language.Command(line.Words[0]) != nil
}

// Native returns the command of Moonrise's own that a name means at a place, or nil.
// A vendor's builtin wins over a command of the same name, except in a profile.
func (c *Config) Native(name string, at source.Pos) *keyword.Keyword {
	if _, defined := c.Builtins[name]; defined && !profile.Owns(at.File) {
		return nil
	}
	return c.language.Command(name)
}

// Validate checks a command as far as that can be done before it runs.
func (c *Config) Validate(line keyword.Line) error {
	if line.Func != nil {
		return nil
	}
	name := line.Words[0]
	if k := c.Native(name, line.Pos); k != nil {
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

// Package config loads rc files and Lua scripts, in Android's order, into one
// set of actions, services and builtins. It only reads files, so the result
// can be booted, checked, or thrown away.
package config

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// MaxServices is how many services the files may define.
	MaxServices = 50_000
	// MaxOptionWords bounds the options of one service, since each is compared
	// with the others.
	MaxOptionWords = 4096
)

// Files is the part of the system that loading uses.
type Files interface {
	Stat(path string) (system.FileInfo, error)
	ReadDir(path string) ([]system.DirEntry, error)
	ReadFile(path string, limit int) ([]byte, error)
}

// Language is the commands and options that the files may use, and the way to run a script.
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
	// Profiles says which profiles are loaded, and which of their steps are on.
	Profiles profile.Selection
	// Inittab says how an inittab loads.
	Inittab Inittab
	// Skip, if set, names the files to leave out.
	Skip func(file string) bool

	language Language
	files    Files
	lookup   func(string) string

	defaults serviceDefaults

	size         int // of all that is loaded; see maxSize
	tally        Tally
	seen         map[system.FileID]bool
	serviceIndex map[string]int // by name, into Services
	// unresolved are the lines whose commands may be defined by a later file.
	unresolved []*[]keyword.Line
}

// New returns an empty configuration that reads through files, and expands
// imports through lookup.
func New(language Language, files Files, lookup func(string) string) *Config {
	return &Config{
		Builtins:     map[string]keyword.Line{},
		language:     language,
		files:        files,
		lookup:       lookup,
		tally:        Tally{},
		seen:         map[system.FileID]bool{},
		serviceIndex: map[string]int{},
	}
}

// ExpandWith replaces the source of properties for later loads.
func (c *Config) ExpandWith(lookup func(name string) string) { c.lookup = lookup }

// Empty reports whether there is nothing to boot. A profile without any file of the root's is nothing.
func (c *Config) Empty() bool {
	hasOwnFile := slices.ContainsFunc(c.Files, func(file string) bool { return !profile.Owns(file) })
	return !hasOwnFile || len(c.Actions)+len(c.Services) == 0
}

func (c *Config) errorf(pos source.Pos, format string, args ...any) {
	c.report(source.Errorf(pos, format, args...))
}

func (c *Config) report(found ...source.Diagnostic) {
	for _, d := range found {
		c.Diagnostics = c.tally.Append(c.Diagnostics, d)
	}
}

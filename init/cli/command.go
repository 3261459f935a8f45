package cli

import (
	"errors"
	"io"
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// runFunc runs a command whose flags are parsed.
type runFunc func(c *call) error

// setupFunc declares a command's flags, and returns the function that runs the command.
type setupFunc func(flags *pflag.FlagSet) runFunc

// command is a subcommand.
type command struct {
	name string
	// args describes what follows the flags. It has the syntax of a keyword's usage.
	args     string
	summary  string
	examples []string
	setup    setupFunc

	// link lets the binary act as this command when it is called by its name.
	link bool
	// verbatim commands have flags only before the first argument.
	// After it, a word that starts with a dash is an argument too.
	verbatim bool
	hidden   bool
}

// group is a heading of the help, and its commands.
type group struct {
	title    string
	commands []command
}

func groups() []group {
	return []group{
		{"On a desktop", desktopCommands()},
		{"On a running system", slices.Concat(
			controlCommands(), debugCommands(), serviceCommands(), powerCommands(), propertyCommands(),
		)},
		{"In place of other inits' tools", toolCommands()},
		{"Other", slices.Concat(
			bootCommands(), daemonCommands(), profileCommands(), helpCommands(), completionCommands(),
		)},
	}
}

func commands() (all []command) {
	for _, g := range groups() {
		all = append(all, g.commands...)
	}
	return all
}

// find returns the command with this name, or nil.
func find(name string) *command {
	all := commands()
	if i := slices.IndexFunc(all, func(c command) bool { return c.name == name }); i >= 0 {
		return &all[i]
	}
	return nil
}

// withoutFlags is the setup of a command without flags.
func withoutFlags(run runFunc) setupFunc {
	return func(*pflag.FlagSet) runFunc { return run }
}

func (cmd *command) flags() (*pflag.FlagSet, runFunc) {
	flags := pflag.NewFlagSet(cmd.name, pflag.ContinueOnError)
	flags.SortFlags = false
	flags.Usage = func() {}
	flags.SetOutput(io.Discard)
	flags.SetInterspersed(!cmd.verbatim)
	return flags, cmd.setup(flags)
}

func (cmd *command) run(c *call, args []string) error {
	flags, run := cmd.flags()
	err := flags.Parse(args)
	if errors.Is(err, pflag.ErrHelp) {
		cmd.help(c)
		return nil
	}
	if err != nil {
		return usageError{err}
	}
	c.args = flags.Args()
	usage := keyword.Keyword{Usage: cmd.args}
	least, most := usage.Arity()
	if len(c.args) < least || (most >= 0 && len(c.args) > most) {
		return usagef("usage: %s", cmd.synopsis())
	}
	return run(c)
}

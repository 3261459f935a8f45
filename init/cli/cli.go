// Package cli is the moonrise command: its subcommands, and the choice among
// them by the name that the binary was called by.
package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/pid1"
)

// Exit codes.
const (
	exitFailure = 1
	exitUsage   = 2
)

// command is a subcommand.
type command struct {
	name string
	// args describes what follows the flags, in the manner of a keyword's usage.
	args     string
	summary  string
	examples []string
	// setup declares the flags, and returns what to run once they are parsed.
	setup func(flags *pflag.FlagSet) func(c *call) error

	// link lets the binary act as this command when it is called by its name.
	link bool
	// verbatim commands take their words as they are, dashes and all, once the
	// flags before them have ended.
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
		{"On a running system", slices.Concat(controlCommands(), propertyCommands())},
		{"Other", slices.Concat(bootCommands(), daemonCommands(), helpCommands(), completionCommands())},
	}
}

func commands() (all []command) {
	for _, g := range groups() {
		all = append(all, g.commands...)
	}
	return all
}

func find(name string) *command {
	all := commands()
	if i := slices.IndexFunc(all, func(c command) bool { return c.name == name }); i >= 0 {
		return &all[i]
	}
	return nil
}

// call is one run of a command.
type call struct {
	args           []string
	stdin          io.Reader
	stdout, stderr io.Writer
	// lostOutput is the first failure to print, which fails the command.
	lostOutput error
}

func (c *call) printf(format string, args ...any) {
	_, err := fmt.Fprintf(c.stdout, format, args...)
	c.notePrinted(err)
}

func (c *call) notePrinted(err error) {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	if err != nil && c.lostOutput == nil {
		c.lostOutput = fmt.Errorf("cannot write to standard output: %w", err)
	}
}

func (c *call) errorf(format string, args ...any) {
	_, _ = fmt.Fprintf(c.stderr, format, args...) // there is nowhere else to say it
}

// arg returns the i'th word, or "".
func (c *call) arg(i int) string {
	if i < len(c.args) {
		return c.args[i]
	}
	return ""
}

// exitCode is an outcome that the command has explained already.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprint("exit code ", int(e)) }

// usageError is a wrong use of a command.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// plain is the setup of a command without flags.
func plain(run func(c *call) error) func(*pflag.FlagSet) func(*call) error {
	return func(*pflag.FlagSet) func(*call) error { return run }
}

// Main runs the command line argv, and returns the exit code.
func Main(argv []string) int {
	enterSandbox()
	c := &call{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	name, args, err := choose(argv, os.Getpid() == 1)
	if errors.Is(err, errNoCommand) {
		_ = help(c) // it fails only for an unknown command
	}
	if err != nil {
		return c.finish("", err)
	}
	if name == "boot" { // PID 1 has no use for the other commands' tables
		c.args = args
		return c.finish(name, boot(c))
	}
	pid1.Decline()
	cmd := find(name)
	if cmd == nil {
		var names []string
		for _, cmd := range commands() {
			names = append(names, cmd.name)
		}
		return c.finish("", usageError{keyword.Unknown("command", name, names)})
	}
	return c.finish(name, cmd.run(c, args))
}

var errNoCommand = errors.New("nothing was done; name a command")

// choose finds the subcommand in a command line. For PID 1 it never fails.
func choose(argv []string, isInit bool) (name string, args []string, err error) {
	called, args := calledAs(argv)
	if !isInit {
		if err := refuseOtherTools(called, args); err != nil {
			return "", nil, err
		}
	}
	first := ""
	if len(args) > 0 {
		first = args[0]
	}
	switch {
	case first == "boot" && (isInit || called == "init"):
		return first, args[1:], nil
	case isInit && !asksForTool(called, first):
		return "boot", args, nil
	case called == "init" && find(first) == nil:
		return "boot", args, nil
	}
	if cmd := find(called); cmd != nil && cmd.link {
		return called, args, nil
	}
	if len(args) == 0 && called == "moonrise" {
		return "help", nil, nil
	}
	// Under another name, the caller may expect that name's work.
	if len(args) == 0 {
		return "", nil, usageError{errNoCommand}
	}
	switch first {
	case "-h", "--help":
		return "help", args[1:], nil
	case "--version":
		return "version", args[1:], nil
	}
	return first, args[1:], nil
}

// asksForTool tells a container that runs `moonrise check` as its first process
// from a kernel that passes init a stray word, which must never keep it from booting.
func asksForTool(called, first string) bool {
	if called == "init" || first == "" || !pid1.Container() {
		return false
	}
	return find(first) != nil || first == "--help" || first == "--version"
}

func (cmd *command) flags() (*pflag.FlagSet, func(*call) error) {
	flags := pflag.NewFlagSet(cmd.name, pflag.ContinueOnError)
	flags.SortFlags, flags.Usage = false, func() {}
	flags.SetOutput(io.Discard)
	flags.SetInterspersed(!cmd.verbatim)
	return flags, cmd.setup(flags)
}

func (cmd *command) run(c *call, args []string) error {
	flags, run := cmd.flags()
	if err := flags.Parse(args); errors.Is(err, pflag.ErrHelp) {
		cmd.help(c)
		return nil
	} else if err != nil {
		return usageError{err}
	}
	c.args = flags.Args()
	usage := keyword.Keyword{Usage: cmd.args}
	if least, most := usage.Arity(); len(c.args) < least || (most >= 0 && len(c.args) > most) {
		return usagef("usage: %s", cmd.synopsis())
	}
	return run(c)
}

// finish reports how a command ended, and gives the exit code for that.
func (c *call) finish(name string, err error) int {
	code, explained := errors.AsType[exitCode](err)
	if c.lostOutput != nil && (err == nil || explained) {
		err = c.lostOutput
	} else if explained {
		return int(code)
	}
	if err == nil {
		return 0
	}
	program := strings.TrimSpace("moonrise " + name)
	c.errorf("%s: %s\n", program, source.Printable(err.Error()))
	if _, wrong := errors.AsType[usageError](err); wrong {
		c.errorf("Try '%s --help'.\n", program)
		return exitUsage
	}
	return exitFailure
}

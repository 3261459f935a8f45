// Package cli is the moonrise command. It owns the subcommands, their flags and
// their output, and picks the subcommand from the arguments or from the name
// of the binary. It reaches a running init only through package client.
package cli

import (
	"errors"
	"os"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/pid1"
)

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
	if name == "boot" { // PID 1 does not build the table of commands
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
	case called == "init" && isRunlevel(first):
		return "telinit", args, nil
	case called == "init" && find(first) == nil:
		return "boot", args, nil
	}
	if cmd := find(called); cmd != nil && cmd.link {
		return called, args, nil
	}
	if len(args) == 0 && called == "moonrise" {
		return "help", nil, nil
	}
	// Under another name, the caller may expect another tool. So printing help is not a success.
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

// asksForTool reports whether PID 1 is a container's command, such as `moonrise check`.
// On a real machine it is false: a stray word from the kernel must never stop the boot.
func asksForTool(called, first string) bool {
	if called == "init" || first == "" || !pid1.Container() {
		return false
	}
	return find(first) != nil || first == "--help" || first == "--version"
}

// Package builtin owns the table of commands, and what each command does. A
// command acts only through [Env]. Add a command here, in one place: it then
// works from rc and from Lua, `check` checks it, and it appears in the reference
// and the editor stubs.
package builtin

import (
	"errors"
	"maps"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Env is the parts of init that commands act on.
type Env struct {
	Loop     *loop.Loop
	Sys      system.System
	Report   *report.Reporter
	Queue    *action.Queue
	Props    *property.Store
	Services *service.Supervisor
	Access   *access.Rules
	Config   *config.Config
	Commands Table
	Boot     Boot
	Setup    SetupState
	AndroidEnv
	DeviceEnv
	KernelEnv
	StorageEnv
}

// Boot is what commands can ask of the boot as a whole.
type Boot interface {
	// Shutdown ends the boot. Only the first request counts.
	Shutdown(system.Power)
	// LoadLate loads more files, from a partition that has just been mounted.
	LoadLate(t *loop.Task, entries []config.Entry)
	SetLogLevel(report.Level)
	// BeforeMount says that a disk which has been noted as wanted is about to be mounted.
	BeforeMount(t *loop.Task)
	// StorageChanged says that a disk was mounted or a folder made.
	StorageChanged(t *loop.Task)
	// RecordSuccess says that this boot was a good one, and returns once that is stored.
	RecordSuccess(t *loop.Task) error
}

// Call is one run of a command.
type Call struct {
	*Env
	Task *loop.Task
	Pos  source.Pos
	// Args are the words after the name, expanded and validated.
	Args []string
}

// Command is a keyword that acts.
type Command struct {
	keyword.Keyword
	// Group is its section in the reference.
	Group string
	// Skipped, if set, is why the command is accepted and has no effect.
	Skipped string

	run func(c *Call) error
	// mounts is set if the command mounts filesystems.
	mounts bool
	// changesStorage is set if the command can mount a disk or make a folder.
	changesStorage bool
	// publicArgs counts the first arguments, which hold no secret. Nil means all.
	publicArgs func(args []string) int
}

// Table is all the native commands.
type Table struct {
	// List is in the order of the reference.
	List   []*Command
	byName map[string]*Command
}

// Commands returns the table of commands.
func Commands() Table {
	t := Table{byName: make(map[string]*Command, 128)}
	for _, section := range []struct {
		group    string
		commands []Command
	}{
		{"Services", serviceCommands()},
		{"Programs", programCommands()},
		{"Properties and events", propertyCommands()},
		{"Files", fileCommands()},
		{"Filesystems", storageCommands()},
		{"Devices", deviceCommands()},
		{"SELinux", selinuxCommands()},
		{"The machine", machineCommands()},
		{"Syslog, the network and the clock", kernelCommands()},
		{"An ordinary Linux root", setupCommands()},
		{"An Android root", androidCommands()},
		{"For an inittab", inittabCommands()},
		{"Accepted and skipped", skippedCommands()},
	} {
		for i := range section.commands {
			c := &section.commands[i]
			c.Group = section.group
			t.byName[c.Name] = c
			t.List = append(t.List, c)
		}
	}
	return t
}

// Find returns the command of that name, or nil.
func (t Table) Find(name string) *Command { return t.byName[name] }

// Keyword is Find for callers that only validate.
func (t Table) Keyword(name string) *keyword.Keyword {
	if c := t.byName[name]; c != nil {
		return &c.Keyword
	}
	return nil
}

// Keywords describes all the commands.
func (t Table) Keywords() []*keyword.Keyword {
	keywords := make([]*keyword.Keyword, len(t.List))
	for i, c := range t.List {
		keywords[i] = &c.Keyword
	}
	return keywords
}

// Names lists the commands.
func (t Table) Names() []string { return slices.Sorted(maps.Keys(t.byName)) }

func command(name, usage, doc string, run func(*Call) error) Command {
	return Command{Keyword: keyword.Keyword{Name: name, Usage: usage, Doc: doc}, run: run}
}

// offLoop makes a command that may block, and so runs off the loop.
func offLoop(name, usage, doc string, run func(sys system.System, args []string) error) Command {
	return command(name, usage, doc, func(c *Call) error {
		return c.Task.Do(func() error { return run(c.Sys, c.Args) })
	})
}

// withOneArg makes a command that is one call of the system interface, off the loop.
func withOneArg(name, usage, doc string, call func(system.System, string) error) Command {
	return offLoop(name, usage, doc, func(sys system.System, args []string) error { return call(sys, args[0]) })
}

// checked adds a check of words that the usage cannot express.
func (c Command) checked(check func(args []string) error) Command {
	c.Check = check
	return c
}

// mounting marks a command that mounts filesystems.
func (c Command) mounting() Command {
	c.mounts = true
	c.changesStorage = true
	return c
}

// changingStorage marks a command after which init may have a new place to store data.
func (c Command) changingStorage() Command {
	c.changesStorage = true
	return c
}

// public says how many of the first arguments may be logged. The rest may be secret.
func (c Command) public(count func(args []string) int) Command {
	c.publicArgs = count
	return c
}

// parses turns a function that parses the arguments into a check.
func parses[T any](parse func(args []string) (T, error)) func([]string) error {
	return func(args []string) error {
		_, err := parse(args)
		return err
	}
}

// Run expands and runs one line, and reports it and any failure.
func (e *Env) Run(t *loop.Task, line keyword.Line) error {
	if t.Cancelled() {
		return loop.ErrCancelled
	}
	argv, expandErr := keyword.Expand(line.Words, line.Literal, e.Props.Get)
	return e.Report.Command(line.Pos, argv, func() (err error) {
		if expandErr != nil {
			if command := e.Commands.Find(line.Words[0]); command != nil && command.mounts {
				// The mount point is unknown, so any folder may be missing its disk.
				e.Props.Mounts.Add(system.WantedMount{Target: "/"})
			}
			return expandErr
		}
		defer loop.Catch(&err)
		return e.dispatch(&Call{Env: e, Task: t, Pos: line.Pos, Args: argv[1:]}, argv[0])
	}, e.severity)
}

func (e *Env) dispatch(c *Call, name string) error {
	command := e.Commands.Find(name)
	if command == nil || e.Config.Native(name, c.Pos) == nil {
		if defined, ok := e.Config.Builtins[name]; ok {
			return defined.Func.Command(c.Task, c.Args)
		}
		return e.Config.UnknownCommand(name)
	}
	if err := command.Validate(c.Args, false); err != nil {
		return err
	}
	if command.Skipped != "" {
		e.Report.Warnf(c.Pos, "%s is skipped: %s", name, command.Skipped)
		return nil
	}
	err := command.run(c)
	e.updateDerived(c, command)
	if command.changesStorage {
		e.Boot.StorageChanged(c.Task)
	}
	return err
}

// severity is the level at which a command's failure is logged.
func (e *Env) severity(err error) report.Level {
	denied := errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES) || errors.Is(err, syscall.EROFS)
	switch {
	case errors.Is(err, loop.ErrCancelled), errors.Is(err, service.ErrReported), errors.Is(err, action.ErrOverflow):
		return report.Debug
	case denied && e.Sys.Container():
		return report.Warning // a container is expected to lack privileges
	}
	return report.Error
}

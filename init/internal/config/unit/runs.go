package unit

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Lifecycle is how a service's runs begin and end, beyond what Android's options say.
type Lifecycle struct {
	BeforeStart, AfterStop       []Helper
	StopCommands, ReloadCommands []Helper
	// StopSignal and ReloadSignal are 0 for the default.
	StopSignal, ReloadSignal system.Signal
	KillMode                 KillMode
	RestartOn                RestartOn
	// SuccessExits are the ends of the main process that are no failure, besides status 0.
	SuccessExits []system.Exit
	// Argv0 is the name that the program sees, or "" for its path.
	Argv0 string

	Forking bool
	// DaemonOptional makes a forking service that leaves no daemon a oneshot.
	DaemonOptional bool
	// DaemonPIDFile is where a forking service writes the pid of its daemon, or "".
	DaemonPIDFile string

	After []string
	When  []Condition
	// StartCondition is asked before each start, or is nil.
	StartCondition keyword.Func
}

var noLifecycle Lifecycle

// lifecycle returns the service's own Lifecycle, for an option to write.
func (s *Spec) lifecycle() *Lifecycle {
	if s.Lifecycle == &noLifecycle {
		s.Lifecycle = &Lifecycle{}
	}
	return s.Lifecycle
}

// Helper is a program that runs on behalf of a service, such as that of before_start.
type Helper struct {
	Argv []string
	// AsRoot is the prefix +, and MayFail the prefix -.
	AsRoot, MayFail bool
}

// KillMode says which processes of a service a stop ends.
type KillMode uint8

// The kill modes, in the order of the option's usage.
const (
	KillGroup KillMode = iota
	KillMixed
	KillMain
)

// RestartOn says after which exits a service starts again. It is "" if the service does not say.
type RestartOn string

// The values of restart_on.
const (
	RestartAlways    RestartOn = "always"
	RestartOnFailure RestartOn = "failure"
	RestartNever     RestartOn = "never"
)

// Condition is a value that a property must have. The value * is any but the empty one.
type Condition struct{ Property, Value string }

// Holds reports whether the condition is met by the property's present value.
func (c Condition) Holds(value string) bool {
	if c.Value == "*" {
		return value != ""
	}
	return value == c.Value
}

func (c Condition) String() string { return "property:" + c.Property + "=" + c.Value }

func runOptions() Table {
	return Table{
		helpers("before_start",
			"Runs a program before each start. If that fails, the start fails. "+
				"`+PROGRAM` runs as root, and `-PROGRAM` may fail.",
			func(l *Lifecycle) *[]Helper { return &l.BeforeStart }),
		helpers("after_stop",
			"Runs a program after each run, however that ended.",
			func(l *Lifecycle) *[]Helper { return &l.AfterStop }),
		option("forking", "[PIDFILE|optional]",
			"Says that the program puts itself in the background. Init follows the daemon that it leaves. "+
				"With `optional`, a program that leaves none is a oneshot.",
			applyForking),
		signal("stop_signal",
			"Asks it to end with this signal instead of SIGTERM.",
			func(l *Lifecycle) *system.Signal { return &l.StopSignal }),
		helpers("stop_command",
			"Runs a program to stop it, with its pid in `MAINPID`. What is left then gets the stop signal.",
			func(l *Lifecycle) *[]Helper { return &l.StopCommands }),
		option("kill_mode", "group|mixed|main",
			"Who gets the stop signal: all its processes; the main one, and then the rest get SIGKILL; "+
				"or the main one, and the rest keep running.",
			func(s *Spec, args []string) error {
				mode, err := keyword.Choose(args[0], "group", "mixed", "main")
				s.lifecycle().KillMode = KillMode(mode)
				return err
			}),
		signal("reload_signal",
			"The signal that `reload` sends to it. The default is SIGHUP.",
			func(l *Lifecycle) *system.Signal { return &l.ReloadSignal }),
		helpers("reload_command",
			"The program that `reload` runs, with the service's pid in `MAINPID`.",
			func(l *Lifecycle) *[]Helper { return &l.ReloadCommands }),
		plain("restart_on", "always|failure|never",
			"After which exits it starts again. With `failure`, a oneshot is tried again too.",
			func(s *Spec, args []string) { s.lifecycle().RestartOn = RestartOn(args[0]) }),
		option("success_exit", "STATUS...",
			"Counts these exit statuses as a success, like 0. A name such as `TERM` stands for an end by that signal.",
			applySuccessExit),
		plain("argv0", "NAME",
			"The name that the program sees in place of its path.",
			func(s *Spec, args []string) { s.lifecycle().Argv0 = args[0] }),
		dependencies("after",
			"Waits for those services if they are starting too, and stops before them. It does not start them.",
			func(s *Spec) *[]string { return &s.lifecycle().After }),
		option("when", "CONDITION...",
			"Runs it only while each `property:NAME=VALUE` holds. The value `*` is any but the empty one.",
			applyWhen).confining(),
		conditionOption(),
	}
}

// helpers is an option of which each line adds a program.
func helpers(name, doc string, field func(*Lifecycle) *[]Helper) Option {
	return option(name, "PROGRAM [ARG...]", doc, func(s *Spec, args []string) error {
		program := strings.TrimLeft(args[0], "+-")
		prefix := strings.TrimSuffix(args[0], program)
		if program == "" {
			return errors.New("the program is missing; write + or - directly before it, as in -/bin/program")
		}
		if looksUnsplit(args) {
			return fmt.Errorf("%q is one word; give the program and each argument as a word of its own, "+
				"or in Lua as an item of a list", args[0])
		}
		list := field(s.lifecycle())
		*list = append(*list, Helper{
			Argv:    append([]string{program}, args[1:]...),
			AsRoot:  strings.Contains(prefix, "+"),
			MayFail: strings.Contains(prefix, "-"),
		})
		return nil
	})
}

func signal(name, doc string, field func(*Lifecycle) *system.Signal) Option {
	return option(name, keyword.Signal, doc, func(s *Spec, args []string) (err error) {
		*field(s.lifecycle()), err = system.ParseSignal(args[0])
		return err
	})
}

func applyForking(s *Spec, args []string) error {
	file := strings.Join(args, "")
	optional := file == "optional"
	if optional {
		file = ""
	} else if len(args) > 0 && !path.IsAbs(file) {
		return fmt.Errorf("%q is not the full path of a pid file, such as /run/%s.pid", file, s.Name)
	}
	s.lifecycle().Forking = true
	s.lifecycle().DaemonOptional = optional
	s.lifecycle().DaemonPIDFile = file
	return nil
}

func applyWhen(s *Spec, args []string) error {
	for _, word := range args {
		kind, detail, _ := cutKind(word)
		name, value, hasValue := strings.Cut(detail, "=")
		if kind != "property" || !hasValue {
			return fmt.Errorf("%q is not property:NAME=VALUE", word)
		}
		if err := propwire.CheckName(name); err != nil {
			return err
		}
		s.lifecycle().When = append(s.When, Condition{Property: name, Value: value})
	}
	return nil
}

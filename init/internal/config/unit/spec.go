// Package unit is the definition of a service: the table of service options,
// and the [Spec] that they fill in. It has no effects; package service runs
// what is defined here.
package unit

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// Defaults for a service that does not set the option.
const (
	DefaultClass         = "default"
	DefaultRestartPeriod = 5 * time.Second
	DefaultReadyTimeout  = 90 * time.Second
	// LuaStopTimeout is for services from Lua. Those from rc get none, as on Android.
	LuaStopTimeout = 5 * time.Second
)

// Definition is a service as it was written, in either spelling.
type Definition struct {
	Name string `json:"name"`
	// Command is the program and its arguments, or a function that gives them.
	// It is Literal for a service from Lua.
	Command keyword.Line   `json:"command"`
	Options []keyword.Line `json:"options,omitempty"`
	// Defaults are the configuration's options for every service. They count as written above Options.
	Defaults []keyword.Line `json:"defaults,omitempty"`
	// Origin is a hash of the script that holds a command function.
	Origin uint64 `json:"origin,omitempty"`
}

// Spec is a parsed definition.
type Spec struct {
	Definition
	// Broken, if set, is why the service must not start.
	Broken error

	// The booleans are together to save padding, since there is a Spec for each service.
	Disabled, Oneshot, Override bool
	OnDemand, ShutdownCritical  bool
	Kallsyms, Console           bool

	Classes    []string
	Interfaces []string
	Keycodes   []int

	Needs, Wants []string

	RestartPeriod   time.Duration
	Timeout         time.Duration
	ReadyTimeout    time.Duration
	StopTimeout     time.Duration
	OnRestart       []keyword.Line
	Critical        *Critical
	RebootOnFailure string

	User     string
	Groups   []string
	Env      []string
	PIDFiles []string
	Profiles []string
	Cgroup   []keyword.Field
	Memory   *Memory
	// Settings holds what goes to the system as it is, if there is any.
	Settings *system.Process

	// To save memory, services that set nothing in these share an empty one. So an
	// option writes them only through supervision and streams.
	*Supervision
	*Streams
	*Lifecycle
	*Setup
}

// Supervision is how init tells that a service is well, and paces its restarts.
type Supervision struct {
	Ready                  Readiness
	BackoffMin, BackoffMax time.Duration
	Watchdog               time.Duration
	Health                 *Health
}

// Streams is a service's input and output.
type Streams struct {
	Sockets  []Socket
	Listen   []Listener
	Files    []system.File
	Terminal string // with Console; "" is the default one
	Log      output.Options
}

var (
	noSupervision Supervision
	noStreams     Streams
)

// supervision returns the service's own Supervision, for an option to write.
func (s *Spec) supervision() *Supervision {
	if s.Supervision == &noSupervision {
		s.Supervision = &Supervision{}
	}
	return s.Supervision
}

// streams returns the service's own Streams, for an option to write.
func (s *Spec) streams() *Streams {
	if s.Streams == &noStreams {
		s.Streams = &Streams{}
	}
	return s.Streams
}

// Readiness is how a service says that it is ready. The zero value means once
// started, or for a oneshot once it has exited 0.
type Readiness struct {
	Notify          bool
	FD              int
	Path            string
	Property, Value string
}

// Critical is when crashes reboot the machine, and where to.
type Critical struct {
	Window time.Duration
	Target string
}

// Socket is one of Android's sockets in /dev/socket, made anew at each start.
type Socket struct {
	system.Socket
	Name  string
	Owner []string
}

// Memory is Android's memcg options. A negative number is absent.
type Memory struct {
	Bytes, Percent, Soft, Swappiness int64
	Property                         string
}

// Pos is where the service is defined.
func (s *Spec) Pos() source.Pos { return s.Command.Pos }

// CheckName says why a service cannot have a name, or nil.
func CheckName(name string) error {
	if propwire.CheckName("init.svc."+name) != nil || len(name) > propwire.MaxValue {
		return fmt.Errorf("%q is not a service name: "+
			"use up to %d letters, digits and _ - @ : in parts joined by single dots", name, propwire.MaxValue)
	}
	return nil
}

func (s *Spec) settings() *system.Process {
	if s.Settings == nil {
		s.Settings = &system.Process{}
	}
	return s.Settings
}

func (s *Spec) memory() *Memory {
	if s.Memory == nil {
		s.Memory = &Memory{Bytes: -1, Percent: -1, Soft: -1, Swappiness: -1}
	}
	return s.Memory
}

// Scripted reports whether any part of the definition is a function.
func (d Definition) Scripted() bool {
	return d.Command.Func != nil || slices.ContainsFunc(d.Options, func(l keyword.Line) bool { return l.Func != nil })
}

// Fingerprint is the same for two definitions that would start the same
// process, wherever they stand and in whatever order their options are. What is
// inside a function is not part of it.
func (d Definition) Fingerprint() uint64 {
	lines := slices.Concat(d.Defaults, d.Options)
	sorting.Stable(lines, func(a, b keyword.Line) int { return strings.Compare(a.Words[0], b.Words[0]) })
	h := fnv.New64a()
	for _, line := range append(lines, d.Command) {
		_, _ = fmt.Fprintf(h, "%q\n", line.Words) // a hash takes every write
	}
	return h.Sum64()
}

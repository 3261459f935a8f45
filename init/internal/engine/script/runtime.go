// Package script connects the Lua runtime to the engine. It owns the scripts of
// one configuration, with their tasks and timers. It turns what they declare
// into blocks, and runs their functions on the loop's tasks. It reaches the
// machine only through [World].
package script

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// System is the part of the system interface that scripts use directly.
type System interface {
	system.Scheduler
	system.Files
	system.Notices
	system.Descriptors
	system.Datagrams
	system.Network
	system.Sockets
	system.Saving
	system.Descriptors
	system.InputPipes
	MemoryFile(data []byte) (system.FD, error)
	Mounts() ([]system.MountPoint, error)
	Random(data []byte) error
	Container() bool
}

// World is everything that scripts can reach.
type World struct {
	Loop     *loop.Loop
	Sys      System
	Report   *report.Reporter
	Props    *property.Store
	Services *service.Supervisor
	Calendar *Calendar
	Changes  *ChangeQueue

	// Command runs a line as an rc file would.
	Command func(t *loop.Task, line keyword.Line) error
	// Declare adds a service that a handler defines.
	Declare func(b keyword.Block) error
}

// Options sets a runtime up.
type Options struct {
	Commands func() []*keyword.Keyword
	Options  unit.Table
	// Deterministic counts budgets in steps, for the simulation.
	Deterministic bool
	// Functions are extra globals.
	Functions map[string]luart.Function
}

// Runtime is the scripts of one configuration.
type Runtime struct {
	World
	options Options
	lua     *luart.Runtime // nil until a script loads
	scripts []*luart.Script
	failed  []string // the scripts that did not load
	jobs    []*job
	watches int // how many of the jobs

	connections     []*connection // those that the scripts have made
	connectionsMade uint64
	// These pace the sockets' data, and the watches of the network.
	transferBudget, listingBudget loop.Budget

	// inherited is from the scripts that these replace. While those still run, they are the predecessor.
	inherited   Handover
	predecessor *Runtime

	memoryBudget     int64
	heapLimited      bool
	turns            turnQueue
	kept             map[string]int // the size of each export and grant
	keptBytes        int
	faultsRefilledAt time.Duration
	droppingFaults   bool
	// printFault, if set, gets the errors in place of the log.
	printFault func(text string)
}

// New returns a runtime that costs nothing until a script is loaded.
func New(w World, o Options) *Runtime { return &Runtime{World: w, options: o} }

func (r *Runtime) config() luart.Config {
	describe := func(k *keyword.Keyword) luart.Keyword {
		least, most := k.Arity()
		validate := func(words []string) error { return k.Validate(words, false) }
		return luart.Keyword{Name: k.Name, Min: least, Max: most, Validate: validate}
	}
	cfg := luart.Config{Deterministic: r.options.Deterministic, Functions: r.functions()}
	cfg.Replaceable = keyword.Replaceable
	cfg.Shipped = profile.Owns
	cfg.Jobs = jobs{r}
	cfg.Recall = r.recall
	cfg.RemoveService = func(name string) error { return r.Services.Undeclare(name) }
	commands := r.options.Commands()
	cfg.Commands = make([]luart.Keyword, 0, len(commands))
	cfg.Options = make([]luart.Keyword, 0, len(r.options.Options))
	for _, k := range commands {
		cfg.Commands = append(cfg.Commands, describe(k))
	}
	for i := range r.options.Options {
		o := &r.options.Options[i]
		k := describe(&o.Keyword)
		k.Pairs, k.Func = o.Pairs, o.Func
		k.Switch = o.Switch
		cfg.Options = append(cfg.Options, k)
	}
	cfg.RunBudget = setting.LuaTime.Get(r.Props)
	cfg.MemoryBudget = setting.LuaMemory.Get(r.Props) << 20
	r.memoryBudget = cfg.MemoryBudget
	return cfg
}

// Load runs a script's top level. A script that fails declares nothing.
func (r *Runtime) Load(file, text string) ([]keyword.Block, []source.Diagnostic) {
	if r.lua == nil {
		r.lua = luart.New(host{r}, r.config())
	}
	defer r.limitHeap()()
	script, err := r.lua.Load(file, text)
	if err != nil {
		r.failed = append(r.failed, file)
		return nil, []source.Diagnostic{diagnose(source.Pos{File: file}, err)}
	}
	r.scripts = append(r.scripts, script)
	return r.blocks(script), nil
}

func (r *Runtime) blocks(script *luart.Script) []keyword.Block {
	blocks := make([]keyword.Block, len(script.Decls))
	for i, decl := range script.Decls {
		switch d := decl.(type) {
		case *luart.Action:
			blocks[i].Header = r.line(d.Pos, actionHeader(d.Trigger), d.Func)
		case *luart.Builtin:
			blocks[i].Header = r.line(d.Pos, []string{"builtin", d.Name}, d.Func)
		case *luart.Import:
			blocks[i].Header = r.line(d.Pos, []string{"import", d.Path}, nil)
		case *luart.Service:
			blocks[i] = r.service(d)
		case *luart.Defaults:
			blocks[i] = r.service(&luart.Service{Pos: d.Pos, Options: d.Options})
			blocks[i].Header.Words = []string{"defaults"}
		}
	}
	return blocks
}

func (r *Runtime) line(pos luart.Pos, words []string, f *luart.Func) keyword.Line {
	line := keyword.Line{Pos: source.Pos(pos), Words: words, Literal: true}
	if f != nil {
		line.Func = &function{r, f}
	}
	return line
}

func (r *Runtime) service(s *luart.Service) keyword.Block {
	b := keyword.Block{Header: r.line(s.Pos, append([]string{"service", s.Name}, s.Command...), s.CommandFunc)}
	for _, o := range s.Options {
		b.Lines = append(b.Lines, r.line(o.Pos, o.Words, o.Func))
	}
	return b
}

// diagnose turns a script's error into a diagnostic, with the traceback on the same line.
func diagnose(fallback source.Pos, err error) source.Diagnostic {
	e, ok := errors.AsType[*luart.Error](err)
	if !ok {
		return source.Errorf(fallback, "%v", err)
	}
	if e.Pos.File != "" {
		fallback = source.Pos(e.Pos)
	}
	text := e.Message
	if frames := strings.Split(strings.TrimSpace(e.Traceback), "\n"); e.Traceback != "" {
		for i := range frames {
			frames[i] = strings.TrimSpace(frames[i])
		}
		text += " [" + strings.Replace(strings.Join(frames, "; "), ":;", ":", 1) + "]"
	}
	return source.Errorf(fallback, "%s", text)
}

// Check finds the mistakes in handlers that have not run.
func (r *Runtime) Check() (found []source.Diagnostic) {
	for _, script := range r.scripts {
		for _, f := range append(r.lua.Check(script), r.lua.CheckTimers(script, onlyAtBoot)...) {
			d := source.Warningf(source.Pos(f.Pos), "%s", f.Message)
			if f.Certain {
				d.Severity = source.Error
			}
			found = append(found, d)
		}
	}
	return found
}

// SwitchedOff lists the functions that overran too often, as file:line.
func (r *Runtime) SwitchedOff() (places []string) {
	if r.lua != nil {
		for _, pos := range r.lua.SwitchedOff() {
			places = append(places, pos.File+":"+strconv.Itoa(pos.Line))
		}
	}
	return places
}

// StopTasks cancels every task, timer and watch of the scripts.
func (r *Runtime) StopTasks() {
	for len(r.jobs) > 0 {
		r.jobs[0].cancel()
	}
	r.closeLasting(func(string) bool { return true })
}

// Close ends the scripts permanently.
func (r *Runtime) Close() {
	r.StopTasks()
	if r.lua != nil {
		r.lua.Close()
	}
}

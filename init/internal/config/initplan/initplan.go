// Package initplan turns an inittab into services and actions. The loader declares them,
// and `convert` writes them as Lua. It has no effects.
package initplan

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// Class holds the services that respawn.
const Class = "inittab"

// The events that an inittab's actions are on, besides the stages of the boot and the shutdown.
const (
	EventCtrlAltDel = "signal:INT"
	EventRestart    = "signal:QUIT"
	EventPowerFail  = "signal:PWR"
	EventHalt       = "runlevel:0"
	EventReboot     = "runlevel:6"
)

// Options is what a plan depends on, besides the file.
type Options struct {
	// Words are init's arguments. They may name a runlevel.
	Words []string
	// Prefix opens the name of each service.
	Prefix string
	// Running are the services of the configuration that this one is to replace.
	// A line that has not changed keeps its name, and so its process.
	Running []unit.Definition
}

// Plan is what an inittab declares. All its words are literal.
type Plan struct {
	Form     inittab.Form
	Services []*unit.Definition
	Actions  []*Action
	Found    []source.Diagnostic
}

// Action is the commands for one event.
type Action struct {
	Pos   source.Pos
	Event string
	Steps []Step
}

// Step is one command. If Service is set, its name is the last word.
type Step struct {
	Pos     source.Pos
	Command []string
	Service *unit.Definition
}

// Words returns the whole command.
func (s Step) Words() []string {
	if s.Service == nil {
		return s.Command
	}
	return append(slices.Clone(s.Command), s.Service.Name)
}

type planner struct {
	Plan
	file  source.Pos
	table inittab.Table
}

// New reads an inittab and plans it.
func New(file string, data []byte, o Options) Plan {
	p := planner{file: source.Pos{File: file}}
	p.table, p.Found = inittab.Parse(file, data)
	p.Form = p.table.Form
	if len(p.table.Entries) == 0 {
		return p.Plan
	}
	if p.Form == inittab.BusyBox {
		p.planBusyBox(o.Words)
	} else {
		p.planSysvinit(o.Words)
	}
	p.name(o)
	return p.Plan
}

// Blocks returns the plan as the loader takes it.
func (p Plan) Blocks() (blocks []keyword.Block) {
	for _, s := range p.Services {
		header := line(s.Command.Pos, slices.Concat([]string{"service", s.Name}, s.Command.Words)...)
		blocks = append(blocks, keyword.Block{Header: header, Lines: s.Options})
	}
	for _, a := range p.Actions {
		b := keyword.Block{Header: line(a.Pos, "on", a.Event)}
		for _, step := range a.Steps {
			b.Lines = append(b.Lines, line(step.Pos, step.Words()...))
		}
		blocks = append(blocks, b)
	}
	return blocks
}

func line(pos source.Pos, words ...string) keyword.Line {
	return keyword.Line{Pos: pos, Words: words, Literal: true}
}

// entries returns those with one of the actions, in the order of the file.
func (p *planner) entries(actions ...inittab.Action) (found []inittab.Entry) {
	for _, e := range p.table.Entries {
		if slices.Contains(actions, e.Action) {
			found = append(found, e)
		}
	}
	return found
}

// on returns the action for an event, and adds it if there is none.
func (p *planner) on(event string, pos source.Pos) *Action {
	i := slices.IndexFunc(p.Actions, func(a *Action) bool { return a.Event == event })
	if i >= 0 {
		return p.Actions[i]
	}
	a := &Action{Pos: pos, Event: event}
	p.Actions = append(p.Actions, a)
	return a
}

// command adds a command that belongs to no entry.
func (p *planner) command(event string, words ...string) {
	a := p.on(event, p.file)
	a.Steps = append(a.Steps, Step{Pos: p.file, Command: words})
}

// service adds the service of an entry. Env holds names and values in turn.
func (p *planner) service(e inittab.Entry, env []string) *unit.Definition {
	s := &unit.Definition{Command: line(e.Pos, e.Argv...)}
	option := func(words ...string) { s.Options = append(s.Options, line(e.Pos, words...)) }
	if e.Terminal == "" {
		option("inittab", string(p.Form))
	} else {
		option("inittab", string(p.Form), e.Terminal)
	}
	for pair := range slices.Chunk(env, 2) {
		option("setenv", pair[0], pair[1])
	}
	if e.Action == inittab.AskFirst {
		option("ask_first")
	}
	if respawns(e) {
		option("class", Class)
	} else {
		option("oneshot")
		option("disabled")
	}
	if !isWaitedFor(e) {
		option("stop_timeout", "1") // a shell ignores SIGTERM, and must not hold up the shutdown
	}
	p.Services = append(p.Services, s)
	return s
}

func respawns(e inittab.Entry) bool {
	return e.Action == inittab.Respawn || e.Action == inittab.AskFirst
}

func isWaitedFor(e inittab.Entry) bool {
	return !respawns(e) && e.Action != inittab.Once && e.Action != inittab.Boot
}

// run has an event start the entries in turn, and wait for those that init waits for.
func (p *planner) run(event string, entries []inittab.Entry, env []string) {
	for _, e := range entries {
		verb := "start"
		if isWaitedFor(e) {
			verb = "exec_start"
		}
		a := p.on(event, e.Pos)
		a.Steps = append(a.Steps, Step{Pos: e.Pos, Command: []string{verb}, Service: p.service(e, env)})
	}
}

// runFirst runs the entries that set the machine up. They find it as the kernel left it.
func (p *planner) runFirst(entries []inittab.Entry, env []string) {
	if len(entries) > 0 {
		p.on("init", entries[0].Pos)
		p.command("init", "first_stage", "undo")
		p.run("init", entries, env)
		p.command("init", "first_stage", "redo")
	}
}

// runLast runs the entries of a shutdown. They may unmount /proc, which init still needs afterwards.
func (p *planner) runLast(event string, entries []inittab.Entry, env []string) {
	if len(entries) > 0 {
		p.run(event, entries, env)
		p.command(event, "first_stage", "redo")
	}
}

// runOnCtrlAltDel adds the action even without entries, since the keys then do nothing.
func (p *planner) runOnCtrlAltDel(entries []inittab.Entry, env []string) {
	p.run(EventCtrlAltDel, entries, env)
	p.on(EventCtrlAltDel, p.file)
}

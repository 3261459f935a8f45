package engine

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// load is one time that the boot read files.
type load struct {
	// Entries are empty for the first, which reads the entry files.
	Entries []config.Entry `json:"entries,omitempty"`
	// Props are those that its imports and options named, as they were then.
	// Reading again with today's values would give what no boot ever loads.
	Props []keyword.Field `json:"properties,omitempty"`
}

// loader reads files into configurations. It touches nothing that is running.
type loader struct {
	engine         *Engine
	serviceOptions unit.Table
	// loads has the boot's own load, and then each late one. A reload repeats them all.
	loads []*load

	calendar *script.Calendar
	changes  script.ChangeQueue
	// handover is what the previous binary's scripts left, until the files have loaded.
	handover *script.Handover
}

func loaderSubsystem(e *Engine) subsystem {
	return subsystem{
		save: func(state *State) []system.FD {
			state.Loads = e.loader.loads
			state.Errors = errorKeys(e.Config)
			return nil
		},
		restore: func(state *State) { e.loader.loads = state.Loads },
	}
}

func (l *loader) language() config.Language {
	commands := l.engine.Commands
	return config.Language{Command: commands.Keyword, CommandNames: commands.Names, Options: l.serviceOptions}
}

// empty returns an empty configuration with a Lua runtime of its own.
func (l *loader) empty() staged {
	e := l.engine
	if l.calendar == nil {
		l.calendar = script.NewCalendar(e.Loop, e.Sys, e.Report)
	}
	world := script.World{
		Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Services: e.Services,
		Command: e.Run, Declare: e.declare, Calendar: l.calendar, Changes: &l.changes,
	}
	options := script.Options{Commands: e.Commands.Keywords, Options: l.serviceOptions, Deterministic: e.options.DryRun}
	scripts := script.New(world, options)
	language := l.language()
	language.Script = scripts.Load
	return staged{config: config.New(language, e.Sys, e.Props.Get), scripts: scripts}
}

// emptyWith returns an empty configuration that reuses running scripts, and does not run them again.
func (l *loader) emptyWith(scripts *script.Runtime) staged {
	language := l.language()
	language.Script = scripts.Reuse
	return staged{config: config.New(language, l.engine.Sys, l.engine.Props.Get), scripts: scripts}
}

// read loads all the files. In safe mode it leaves out the vendor's.
func (l *loader) read(t *loop.Task) staged {
	next := l.empty()
	if l.handover != nil {
		next.scripts.Inherit(*l.handover)
		l.handover = nil
	} else if l.engine.live {
		next.scripts.Succeed(l.engine.Scripts)
	}
	if safeMode := l.engine.safeMode; safeMode.SkipsVendorFiles() {
		next.config.Skip = safeMode.VendorFiles()
	}
	l.readInto(t, next.config)
	return next
}

func (l *loader) readInto(t *loop.Task, cfg *config.Config) {
	given := l.engine.options.Entries
	cfg.Inittab = l.engine.inittabOptions()
	if request := setting.Profile.Get(l.engine.Props); request != "" {
		_ = cfg.Profiles.Add(request) // a bad setting is reported where it is given
	}
	// The list can grow: a late load may come while this one waits for the disk.
	for i := 0; i < len(l.loads); i++ {
		cfg.ExpandWith(l.pinnedProperties(l.loads[i]))
		switch {
		case i > 0:
			cfg.Load(t, l.loads[i].Entries)
		case given != nil:
			cfg.Load(t, given)
		default:
			cfg.LoadDefault(t)
		}
	}
}

// readLate adds files to a configuration, and remembers them for reloads.
func (l *loader) readLate(t *loop.Task, cfg *config.Config, entries []config.Entry) {
	cfg.ExpandWith(l.pinnedProperties(l.lateLoad(entries)))
	cfg.Load(t, entries)
}

// lateLoad returns the late load of these entries, and adds it if it is new.
func (l *loader) lateLoad(entries []config.Entry) *load {
	for _, late := range l.loads[1:] {
		if slices.Equal(late.Entries, entries) {
			return late
		}
	}
	late := &load{Entries: entries}
	l.loads = append(l.loads, late)
	return late
}

// pinnedProperties returns a getter that gives each property the value that it had
// when this load first used it.
func (l *loader) pinnedProperties(of *load) func(string) string {
	return func(name string) string {
		for _, p := range of.Props {
			if p.Name == name {
				return p.Value
			}
		}
		value := l.engine.Props.Get(name)
		of.Props = append(of.Props, keyword.Field{Name: name, Value: value})
		return value
	}
}

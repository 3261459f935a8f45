package engine

import (
	"errors"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// newConfig returns an empty configuration with a Lua runtime of its own.
func (e *Engine) newConfig() (*config.Config, *script.Runtime) {
	scripts := script.New(
		script.World{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Services: e.Services, Command: e.Run, Declare: e.declare},
		script.Options{Commands: e.Commands.Keywords, Options: e.serviceOptions, Deterministic: e.options.DryRun},
	)
	language := e.language()
	language.Script = scripts.Load
	return config.New(language, e.Sys, e.Props.Get), scripts
}

// configOn returns an empty configuration that keeps the scripts which are running.
func (e *Engine) configOn(scripts *script.Runtime) *config.Config {
	language := e.language()
	language.Script = scripts.Reuse
	return config.New(language, e.Sys, e.Props.Get)
}

func (e *Engine) language() config.Language {
	return config.Language{Command: e.Commands.Keyword, CommandNames: e.Commands.Names, Options: e.serviceOptions}
}

// load is one occasion on which the boot read files.
type load struct {
	// Entries are empty for the first, which reads the entry files.
	Entries []config.Entry `json:"entries,omitempty"`
	// Props are those that its imports and options named, as they were then.
	// Reading again with today's values would give what no boot ever loads.
	Props []keyword.Field `json:"properties,omitempty"`
}

func (e *Engine) pinned(l *load) func(string) string {
	return func(name string) string {
		i := slices.IndexFunc(l.Props, func(p keyword.Field) bool { return p.Name == name })
		if i < 0 {
			i, l.Props = len(l.Props), append(l.Props, keyword.Field{Name: name, Value: e.Props.Get(name)})
		}
		return l.Props[i].Value
	}
}

// read loads the files aside, touching nothing that is running.
func (e *Engine) read(t *loop.Task, safe bool) (*config.Config, *script.Runtime) {
	cfg, scripts := e.newConfig()
	if safe {
		cfg.Skip = e.vendorFiles()
	}
	e.readInto(t, cfg)
	return cfg, scripts
}

func (e *Engine) readInto(t *loop.Task, cfg *config.Config) {
	// A late load may come while this one waits for the disk.
	for i := 0; i < len(e.loads); i++ {
		cfg.ExpandWith(e.pinned(e.loads[i]))
		switch {
		case i > 0:
			cfg.Load(t, e.loads[i].Entries)
		case e.options.Entries != nil:
			cfg.Load(t, e.options.Entries)
		default:
			cfg.LoadDefault(t)
		}
	}
}

// Load reads the properties and the files, and runs nothing. It is the first
// half of a boot, and all that `check` needs.
func (e *Engine) Load(t *loop.Task) {
	given := func() {
		for _, p := range e.options.Props {
			if value, set := e.Props.Lookup(p.Name); !set || value != p.Value {
				e.Props.Publish(p.Name, p.Value)
			}
		}
	}
	given()
	mistakes := e.Props.LoadKernel(t, e.options.Words)
	e.applyLogSettings()
	e.Props.LoadFiles(t)
	given()
	e.applyLogSettings()

	e.beginSafeMode(t)
	e.Config, e.Scripts = e.read(t, e.safe.On)
	e.reportFindings(0)
	e.Report.DiagnoseAll(mistakes)
	for _, p := range e.options.Props {
		e.Report.DiagnoseAll(setting.CheckProperty(source.Pos{}, p.Name, p.Value))
	}
}

func (e *Engine) reportFindings(from int) {
	for _, d := range e.Config.Diagnostics[from:] {
		e.Report.Diagnose(d)
	}
}

// LoadLate implements [builtin.Boot].
func (e *Engine) LoadLate(t *loop.Task, entries []config.Entry) {
	i := slices.IndexFunc(e.loads[1:], func(l *load) bool { return slices.Equal(l.Entries, entries) }) + 1
	if i == 0 {
		i, e.loads = len(e.loads), append(e.loads, &load{Entries: entries})
	}
	cfg := e.Config
	cfg.ExpandWith(e.pinned(e.loads[i]))
	reported := len(cfg.Diagnostics)
	cfg.Load(t, entries)
	if cfg != e.Config || t.Cancelled() {
		return
	}
	e.reportFindings(reported)
	e.Queue.Load(cfg.Actions)
	e.Services.Define(cfg.Services, false)
	e.devicesReconfigured()
	_ = e.Devices.AwaitRules(t) // they are applied all the same
}

// declare adds a service that a handler defines.
func (e *Engine) declare(b keyword.Block) error {
	spec, found := e.language().Service(b, e.Props.Get)
	for _, d := range found {
		if d.Severity == source.Error {
			return errors.New(d.Message)
		}
	}
	for _, line := range spec.OnRestart {
		if err := e.Config.Validate(line); err != nil {
			return err
		}
	}
	defer e.keysChanged()
	return e.Services.Declare(spec)
}

package engine

import (
	"errors"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/script"
)

// newConfig returns an empty configuration with a Lua runtime of its own.
func (e *Engine) newConfig() (*config.Config, *script.Runtime) {
	scripts := script.New(
		script.World{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Services: e.Services, Command: e.Run, Declare: e.declare},
		script.Options{Commands: e.Commands.Keywords, Options: e.serviceOptions, Deterministic: e.options.Rehearsal},
	)
	language := e.language()
	language.Script = scripts.Load
	return config.New(language, e.Sys, e.Props.Get), scripts
}

func (e *Engine) language() config.Language {
	return config.Language{Command: e.Commands.Keyword, CommandNames: e.Commands.Names, Options: e.serviceOptions}
}

// read loads the files aside, touching nothing that is running.
func (e *Engine) read(t *loop.Task, safe bool) (*config.Config, *script.Runtime) {
	cfg, scripts := e.newConfig()
	if safe {
		cfg.Skip = e.vendorFiles(t)
	}
	if e.options.Entries != nil {
		cfg.Load(t, e.options.Entries)
	} else {
		cfg.LoadDefault(t)
	}
	if len(e.late) > 0 {
		cfg.Load(t, e.late)
	}
	return cfg, scripts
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
	e.Props.LoadKernel(t, e.options.Words)
	e.applyLogSettings()
	e.Props.LoadFiles(t)
	given()
	e.applyLogSettings()

	e.countBoot(t)
	e.Config, e.Scripts = e.read(t, e.safe.On)
	e.reportFindings(0)
}

func (e *Engine) reportFindings(from int) {
	for _, d := range e.Config.Diagnostics[from:] {
		e.Report.Diagnose(d)
	}
}

// LoadLate implements [builtin.Boot].
func (e *Engine) LoadLate(t *loop.Task, entries []config.Entry) {
	for _, entry := range entries {
		if !slices.Contains(e.late, entry) {
			e.late = append(e.late, entry)
		}
	}
	cfg := e.Config
	reported := len(cfg.Diagnostics)
	if cfg.Load(t, entries); cfg != e.Config || t.Cancelled() {
		return
	}
	e.reportFindings(reported)
	e.Queue.Load(cfg.Actions)
	e.Services.Define(cfg.Services, false)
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
	return e.Services.Declare(spec)
}

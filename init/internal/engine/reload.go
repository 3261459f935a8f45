package engine

import (
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/script"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ReloadedEvent fires after a reload and after a re-exec, when scripts have
// started afresh and may want their tasks back.
const ReloadedEvent = "reloaded"

// exclusively keeps reloads and re-execs apart.
func (e *Engine) exclusively(verb string, change func() (protocol.Changes, error)) (protocol.Changes, error) {
	switch {
	case e.closing != nil:
		return protocol.Changes{}, fmt.Errorf("cannot %s: init is shutting down", verb)
	case e.changing || !e.live:
		return protocol.Changes{}, fmt.Errorf("cannot %s: another load is under way", verb)
	}
	e.changing = true
	defer func() { e.changing = false }()
	changes, err := change()
	if err != nil {
		err = fmt.Errorf("cannot %s: %w", verb, err)
	}
	return changes, err
}

// Reload loads all the files aside, and swaps them in at once or not at all.
func (e *Engine) Reload(t *loop.Task) (protocol.Changes, error) {
	return e.exclusively("reload", func() (protocol.Changes, error) {
		cfg, scripts := e.read(t, e.safe.On)
		if refused, err := e.vet(t, cfg); err != nil {
			scripts.Close()
			return refused, err
		}
		changes := e.swap(cfg, scripts)
		e.reloaded("reloaded", changes)
		return changes, nil
	})
}

// vet refuses a configuration with errors that the current one does not have.
// Old errors are let through, wherever edits have moved them to: vendor files
// often have some, and must not make reloading impossible.
func (e *Engine) vet(t *loop.Task, cfg *config.Config) (refused protocol.Changes, err error) {
	if t.Cancelled() || e.closing != nil {
		return refused, errors.New("it was interrupted")
	}
	known := map[string]int{}
	for _, d := range e.Config.Diagnostics {
		known[gist(d)]++
	}
	for _, d := range cfg.Diagnostics {
		if key := gist(d); d.Severity == source.Error {
			if known[key]--; known[key] < 0 {
				e.Report.Diagnose(d)
				refused.Errors = append(refused.Errors, d.String())
			}
		}
	}
	if len(refused.Errors) > 0 {
		return refused, errors.New("the files have new errors, so the old configuration stays")
	}
	if cfg.Empty() && !e.Config.Empty() {
		return refused, errors.New("the files define nothing, so the old configuration stays")
	}
	return refused, nil
}

// gist is a finding without its line numbers.
func gist(d source.Diagnostic) string {
	parts := strings.Split(d.Message, ":")
	for i := range parts {
		parts[i] = strings.TrimLeft(parts[i], "0123456789")
	}
	return d.Pos.File + " " + strings.Join(parts, ":")
}

// swap puts a configuration in place of the current one.
func (e *Engine) swap(cfg *config.Config, scripts *script.Runtime) protocol.Changes {
	old := e.Scripts
	e.Config, e.Scripts = cfg, scripts
	e.Queue.Load(cfg.Actions)
	old.StopTasks()
	// The actions of the event in hand are the old ones, and are left to finish.
	served := e.Queue.Served()
	e.Loop.Go(func(t *loop.Task) {
		_ = e.Queue.Changed.Until(t, system.Forever, func() bool { return e.Queue.Idle() || e.Queue.Served() > served })
		_ = t.Yield() // neither can fail: nothing cancels this task
		old.Close()
		e.Sys.Trim()
	})
	return e.Services.Define(cfg.Services, true)
}

func (e *Engine) reloaded(how string, c protocol.Changes) {
	e.Report.Infof("%s: %d services added, %d changed, %d removed", how, len(c.Added), len(c.Changed), len(c.Removed))
	e.Queue.Announce(nil, ReloadedEvent)
}

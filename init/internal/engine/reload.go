package engine

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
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
		cfg, scripts, refused, err := e.readAndVet(t)
		if err != nil {
			return refused, err
		}
		changes := e.swap(cfg, scripts)
		e.reloaded("reloaded", changes)
		return changes, nil
	})
}

// readAndVet loads the files aside, and refuses them if they have new errors.
func (e *Engine) readAndVet(t *loop.Task) (cfg *config.Config, scripts *script.Runtime, refused protocol.Changes, err error) {
	current := e.Config
	cfg, scripts = e.read(t, e.safe.withoutVendor())
	if t.Cancelled() || e.closing != nil || e.Config != current {
		err = errors.New("it was interrupted")
	} else if refused.Errors = e.newErrors(cfg, errorGists(current)); refused.Errors != nil {
		err = errors.New("the files have new errors, so the old configuration stays")
	} else if cfg.Empty() && !current.Empty() {
		err = errors.New("the files define nothing, so the old configuration stays")
	}
	if err != nil {
		scripts.Close()
	}
	return cfg, scripts, refused, err
}

// newErrors reports and returns the errors that are not among the known ones.
// Those are let through, wherever edits have moved them to: vendor files often
// have some, and must not make reloading impossible.
func (e *Engine) newErrors(cfg *config.Config, known []string) (fresh []string) {
	left := map[string]int{}
	for _, key := range known {
		left[key]++
	}
	for _, d := range cfg.Diagnostics {
		if key := gist(d); d.Severity == source.Error {
			left[key]--
			if left[key] < 0 {
				e.Report.Diagnose(d)
				fresh = append(fresh, d.String())
			}
		}
	}
	return fresh
}

func errorGists(cfg *config.Config) (gists []string) {
	for _, d := range cfg.Diagnostics {
		if d.Severity == source.Error {
			gists = append(gists, gist(d))
		}
	}
	return gists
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
	e.Services.LoseFunctions()
	// The actions of the event in hand are the old ones, and are left to finish.
	// So is an onrestart or a command function.
	served := e.Queue.Served()
	e.Loop.Go(func(t *loop.Task) {
		_ = e.Queue.Changed.Until(t, system.Forever, func() bool { return e.Queue.Idle() || e.Queue.Served() > served })
		_ = t.Yield() // neither can fail: nothing cancels this task
		e.Services.AwaitHooks(t)
		old.Close()
		e.Sys.Trim()
	})
	return e.redefine(cfg)
}

// redefine gives the supervisor the services of a configuration. Those that
// handlers declared stay, for as long as their script does. Which script is
// behind one that a module declared is not known.
func (e *Engine) redefine(cfg *config.Config) protocol.Changes {
	e.Services.Disown(func(file string) bool {
		if cfg.Skip != nil && cfg.Skip(file) {
			return true
		}
		return path.IsAbs(file) && !strings.HasPrefix(file, script.LibraryDir+"/") && !slices.Contains(cfg.Files, file)
	})
	return e.Services.Define(cfg.Services, true)
}

func (e *Engine) reloaded(how string, c protocol.Changes) {
	e.Report.Infof("%s: %d services added, %d changed, %d removed", how, len(c.Added), len(c.Changed), len(c.Removed))
	e.devicesReconfigured()
	e.Queue.Announce(nil, ReloadedEvent)
	if len(e.Services.LostFunctions()) > 0 {
		e.Queue.Step("look for lost functions", func(*loop.Task) {
			for _, s := range e.Services.LostFunctions() {
				e.Report.Warnf(s.Spec().Pos(), "%s has lost its Lua functions; declare it again in a handler on %s", s.Name(), ReloadedEvent)
			}
		})
	}
}

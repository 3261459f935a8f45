package engine

import (
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// ReloadedEvent fires after a reload and after a re-exec. Scripts have started
// again by then, and may want to start their tasks.
const ReloadedEvent = "reloaded"

// Reload loads all the files again, and applies all of them or none.
func (e *Engine) Reload(t *loop.Task) (protocol.Changes, error) {
	changes, err := e.exclusively("reload", func() (protocol.Changes, error) {
		next, fileErrors, err := e.stage(t)
		if err != nil {
			return protocol.Changes{Errors: fileErrors}, err
		}
		changes := e.apply(next, atReload)
		e.announceReload("reloaded", changes)
		return changes, nil
	})
	if err == nil {
		e.nameLosses(t, &changes)
	}
	return changes, err
}

// exclusively runs a reload or a re-exec, unless one is under way.
func (e *Engine) exclusively(verb string, change func() (protocol.Changes, error)) (protocol.Changes, error) {
	switch {
	case e.Closing():
		return protocol.Changes{}, fmt.Errorf("cannot %s: init is shutting down", verb)
	case e.changing || !e.live:
		return protocol.Changes{}, fmt.Errorf("cannot %s: another load is under way; try again later", verb)
	}
	e.changing = true
	defer func() { e.changing = false }()
	changes, err := change()
	if err != nil {
		err = fmt.Errorf("cannot %s: %w", verb, err)
	}
	return changes, err
}

// stage loads the files, and refuses them if they are worse than the running ones.
func (e *Engine) stage(t *loop.Task) (next staged, fileErrors []string, err error) {
	current := e.Config
	next = e.loader.read(t)
	if t.Cancelled() || e.Closing() || e.Config != current {
		next.scripts.Close()
		return staged{}, nil, errors.New("it was interrupted while the files were loading; try again")
	}
	fileErrors = reportNewErrors(e.Report, next.config, errorKeys(current))
	switch {
	case fileErrors != nil:
		err = errors.New("the files have new errors, so the old configuration stays")
	case next.empty() && !e.current().empty():
		err = errors.New("the files define nothing, so the old configuration stays")
	default:
		return next, nil, nil
	}
	next.scripts.Close()
	return staged{}, fileErrors, err
}

// announceReload logs the changes, and tells the scripts that they have started again.
func (e *Engine) announceReload(done string, c protocol.Changes) {
	e.Report.Infof("%s: %d services added, %d changed, %d removed", done, len(c.Added), len(c.Changed), len(c.Removed))
	e.Queue.Announce(ReloadedEvent)
	if len(e.Services.LostFunctions()) == 0 {
		return
	}
	// This step runs after the handlers, which may declare the services again.
	e.Queue.Step("look for lost functions", func(*loop.Task) {
		for _, s := range e.Services.LostFunctions() {
			e.Report.Warnf(s.Spec().Pos(), "%s has lost its Lua functions; declare it again in a handler on %s",
				s.Name(), ReloadedEvent)
		}
	})
}

// reportNewErrors reports and returns the errors whose keys are not known. Known errors
// are accepted, even on other lines: vendor files often have some, and those must not
// make a reload impossible.
func reportNewErrors(r *report.Reporter, cfg *config.Config, knownKeys []string) (found []string) {
	allowed := map[string]int{}
	for _, key := range knownKeys {
		allowed[key]++
	}
	for _, d := range cfg.Diagnostics {
		if d.Severity != source.Error {
			continue
		}
		key := errorKey(d)
		if allowed[key] > 0 {
			allowed[key]--
			continue
		}
		r.Diagnose(d)
		found = append(found, d.String())
	}
	return found
}

func errorKeys(cfg *config.Config) (keys []string) {
	for _, d := range cfg.Diagnostics {
		if d.Severity == source.Error {
			keys = append(keys, errorKey(d))
		}
	}
	return keys
}

// errorKey is an error without its line numbers.
func errorKey(d source.Diagnostic) string {
	parts := strings.Split(d.Message, ":")
	for i := range parts {
		parts[i] = strings.TrimLeft(parts[i], "0123456789")
	}
	return d.Pos.File + " " + strings.Join(parts, ":")
}

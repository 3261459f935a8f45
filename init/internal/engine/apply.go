package engine

import (
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// staged is a configuration that is loaded and not yet applied.
type staged struct {
	config  *config.Config
	scripts *script.Runtime
	// keepServices leaves the services with the definitions that they have.
	keepServices bool
}

// occasion is why a configuration is applied.
type occasion int

const (
	atBoot     occasion = iota
	atLateLoad          // the files of a newly mounted partition were added to the current configuration
	atReload
	atReexec   // in the new binary
	atSafeMode // the vendor's files were dropped in the middle of the boot
)

// apply makes a configuration take effect. Nothing else does. It never waits, so no
// action or client sees a part of the change.
func (e *Engine) apply(next staged, why occasion) protocol.Changes {
	first := why == atBoot || why == atReexec
	oldScripts := e.Scripts
	e.Config, e.Scripts = next.config, next.scripts
	e.Queue.Load(e.Config.Actions)

	switch {
	case first: // no earlier script has run in this binary
	case e.Scripts != oldScripts:
		e.retireScripts(oldScripts)
	case why == atSafeMode:
		e.Scripts.SwitchOff(e.Config.Skip)
	}

	var changes protocol.Changes
	if !next.keepServices {
		changes = e.defineServices(why)
	}

	if first {
		e.live = true
		for _, s := range e.subsystems {
			if s.start != nil {
				s.start()
			}
		}
		e.Queue.Resume()
	}
	for _, s := range e.subsystems {
		if s.configure != nil {
			s.configure(why)
		}
	}
	return changes
}

// retireScripts cancels the tasks of replaced scripts, and closes their runtime once
// nothing uses it. The actions of the current event are left to finish first, and so
// is an onrestart or a command function.
func (e *Engine) retireScripts(old *script.Runtime) {
	next := e.Scripts
	next.Inherit(old.Save(false))
	old.StopTasks()
	e.Services.LoseFunctions()
	served := e.Queue.Served()
	eventDone := func() bool { return e.Queue.Idle() || e.Queue.Served() > served }
	e.Loop.Go(func(t *loop.Task) {
		// Neither wait can fail: nothing cancels this task.
		_ = e.Queue.Changed.Until(t, system.Forever, eventDone)
		_ = t.Yield()
		e.Services.AwaitHooks(t)
		next.TakeLastWrites(old)
		old.Close()
		e.Sys.Trim()
	})
}

// defineServices gives the supervisor the services of the current configuration.
func (e *Engine) defineServices(why occasion) protocol.Changes {
	// A boot starts its services by its own actions. Later, those actions do not run
	// again, so a new service of a started class has to catch up.
	catchUp := why != atBoot && why != atLateLoad
	if catchUp {
		e.Services.Disown(func(file string) bool { return scriptIsGone(e.Config, file) })
	}
	e.Services.SetJobDefaults(e.Config.DefaultSetup())
	return e.Services.Define(e.Config.Services, catchUp)
}

// scriptIsGone reports whether the services that handlers in a file declared must go.
// Those of a module stay, because it is not known which script used the module.
func scriptIsGone(cfg *config.Config, file string) bool {
	if cfg.Skip != nil && cfg.Skip(file) {
		return true
	}
	isModule := !path.IsAbs(file) || strings.HasPrefix(file, script.LibraryDir+"/")
	return !isModule && !slices.Contains(cfg.Files, file)
}

// declare adds a service that a handler defines.
func (e *Engine) declare(b keyword.Block) error {
	spec, diagnostics := e.loader.language().Service(b, e.Props.Get)
	for _, d := range diagnostics {
		if d.Severity == source.Error {
			return errors.New(d.Message)
		}
	}
	for _, line := range spec.OnRestart {
		if err := e.Config.Validate(line); err != nil {
			return err
		}
	}
	spec, err := e.Config.WithDefaults(spec)
	if err != nil {
		return err
	}
	defer e.devices.configureKeys()
	return e.Services.Declare(spec)
}

package engine

import (
	"cmp"
	"errors"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/setup"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const setupSection = "setup"

// setupSubsystem finishes what keep_clock and keep_logins have begun.
func setupSubsystem(e *Engine) subsystem {
	return subsystem{
		save: func(state *State) []system.FD {
			if e.Setup != (builtin.SetupState{}) {
				PutSection(state, setupSection, e.Setup)
			}
			return nil
		},
		restore: func(state *State) { e.Setup, _ = GetSection[builtin.SetupState](state, setupSection) },
		flush:   e.recordShutdown,
	}
}

// recordShutdown runs after the last process has ended, so that no file is newer than the saved time.
func (e *Engine) recordShutdown(t *loop.Task) error {
	todo := e.Setup
	if e.nextRoot != nil || (!todo.Logins && todo.ClockFile == "") {
		return nil
	}
	now := e.Sys.WallClock()
	err := doWithin(t, diskTimeout, func() (err error) {
		if todo.Logins {
			err = setup.RecordShutdown(e.Sys, now)
		}
		if todo.ClockFile != "" {
			err = cmp.Or(err, setup.SaveClock(e.Sys, todo.ClockFile, now))
		}
		return err
	})
	if err == nil || errors.Is(err, loop.ErrTimeout) {
		return err
	}
	e.Report.Warnf(source.Pos{}, "cannot record the time of the shutdown: %v", err)
	return nil
}

// logouts looks for ended logins when a service ends. One search runs at a time.
type logouts struct {
	searching, again bool
}

// noteServiceState is told of every property, and acts on those that say that a service has ended.
func (e *Engine) noteServiceState(name, value string) {
	ended := value == "stopped" || value == "restarting"
	if !e.Setup.Logins || !ended || !strings.HasPrefix(name, "init.svc.") || e.Closing() {
		return
	}
	e.logouts.again = true
	if e.logouts.searching {
		return
	}
	e.logouts.searching = true
	e.Loop.Go(func(t *loop.Task) {
		defer func() { e.logouts.searching = false }()
		for e.logouts.again {
			e.logouts.again = false
			now := e.Sys.WallClock()
			if err := t.Do(func() error { return setup.RecordLogouts(e.Sys, now) }); err != nil {
				e.Report.Warnf(source.Pos{}, "cannot record the end of a login in utmp: %v", err)
			}
		}
	})
}

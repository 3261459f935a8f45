package engine

import (
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file has the life cycle of the parts that every boot is built on.

const diskBusy = "the disk has been busy"

func propertySubsystem(e *Engine) subsystem {
	return subsystem{
		busy: busyIf(e.Props.Busy, diskBusy),
		save: func(state *State) []system.FD {
			state.Properties = e.Props.Save()
			state.Grants = e.Access.Grants
			return nil
		},
		restore: func(state *State) {
			e.Props.Restore(state.Properties)
			e.Access.Grants = state.Grants
		},
		flush: func(t *loop.Task) error {
			return e.Props.Drained().Until(t, diskTimeout, func() bool { return !e.Props.Busy() })
		},
	}
}

func outputSubsystem(e *Engine) subsystem {
	return subsystem{
		pause:  e.Logs.Pause,
		resume: e.Logs.Resume,
		busy:   busyIf(e.Logs.Writing, diskBusy),
		save: func(state *State) (keep []system.FD) {
			state.Logs = e.Logs.Save()
			for _, stream := range state.Logs.Streams {
				keep = append(keep, stream.FD)
			}
			return keep
		},
		restore: func(state *State) { e.Logs.Restore(state.Logs) },
		flush: func(t *loop.Task) error {
			return e.Logs.Written.Until(t, diskTimeout, func() bool { return !e.Logs.Writing() })
		},
	}
}

// queueSubsystem has no pause or resume. Actions use all the other subsystems, so
// the engine itself pauses the queue before them, and resumes it after them.
func queueSubsystem(e *Engine) subsystem {
	return subsystem{
		save: func(state *State) []system.FD {
			state.Events = e.Queue.Pending()
			return nil
		},
		restore: func(state *State) {
			e.Queue.Pause()
			e.Queue.Restore(state.Events)
		},
	}
}

func serviceSubsystem(e *Engine) subsystem {
	return subsystem{
		start: func() {
			if e.options.Resume != nil {
				e.Services.Resume()
			}
		},
		busy: busyIf(func() bool { return !e.Services.Settled() }, "a program has been starting"),
		save: func(state *State) (keep []system.FD) {
			state.Limits = e.Sys.ChildLimits()
			state.Services, keep = e.Services.Save()
			return keep
		},
		restore: func(state *State) {
			for _, limit := range state.Limits {
				_ = e.Sys.SetLimit(limit) // it was allowed before
			}
			e.Services.Restore(state.Services, e.loader.serviceOptions)
		},
	}
}

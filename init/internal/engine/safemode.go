package engine

import (
	"github.com/moonrise-init/moonrise/init/internal/engine/safemode"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SafeModeEvent fires when the boot goes on without the vendor's files.
const SafeModeEvent = "safe-mode"

func newSafeMode(e *Engine) *safemode.Guard {
	return safemode.New(safemode.World{
		Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Queue: e.Queue, Boot: safeModeHost{e},
		Locate: func(path string) (system.Location, error) { return e.Props.Mounts.Locate(e.Sys, path) },
	})
}

func safeModeSubsystem(e *Engine) subsystem {
	return subsystem{
		busy: busyIf(e.safeMode.Writing, diskBusy),
		save: func(state *State) []system.FD {
			state.Safe = e.safeMode.Save()
			return nil
		},
		restore: func(state *State) { e.safeMode.Restore(state.Safe) },
	}
}

// safeModeHost implements [safemode.Boot].
type safeModeHost struct{ *Engine }

func (h safeModeHost) Live() bool { return h.live }

func (h safeModeHost) StopTasksOf(files func(file string) bool) { h.Scripts.StopTasksOf(files) }

// DropFiles loads the files again, without the vendor's. A script that stays is not
// run again: no event would come to start its tasks and timers.
func (h safeModeHost) DropFiles(t *loop.Task, isVendor func(file string) bool) {
	keepScripts := h.Scripts.Any(func(file string) bool { return !isVendor(file) })
	var next staged
	if keepScripts {
		next = h.loader.emptyWith(h.Scripts)
	} else {
		next = h.loader.empty()
	}
	next.config.Skip = isVendor
	h.loader.readInto(t, next.config)
	if h.Closing() {
		return
	}
	if keepScripts && next.scripts != h.Scripts { // a reload has replaced them meanwhile
		h.DropFiles(t, h.safeMode.VendorFiles())
		return
	}
	h.Queue.Drop(isVendor)
	h.apply(next, atSafeMode)
	h.fire(SafeModeEvent)
}

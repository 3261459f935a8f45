package buttons

import (
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/daemon"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// powerKey is KEY_POWER, which is also what an ACPI power button sends.
const powerKey = 116

// powerPressed shuts down, unless acpid is there to decide. It is called only for a press
// that init has seen happen: a button that is held from the start has switched the board on.
func (w *Watcher) powerPressed() {
	acpid := daemon.Programs{"acpid"}
	if !w.ownsPowerKey || w.closed || acpid.InServices(w.Services) {
		return
	}
	w.Loop.Go(func(t *loop.Task) {
		// If /proc cannot be read, the button still works.
		running, _ := loop.Get(t, func() (bool, error) { return acpid.InProcesses(w.Sys), nil })
		if running || w.closed {
			return
		}
		const message = "the power button is pressed"
		cause := w.Report.Emit(report.Event{Kind: report.Log, Level: report.Info, Message: message})
		w.Report.Because(cause, func() { w.Shutdown(system.Power{}) })
	})
}

// Package explain answers questions about dry runs: why something did or
// did not happen, and how two boots differ. It only reads their events.
package explain

import (
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/engine/why"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// Why explains whatever has the name: a service, a property, an event.
func Why(r *dryrun.DryRun, name string) ([]protocol.Answer, error) {
	boot := r.Engine.Explainable()
	boot.Events = r.Events
	boot.DryRun = r
	return why.Explain(boot, name)
}

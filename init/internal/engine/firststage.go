package engine

import (
	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// mountFirstStage mounts the partitions that hold the files, before those load. The SELinux
// policy may be on one of them. Init then starts again, and finds them mounted.
func (e *Engine) mountFirstStage(t *loop.Task) *Fault {
	if e.Sys.Container() {
		return nil
	}
	disks := e.Disks(t)
	lines := disks.FirstStageLines()
	if len(lines) == 0 {
		return nil
	}
	e.devices.loadListedModules(t)
	e.Devices.WithDiskNodes(t, func() { disks.MountFirstStage(lines) })
	if e.options.LoadPolicy == nil || t.Cancelled() {
		return nil
	}
	// This holds the loop, but no service or client is there yet.
	if err := e.options.LoadPolicy(); err != nil {
		return PolicyFault(err)
	}
	return nil
}

// loadListedModules does its work only once in a boot.
func (d *devices) loadListedModules(t *loop.Task) {
	if !d.loadedListed {
		d.loadedListed = true
		d.Devices.LoadListed(t)
	}
}

// Package safemode keeps a broken vendor file from making a device unbootable. It
// counts the boots that never reported success, and decides when a boot goes on
// without the vendor's files. It writes only the boot counter. The engine, through
// [Boot], does the loading and the shutdown.
package safemode

import (
	"cmp"
	"fmt"
	"path"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// uncountedTimeout is how long a vendor's action may hold up a boot that has not
// been counted, and how long a shutdown waits for the count.
const uncountedTimeout = time.Minute

// Boot is what safe mode needs of the engine.
type Boot interface {
	// Live reports whether the first configuration has been applied.
	Live() bool
	// Closing reports whether the shutdown has begun.
	Closing() bool
	Shutdown(system.Power)
	// DropFiles applies the configuration again, without the files that match.
	DropFiles(t *loop.Task, files func(file string) bool)
	// StopTasksOf cancels the tasks and timers of the scripts that match.
	StopTasksOf(files func(file string) bool)
}

// Properties is the part of the property store that safe mode uses.
type Properties interface {
	Get(name string) string
	Publish(name, value string)
}

// System is the part of the system interface that safe mode uses.
type System interface {
	system.OffLoopWaiter
	counterFiles
}

// World is the parts of init that safe mode works with.
type World struct {
	Loop   *loop.Loop
	Sys    System
	Report *report.Reporter
	Props  Properties
	Queue  *action.Queue
	Boot   Boot
	// Locate returns the filesystem that holds a path. It fails if the disk that should
	// hold the path is not mounted. It is called off the loop.
	Locate func(path string) (system.Location, error)
}

// State is what safe mode hands over at a re-exec.
type State struct {
	On bool `json:"on,omitempty"`
	// Counted is set once the counter has been written, which needs its disk.
	Counted   bool `json:"counted,omitempty"`
	Succeeded bool `json:"succeeded,omitempty"`
	// Cleared is set once the counter has been set back to 0 after a success.
	Cleared bool `json:"cleared,omitempty"`
	// Deadline, if set, is when a boot that has not succeeded is given up.
	Deadline time.Duration `json:"deadline,omitempty"`
	// CountedOn is the counter's filesystem, if a later mount may hide it.
	CountedOn *system.Location `json:"counted_on,omitempty"`
}

// Guard is safe mode for one boot.
type Guard struct {
	world World
	state State

	writing  bool         // the counter is being written
	written  loop.Waiters // notified when that ends
	writeErr error        // of the last write
	erased   bootCount    // what BeforeMount cleared

	dropping      bool          // the files are being loaded again, without the vendor's
	deferred      *system.Power // a shutdown that waits for the counter
	vendorBlocked bool          // a vendor's action asked for it, so no more of those run
	successTimer  *loop.Timer
}

// New returns a guard that has done nothing yet.
func New(w World) *Guard { return &Guard{world: w} }

// On reports whether this boot is in safe mode.
func (g *Guard) On() bool { return g.state.On }

// SkipsVendorFiles reports whether a load must leave out [Guard.VendorFiles].
func (g *Guard) SkipsVendorFiles() bool { return g.state.On || g.vendorBlocked }

// Writing reports whether the counter is being written.
func (g *Guard) Writing() bool { return g.writing }

// Save returns the state for a re-exec.
func (g *Guard) Save() State { return g.state }

// Restore continues from Save, in place of Begin.
func (g *Guard) Restore(state State) {
	g.state = state
	g.startSuccessTimer()
}

// Begin decides as much as it can before any file loads.
func (g *Guard) Begin(t *loop.Task) {
	if setting.SafeMode.Get(g.world.Props) {
		g.enter("it was asked for")
	}
	if !g.countsBoots() {
		return
	}
	g.countBoot(t)
	if g.state.Counted && g.state.CountedOn == nil {
		return
	}
	g.watchVendorActions()
	queue := g.world.Queue
	g.world.Loop.Go(func(t *loop.Task) {
		_ = queue.Changed.Until(t, system.Forever, queue.Armed) // nothing cancels this task
		if !g.state.Counted {
			g.warnUncounted()
			g.runDeferredShutdown()
		}
	})
}

// watchVendorActions ends a vendor's action that hangs before the counter's disk is
// mounted. No reset would be counted, so safe mode cannot wait for the count.
func (g *Guard) watchVendorActions() {
	w := g.world
	timeout := cmp.Or(setting.SafeModeTimeout.Get(w.Props), uncountedTimeout)
	timeout = min(timeout, uncountedTimeout)
	isVendor := g.VendorFiles()
	var timer *loop.Timer
	w.Report.Add(func(event report.Event) {
		if event.Kind != report.Action {
			return
		}
		timer.Stop()
		if !g.waitsForDisk() || !isVendor(event.Pos.File) {
			return
		}
		timer = w.Loop.After(timeout, func() {
			if w.Queue.Running() != nil && !g.state.Counted && !w.Boot.Closing() {
				const why = "the action at %s held the boot up for %v before it could be counted"
				g.enter(fmt.Sprintf(why, event.Pos, timeout))
			}
		})
	})
}

// waitsForDisk reports whether the boot is not counted, and its stages may still mount the counter's disk.
func (g *Guard) waitsForDisk() bool { return !g.state.Counted && !g.world.Queue.Armed() }

// startSuccessTimer reboots a machine whose boot hangs, so that the failure counts.
func (g *Guard) startSuccessTimer() {
	if g.state.Deadline == 0 || g.state.Succeeded || g.state.On {
		return
	}
	g.successTimer = g.world.Loop.At(g.state.Deadline, func() {
		g.world.Report.Errorf(source.Pos{}, "the boot has not reported success in time; rebooting")
		g.world.Boot.Shutdown(system.Power{Reboot: true})
	})
}

// enter leaves the vendor's files out: from the start, or from this moment.
func (g *Guard) enter(why string) {
	if g.state.On {
		return
	}
	w := g.world
	g.state.On = true
	if g.vendorBlocked {
		g.deferred = nil // that reboot is the loop which safe mode has to end
	}
	g.successTimer.Stop()
	w.Report.Errorf(source.Pos{}, "safe mode: %s, so the vendor's files are left out", why)
	w.Props.Publish("ro.safe_mode", "1")
	if !w.Boot.Live() {
		return
	}
	g.dropping = true
	w.Loop.Go(func(t *loop.Task) {
		w.Boot.DropFiles(t, g.VendorFiles())
		g.dropping = false
		w.Queue.Changed.Notify()
	})
}

// DeferShutdown reports whether a shutdown has to wait. If so, the guard asks for it
// again later. It waits for a write of the counter. It also waits if a vendor's action
// asks before the boot is counted, since that could repeat at every boot for ever.
func (g *Guard) DeferShutdown(power system.Power) bool {
	w := g.world
	if g.deferred != nil {
		return false // a second request does not wait
	}
	if !w.Boot.Live() || !g.countsBoots() {
		return false
	}
	running := w.Queue.Running()
	if running != nil && g.waitsForDisk() {
		if isVendor := g.VendorFiles(); isVendor(running.Pos.File) {
			w.Report.Warnf(running.Pos, "%s is delayed until safe mode has counted this boot", power)
			g.vendorBlocked = true
			w.Queue.Drop(isVendor)
			w.Boot.StopTasksOf(isVendor)
			g.shutDownLater(power)
			return true
		}
	}
	if g.writing {
		g.shutDownLater(power)
		return true
	}
	return false
}

func (g *Guard) shutDownLater(power system.Power) {
	g.deferred = &power
	g.world.Loop.After(uncountedTimeout, g.runDeferredShutdown)
}

func (g *Guard) runDeferredShutdown() {
	if g.deferred != nil {
		g.world.Boot.Shutdown(*g.deferred)
	}
}

// VendorFiles returns the test for what safe mode leaves out: the vendor's
// partitions and every script, except the entry file.
func (g *Guard) VendorFiles() func(file string) bool {
	entry, _ := system.GetNow(g.world.Sys, func() (string, error) {
		for _, file := range []string{"/system/etc/init/hw/init.rc", "/init.rc"} {
			if _, err := g.world.Sys.Stat(file); err == nil {
				return file, nil
			}
		}
		return "/init.lua", nil
	})
	entry = path.Join("/", cmp.Or(g.world.Props.Get("ro.boot.init_rc"), entry))
	return func(file string) bool {
		return file != entry && !profile.Owns(file) && (config.IsLua(file) || inVendorFolder(file))
	}
}

func inVendorFolder(file string) bool {
	for _, dir := range []string{"/vendor/", "/odm/", "/product/", "/etc/moonrise/", "/data/"} {
		if strings.HasPrefix(file+"/", dir) {
			return true
		}
	}
	return false
}

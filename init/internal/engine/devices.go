package engine

import (
	"errors"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/bootchart"
	"github.com/moonrise-init/moonrise/init/internal/machine/buttons"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/machine/watchdog"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// UeventdProperty is how Moonrise's own ueventd program tells init, which does
// the work for it, that it is no foreign one.
const UeventdProperty = "moonrise.ueventd"

const (
	// foreignLimit is how long another ueventd gets to make one node.
	foreignLimit = 2 * time.Second
)

// hardware is what the engine itself keeps about devices.
type hardware struct {
	keys buttons.Watcher
	// listening is set from the step of the boot that opens the keys.
	listening bool
	// foreign says that the service ueventd runs another program than init's,
	// and overruled that init is doing its coldboot for it.
	foreign, overruled bool
	// logoDue is set while the logo waits for a framebuffer.
	logoDue bool
}

// deviceState is the part of [State] that concerns devices.
type deviceState struct {
	device.State
	Foreign   bool             `json:"foreign,omitempty"`
	Keys      []*buttons.Input `json:"keys,omitempty"`
	Watchdog  watchdog.State   `json:"watchdog,omitzero"`
	Bootchart time.Duration    `json:"bootchart,omitempty"`
}

func (e *Engine) initDevices() {
	e.Devices = device.New(device.World{
		Loop: e.Loop, Sys: e.Sys, Report: e.Report, Queue: e.Queue, Services: e.Services,
		Property: e.Props.Get, Passive: e.foreignUeventd, Added: e.deviceAdded, DryRun: e.options.DryRun,
	})
	e.Watchdog = &watchdog.Feeder{Loop: e.Loop, Sys: e.Sys, Report: e.Report}
	e.Bootchart = &bootchart.Recorder{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Property: e.Props.Get}
	e.hardware.keys.World = buttons.World{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Queue: e.Queue, Services: e.Services}
	e.Props.Act(UeventdProperty, func(*loop.Task, string) error {
		if e.hardware.foreign {
			e.hardware.foreign = false
			e.Devices.Reread() // to catch up with what was left to it
		}
		// An action on early-init may start it and then wait for a node.
		if !e.Sys.Container() && !e.Devices.Started() {
			e.Devices.Start()
			e.Loop.Go(func(t *loop.Task) {
				_ = e.Devices.Changed.Until(t, system.Forever, e.Devices.Settled) // nothing cancels this task
				e.mark(t, device.ColdbootMarker)
			})
		}
		return nil
	})
}

// foreignUeventd reports whether another program is managing the devices. While
// it is down, init stands in.
func (e *Engine) foreignUeventd() bool {
	if !e.hardware.foreign || e.hardware.overruled {
		return false
	}
	s, err := e.Services.Find("ueventd")
	return err == nil && s.PID() != 0
}

// identifyUeventd looks at the program of the service ueventd, if there is one.
func (e *Engine) identifyUeventd(t *loop.Task) {
	i := slices.IndexFunc(e.Services.All(), func(s *service.Service) bool { return s.Name() == "ueventd" })
	if i < 0 || e.options.DryRun {
		return
	}
	program := ""
	if words := e.Services.All()[i].Spec().Command.Words; len(words) > 0 {
		program = words[0]
	}
	own := false
	_ = t.Do(func() error { // a program that is not there yet can still say that it is ours
		theirs, err := e.Sys.Stat(program)
		ours, _ := e.Sys.Stat(e.options.Program)
		own = err == nil && theirs.ID == ours.ID
		return nil
	})
	e.hardware.foreign = !own && e.Props.Get(UeventdProperty) == ""
}

// coldboot holds the queue until the devices that are present have their nodes.
func (e *Engine) coldboot(t *loop.Task) {
	defer e.mark(t, device.ColdbootMarker)
	if e.Sys.Container() {
		return
	}
	timeout := setting.ColdbootTimeout.Get(e.Props)
	e.identifyUeventd(t)
	// Init starts to listen only afterwards, or it would hear every device twice.
	if !e.awaitForeignColdboot(t, timeout) {
		e.Report.Errorf(source.Pos{}, "the service ueventd has not made %s within %v; init makes the nodes itself", device.ColdbootMarker, timeout)
		e.hardware.overruled = true
		defer func() { e.hardware.overruled = false }()
	}
	e.Devices.Start()
	if errors.Is(e.Devices.Changed.Until(t, timeout, e.Devices.Settled), loop.ErrTimeout) {
		e.Report.Warnf(source.Pos{}, "the devices have not settled within %v; the boot goes on", timeout)
	}
	if e.Watchdog.Waiting() && !e.Watchdog.Busy() {
		e.Report.Warnf(source.Pos{}, "cannot open %s: %v", e.Watchdog.Path, watchdog.ErrAbsent)
	}
}

// awaitForeignColdboot reports false if the time ran out. Three things can end
// the wait, and only a foreign ueventd causes it, so it polls.
func (e *Engine) awaitForeignColdboot(t *loop.Task, timeout time.Duration) bool {
	for deadline := e.Loop.Now() + timeout; e.foreignUeventd() && e.Props.Get("ro.cold_boot_done") != "true"; {
		if t.Do(func() error { _, err := e.Sys.Stat(device.ColdbootMarker); return err }) == nil || t.Sleep(20*time.Millisecond) != nil {
			break
		}
		if e.Loop.Now() >= deadline {
			return false
		}
	}
	return true
}

func (e *Engine) mark(t *loop.Task, marker string) {
	// A container's /dev may be read-only, and elsewhere the sockets have told.
	_ = t.Do(func() error { return e.Sys.WriteFile(marker) })
}

// deviceAdded serves those who wait for a kind of device.
func (e *Engine) deviceAdded(news device.News) {
	if len(news.Paths) == 0 {
		return
	}
	var use func(t *loop.Task)
	switch node, subsystem := news.Paths[0], news.Event.Subsystem(); {
	case subsystem == "input" && e.hardware.listening:
		use = func(*loop.Task) { e.hardware.keys.Look() }
	case subsystem == "graphics" && e.hardware.logoDue:
		use = e.showLogo
	case e.Watchdog.Waiting() && (subsystem == "watchdog" || slices.Contains(news.Paths, e.Watchdog.Path) || strings.HasSuffix(node, "/watchdog")):
		use = func(*loop.Task) { e.Watchdog.Retry() }
	default:
		return
	}
	e.Loop.Go(func(t *loop.Task) {
		if e.foreignUeventd() {
			_ = t.AwaitPath(source.Pos{}, news.Paths[0], foreignLimit) // it may have given the node another name
		}
		use(t)
	})
}

func (e *Engine) openKeys(*loop.Task) {
	e.hardware.listening = true
	e.keysChanged()
}

// keysChanged is told of new services and actions.
func (e *Engine) keysChanged() {
	if e.hardware.listening {
		e.hardware.keys.Configure(e.Config.Actions)
	}
}

// devicesReconfigured is told that the files have been loaded again, or those
// of a new partition, where there may be a ueventd.rc too.
func (e *Engine) devicesReconfigured() {
	e.Devices.Reread()
	e.keysChanged()
}

// prepareDevices does what comes before any action.
func (e *Engine) prepareDevices(t *loop.Task) {
	e.mark(t, device.BootingMarker)
	if !e.Sys.Container() {
		e.startWatchdog(t)
		e.Devices.LoadListed(t)
		e.Watchdog.Retry()
	}
}

func (e *Engine) startWatchdog(t *loop.Task) {
	timeout := setting.Watchdog.Get(e.Props)
	if timeout == 0 || timeout == setting.WatchdogOff {
		return
	}
	err := e.Watchdog.Start(t, watchdog.Device, timeout)
	if err != nil && !errors.Is(err, watchdog.ErrAbsent) && !t.Cancelled() {
		e.Report.Errorf(source.Pos{}, "%s: %v", setting.Watchdog, err)
	}
}

// closeDevices begins the shutdown.
func (e *Engine) closeDevices(*loop.Task) {
	e.Devices.Close()
	e.hardware.keys.Close()
	_ = e.Bootchart.Stop(nil) // it does not wait
	if !e.Sys.Container() && slices.ContainsFunc(e.Services.All(), func(s *service.Service) bool {
		return s.Run != nil && (s.Name() == "watchdogd" || path.Base(s.Run.Argv[0]) == "watchdogd")
	}) {
		e.Watchdog.Relieve()
	}
}

// releaseWatchdog ends it.
func (e *Engine) releaseWatchdog(t *loop.Task) {
	defer e.Loop.After(foreignLimit, t.Cancel).Stop() // a driver may hang
	// The init of the next root may know nothing of watchdogs.
	e.Watchdog.Release(t, e.closing.Reboot && e.next == nil)
}

func (e *Engine) devicesBusy() bool { return e.Devices.Busy() || e.Watchdog.Busy() }

func (e *Engine) saveDevices() (deviceState, []system.FD) {
	e.Watchdog.Feed() // the next binary gets a whole timeout to start in
	state := deviceState{
		State: e.Devices.Save(), Foreign: e.hardware.foreign, Keys: e.hardware.keys.Inputs,
		Watchdog: e.Watchdog.State, Bootchart: e.Bootchart.Until,
	}
	keep := []system.FD{state.Socket, state.Watchdog.FD}
	for _, in := range state.Keys {
		keep = append(keep, in.FD)
	}
	return state, keep
}

// restoreDevices leaves uevents and keys waiting until devicesReconfigured.
func (e *Engine) restoreDevices(state deviceState) {
	e.Watchdog.State, e.Bootchart.Until = state.Watchdog, state.Bootchart
	e.Watchdog.Feed()
	e.Bootchart.Resume()
	e.Devices.Restore(state.State)
	e.hardware.foreign, e.hardware.keys.Inputs, e.hardware.listening = state.Foreign, state.Keys, !e.Sys.Container()
}

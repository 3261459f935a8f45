package engine

import (
	"errors"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/bootchart"
	"github.com/moonrise-init/moonrise/init/internal/machine/buttons"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/machine/watchdog"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// deviceTimeout is how long another ueventd gets to make one node, and a driver to
// release the watchdog.
const deviceTimeout = 2 * time.Second

// devices joins the device manager, the keys, the watchdog and the boot chart to the boot.
type devices struct {
	*builtin.Env
	dryRun bool
	// program is the file that init was started from.
	program string

	keys buttons.Watcher
	// keysOpen is set from the step of the boot that opens the keys.
	keysOpen bool
	// foreignUeventd says that the service ueventd runs another program than init's.
	foreignUeventd bool
	// takingOver says that init is doing the coldboot which that program did not finish.
	takingOver bool
	// logoPending is set while the logo waits for a framebuffer.
	logoPending bool
	// loadedListed is set once the modules of modules.load have been tried.
	loadedListed bool
}

// deviceState is the part of [State] that concerns devices.
type deviceState struct {
	device.State
	Foreign   bool             `json:"foreign,omitempty"`
	Keys      []*buttons.Input `json:"keys,omitempty"`
	Watchdog  watchdog.State   `json:"watchdog,omitzero"`
	Bootchart time.Duration    `json:"bootchart,omitempty"`

	PowerButton bool `json:"power_button,omitempty"`
}

func newDevices(env *builtin.Env, o Options) *devices {
	d := &devices{Env: env, dryRun: o.DryRun, program: o.Program}
	d.Devices = device.New(device.World{
		Loop: d.Loop, Sys: d.Sys, Report: d.Report, Queue: d.Queue, Services: d.Services,
		Property: d.Props.Get, Passive: d.passive, Added: d.added, DryRun: o.DryRun,
	})
	d.Watchdog = &watchdog.Feeder{Loop: d.Loop, Sys: d.Sys, Report: d.Report}
	d.Bootchart = &bootchart.Recorder{Loop: d.Loop, Sys: d.Sys, Report: d.Report, Property: d.Props.Get}
	d.keys.World = buttons.World{Loop: d.Loop, Sys: d.Sys, Report: d.Report, Queue: d.Queue, Services: d.Services}
	d.keys.Shutdown = func(power system.Power) { d.Boot.Shutdown(power) }
	d.WatchPowerButton = func() {
		d.keys.PowerButton = true
		d.configureKeys()
	}
	d.Props.Act(UeventdProperty, d.ownUeventdStarted)
	return d
}

// passive reports whether something other than init looks after the nodes.
func (d *devices) passive() bool { return d.foreignUeventdRuns() || d.inittabOwnsDevices() }

func deviceSubsystem(e *Engine) subsystem {
	d := e.devices
	return subsystem{
		prepare:       d.prepare,
		configure:     d.configure,
		busy:          busyIf(func() bool { return d.Devices.Busy() || d.Watchdog.Busy() }, "a device has been busy"),
		save:          d.save,
		restore:       d.restore,
		beginShutdown: d.beginShutdown,
		release: func(t *loop.Task) {
			timer := d.Loop.After(deviceTimeout, t.Cancel) // a driver may hang
			defer timer.Stop()
			// The init of the next root may know nothing of watchdogs.
			d.Watchdog.FinishShutdown(t, e.closing.Reboot && e.nextRoot == nil)
		},
	}
}

func (d *devices) prepare(t *loop.Task) *Fault {
	d.createMarker(t, device.BootingMarker)
	if !d.Sys.Container() {
		d.startWatchdog(t)
		d.loadListedModules(t)
		d.Watchdog.Retry()
	}
	return nil
}

func (d *devices) startWatchdog(t *loop.Task) {
	timeout := setting.Watchdog.Get(d.Props)
	if timeout == 0 || timeout == setting.WatchdogOff {
		return
	}
	err := d.Watchdog.Start(t, watchdog.Device, timeout)
	if err != nil && !errors.Is(err, watchdog.ErrAbsent) && !t.Cancelled() {
		d.Report.Errorf(source.Pos{}, "%s: %v", setting.Watchdog, err)
	}
}

// configure reads the ueventd files again too, since a new partition may bring one.
func (d *devices) configure(why occasion) {
	if why == atBoot {
		return // the boot has steps of its own for coldboot and the keys
	}
	d.Devices.Reread()
	d.configureKeys()
}

func (d *devices) openKeys(*loop.Task) {
	d.keysOpen = true
	d.configureKeys()
}

// configureKeys watches the keys that the services and actions name.
func (d *devices) configureKeys() {
	if d.keysOpen {
		d.keys.Configure(d.Config.Actions)
	}
}

// added gives a new device to the part of init that waits for it.
func (d *devices) added(event device.Event) {
	if event.Uevent.Subsystem() == "udc" {
		d.Derived.USBControllerAdded(path.Base(event.Uevent.Path()))
	}
	if len(event.Paths) == 0 {
		return
	}
	node := event.Paths[0]
	kind := event.Uevent.Subsystem()
	isWatchdog := kind == "watchdog" || strings.HasSuffix(node, "/watchdog") ||
		slices.Contains(event.Paths, d.Watchdog.Path)

	var use func(t *loop.Task)
	switch {
	case kind == "input" && d.keysOpen:
		use = func(*loop.Task) { d.keys.Scan() }
	case kind == "graphics" && d.logoPending:
		use = d.showLogo
	case isWatchdog && d.Watchdog.Waiting():
		use = func(*loop.Task) { d.Watchdog.Retry() }
	default:
		return
	}
	d.Loop.Go(func(t *loop.Task) {
		if d.foreignUeventdRuns() {
			_ = t.AwaitPath(source.Pos{}, node, deviceTimeout) // it may have given the node another name
		}
		use(t)
	})
}

func (d *devices) save(state *State) []system.FD {
	d.Watchdog.Feed() // the next binary gets a whole timeout to start in
	state.Devices = deviceState{
		State:     d.Devices.Save(),
		Foreign:   d.foreignUeventd,
		Keys:      d.keys.Inputs,
		Watchdog:  d.Watchdog.State,
		Bootchart: d.Bootchart.Until,

		PowerButton: d.keys.PowerButton,
	}
	keep := []system.FD{state.Devices.Socket, state.Devices.Watchdog.FD}
	for _, input := range d.keys.Inputs {
		keep = append(keep, input.FD)
	}
	return keep
}

// restore leaves uevents and keys waiting until configure.
func (d *devices) restore(state *State) {
	saved := state.Devices
	d.Watchdog.State = saved.Watchdog
	d.Watchdog.Feed()
	d.Bootchart.Until = saved.Bootchart
	d.Bootchart.Resume()
	d.Devices.Restore(saved.State)
	d.foreignUeventd = saved.Foreign
	d.keys.Inputs = saved.Keys
	d.keys.PowerButton = saved.PowerButton
	d.keysOpen = !d.Sys.Container()
}

func (d *devices) beginShutdown() {
	d.Devices.Close()
	d.keys.Close()
	_ = d.Bootchart.Stop(nil) // it does not wait
	if !d.Sys.Container() && slices.ContainsFunc(d.Services.All(), isRunningWatchdogd) {
		d.Watchdog.TakeOver()
	}
}

func isRunningWatchdogd(s *service.Service) bool {
	return s.Run != nil && (s.Name() == "watchdogd" || path.Base(s.Run.Argv[0]) == "watchdogd")
}

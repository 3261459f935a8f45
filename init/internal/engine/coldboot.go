package engine

import (
	"errors"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/machine/watchdog"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// UeventdProperty is set by Moonrise's own ueventd program. It tells init that no
// other program manages the devices, so init has to.
const UeventdProperty = "moonrise.ueventd"

// coldboot holds the queue until the devices that are present have their nodes.
func (d *devices) coldboot(t *loop.Task) {
	defer d.endColdboot(t)
	if d.Sys.Container() {
		return
	}
	timeout := setting.ColdbootTimeout.Get(d.Props)
	d.identifyUeventd(t)
	// Init starts to listen only afterwards, or it would hear every device twice.
	inTime := d.awaitForeignColdboot(t, timeout)
	if !inTime {
		d.Report.Errorf(source.Pos{}, "the service ueventd has not made %s within %v; init makes the nodes itself",
			device.ColdbootMarker, timeout)
		d.takingOver = true
		defer func() { d.takingOver = false }()
	}
	d.Devices.Start()
	if err := d.Devices.Changed.Until(t, timeout, d.Devices.BootMayGoOn); errors.Is(err, loop.ErrTimeout) {
		d.Report.Warnf(source.Pos{}, "the devices have not settled within %v; the boot goes on", timeout)
	}
	driverMayCome := d.Devices.Has(device.LateModules) && !d.Devices.Settled()
	if d.Watchdog.Waiting() && !d.Watchdog.Busy() && !driverMayCome {
		d.Report.Warnf(source.Pos{}, "cannot open %s: %v", d.Watchdog.Path, watchdog.ErrAbsent)
	}
}

// identifyUeventd looks at the program of the service ueventd, if there is one.
func (d *devices) identifyUeventd(t *loop.Task) {
	services := d.Services.All()
	i := slices.IndexFunc(services, func(s *service.Service) bool { return s.Name() == "ueventd" })
	if i < 0 || d.dryRun {
		return
	}
	program := ""
	if words := services[i].Spec().Command.Words; len(words) > 0 {
		program = words[0]
	}
	// A program that is not there yet can still set UeventdProperty later.
	isOurs, _ := loop.Get(t, func() (bool, error) {
		theirs, err := d.Sys.Stat(program)
		ours, _ := d.Sys.Stat(d.program)
		return err == nil && theirs.ID == ours.ID, nil
	})
	d.foreignUeventd = !isOurs && d.Props.Get(UeventdProperty) == ""
}

// foreignUeventdRuns reports whether another program is managing the devices. While
// that program is down, init does its work.
func (d *devices) foreignUeventdRuns() bool {
	if !d.foreignUeventd || d.takingOver {
		return false
	}
	s, err := d.Services.Find("ueventd")
	return err == nil && s.PID() != 0
}

// awaitForeignColdboot reports false if the time ran out. It polls, because three
// different things can end the wait, and only a foreign ueventd causes it.
func (d *devices) awaitForeignColdboot(t *loop.Task, timeout time.Duration) bool {
	deadline := d.Loop.Now() + timeout
	for d.foreignUeventdRuns() && d.Props.Get("ro.cold_boot_done") != "true" {
		_, err := loop.Get(t, func() (system.FileInfo, error) { return d.Sys.Stat(device.ColdbootMarker) })
		if err == nil {
			break
		}
		if err := t.Sleep(20 * time.Millisecond); err != nil {
			break
		}
		if d.Loop.Now() >= deadline {
			return false
		}
	}
	return true
}

// ownUeventdStarted acts on a set of UeventdProperty.
func (d *devices) ownUeventdStarted(*loop.Task, string) error {
	if d.foreignUeventd {
		d.foreignUeventd = false
		d.Devices.Reread() // to catch up with the work that init left to it
	}
	// An action on early-init may start it and then wait for a node.
	if !d.Sys.Container() && !d.Devices.Started() {
		d.Devices.Start()
		d.Loop.Go(func(t *loop.Task) {
			_ = d.Devices.Changed.Until(t, system.Forever, d.Devices.Settled) // nothing cancels this task
			d.endColdboot(t)
		})
	}
	return nil
}

// endColdboot says that the nodes are there, in the ways of old and of new releases of Android.
func (d *devices) endColdboot(t *loop.Task) {
	d.createMarker(t, device.ColdbootMarker)
	d.Derived.ColdbootDone()
}

func (d *devices) createMarker(t *loop.Task, marker string) {
	// A container's /dev may be read-only. Elsewhere the sockets have reported a bad /dev.
	_ = t.Do(func() error { return d.Sys.WriteFile(marker) })
}

// endBooting does what files before Android 5.0 leave to init. Firmware that is
// still missing is refused from then on.
func (d *devices) endBooting(t *loop.Task) {
	_ = t.Do(func() error { return d.Sys.Remove(device.BootingMarker) }) // newer files remove it themselves
}

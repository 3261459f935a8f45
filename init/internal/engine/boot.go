package engine

import (
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ClassicStages are the events that follow late-init in a configuration which
// queues none of them itself.
func ClassicStages() []string {
	return []string{"early-fs", "fs", "post-fs", "post-fs-data", "early-boot", "boot"}
}

func (e *Engine) boot(t *loop.Task) {
	var sockets [2]system.FD
	for i, file := range [...]string{propwire.SocketPath, protocol.SocketPath} {
		var err error
		sockets[i], err = listener.Bind(e.Sys, file)
		if err != nil {
			e.Report.Errorf(source.Pos{}, "cannot listen on %s: %v", file, err)
		}
	}
	e.makeServers(sockets)
	e.Load(t)
	if t.Cancelled() || !e.secure(t) {
		return
	}
	e.prepareDevices(t)
	if t.Cancelled() {
		return
	}
	e.Timeline.Reserve(len(e.Config.Services))
	e.Queue.Load(e.Config.Actions)
	e.Services.Define(e.Config.Services, false)
	e.live = true
	e.acceptClients()
	e.queueBoot()
	if e.Config.Empty() {
		e.rescue("there is nothing to boot: no action or service was found in " + e.searched())
	}
}

// searched says where the boot has looked for its configuration.
func (e *Engine) searched() string {
	if e.options.Entries != nil {
		return "the given files"
	}
	if file := e.Props.Get("ro.boot.init_rc"); file != "" {
		return file + ", which ro.boot.init_rc names"
	}
	return "/init.rc, /init.lua, /system/etc/init or /etc/moonrise"
}

func (e *Engine) makeServers(sockets [2]system.FD) {
	for i, serve := range [...]func(*listener.Conn){e.Props.Serve, e.serve} {
		e.servers[i] = listener.New(e.Loop, e.Sys, e.Report, sockets[i], func(c *listener.Conn) {
			e.Report.Chain = e.Services.ChainOfClient(c.PID)
			serve(c)
		})
	}
}

func (e *Engine) acceptClients() {
	for _, s := range e.servers {
		s.Resume()
	}
}

// queueBoot fills the queue as Android's init does.
func (e *Engine) queueBoot() {
	q := e.Queue
	fire := func(event string) { _ = q.Trigger(nil, event) } // the queue has reported any refusal

	if e.safe.On {
		fire(SafeModeEvent)
	}
	machineStep := func(name string, step func(*loop.Task)) {
		if !e.Sys.Container() {
			q.Step(name, step)
		}
	}
	fire("early-init")
	q.Step("wait for coldboot", e.coldboot)
	machineStep("mix in /dev/hw_random", e.mixEntropy)
	machineStep("raise mmap_rnd_bits", e.raiseRandomBits)
	machineStep("keychords", e.openKeys)
	machineStep("console", e.showLogo)
	fire("init")
	// The actions on init may have loaded the generator's driver.
	machineStep("mix in /dev/hw_random", e.mixEntropy)
	if e.Props.Get("ro.bootmode") == "charger" {
		fire("charger")
	} else {
		staged := q.Expect(ClassicStages())
		fire("late-init")
		q.Step("classic stages", func(*loop.Task) {
			if !staged() {
				for _, stage := range ClassicStages() {
					if stage == "early-boot" { // as before Android 5, so that services see a /system that `on fs` mounted
						q.Step("load prop files", e.Props.LoadFiles)
					}
					fire(stage)
				}
			}
		})
	}
	q.Step("queue the property check", func(*loop.Task) {
		q.Step("load persistent properties", e.loadLastProperties)
		q.Step("remove "+device.BootingMarker, e.endBooting)
		q.CheckProperties()
	})
	e.Loop.Go(func(t *loop.Task) {
		_ = q.Changed.Until(t, system.Forever, q.Idle) // nothing cancels this task
		e.Timeline.Settle(e.Loop.Now())
		e.Sys.Trim()
	})
}

// endBooting does what files before Android 5.0 leave to init. Firmware that is
// still missing is refused from now on.
func (e *Engine) endBooting(t *loop.Task) {
	_ = t.Do(func() error { return e.Sys.Remove(device.BootingMarker) }) // later files have removed it
}

// loadLastProperties does what files before Android 4.0 leave to init.
func (e *Engine) loadLastProperties(t *loop.Task) {
	e.StorageChanged(t)
	if e.Props.PersistentLoaded() {
		return
	}
	if err := e.Props.LoadPersistent(t); err != nil && !t.Cancelled() {
		e.Report.Errorf(source.Pos{}, "%v", err)
	}
}

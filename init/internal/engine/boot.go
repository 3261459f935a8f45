package engine

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ClassicStages are the events that follow late-init in a configuration which
// queues none of them itself.
func ClassicStages() []string {
	return []string{"early-fs", "fs", "post-fs", "post-fs-data", "early-boot", "boot"}
}

// boot runs a fresh boot, up to its first action.
func (e *Engine) boot(t *loop.Task) {
	for _, s := range e.subsystems {
		if s.open != nil {
			s.open()
		}
	}
	mistakes := e.loadKernelProperties(t)
	if fault := e.mountFirstStage(t); fault != nil {
		e.Props.LoadFiles(t) // they may say what the rescue is
		e.rescue(fault.Why, fault.Power.String())
		return
	}
	e.loadFiles(t, mistakes)
	for _, s := range e.subsystems {
		if s.prepare == nil || t.Cancelled() {
			continue
		}
		if fault := s.prepare(t); fault != nil {
			e.rescue(fault.Why, fault.Power.String())
			return
		}
	}
	if t.Cancelled() {
		return
	}
	e.Timeline.Reserve(len(e.Config.Services))
	e.Props.Reserve(len(e.Config.Services))
	e.Services.Reserve(len(e.Config.Services))
	e.apply(e.current(), atBoot)
	e.queueBoot()
	if e.current().empty() {
		e.rescue("there is nothing to boot: no action or service was found in "+e.searched(), setting.RescueShell)
	}
}

// Load reads the properties and the files, and runs and mounts nothing. It is all that `check` needs.
func (e *Engine) Load(t *loop.Task) { e.loadFiles(t, e.loadKernelProperties(t)) }

func (e *Engine) setGivenProperties() {
	for _, p := range e.options.Props {
		if value, set := e.Props.Lookup(p.Name); !set || value != p.Value {
			e.Props.Publish(p.Name, p.Value)
		}
	}
}

// loadKernelProperties returns the mistakes in the kernel's settings.
func (e *Engine) loadKernelProperties(t *loop.Task) []source.Diagnostic {
	e.setGivenProperties()
	mistakes := e.Props.LoadKernel(t, e.options.Words)
	e.log.applySettings()
	return mistakes
}

// loadFiles reads the prop files and the configuration, and reports their mistakes and the given ones.
func (e *Engine) loadFiles(t *loop.Task, mistakes []source.Diagnostic) {
	e.Props.LoadFiles(t)
	e.setGivenProperties()
	e.log.applySettings()

	e.safeMode.Begin(t)
	loaded := e.loader.read(t)
	e.Config, e.Scripts = loaded.config, loaded.scripts
	for _, d := range e.Config.Diagnostics {
		e.Report.Diagnose(d)
	}
	e.Report.DiagnoseAll(mistakes)
	for _, p := range e.options.Props {
		e.Report.DiagnoseAll(setting.CheckProperty(source.Pos{}, p.Name, p.Value))
	}
}

// LoadLate implements [builtin.Boot].
func (e *Engine) LoadLate(t *loop.Task, entries []config.Entry) {
	cfg := e.Config
	reported := len(cfg.Diagnostics)
	e.loader.readLate(t, cfg, entries)
	if cfg != e.Config || t.Cancelled() {
		return
	}
	for _, d := range cfg.Diagnostics[reported:] {
		e.Report.Diagnose(d)
	}
	e.apply(staged{config: cfg, scripts: e.Scripts}, atLateLoad)
	_ = e.Devices.AwaitRules(t) // if the wait is cancelled, the rules are still applied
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

// queueBoot fills the queue as Android's init does.
func (e *Engine) queueBoot() {
	q := e.Queue
	machineStep := func(name string, step func(*loop.Task)) {
		if !e.Sys.Container() {
			q.Step(name, step)
		}
	}

	if e.safeMode.On() {
		e.fire(SafeModeEvent)
	}
	e.fire("early-init")
	q.Step("wait for coldboot", e.devices.coldboot)
	machineStep("mix in /dev/hw_random", e.devices.mixEntropy)
	machineStep("raise mmap_rnd_bits", e.devices.raiseRandomBits)
	machineStep("keychords", e.devices.openKeys)
	machineStep("console", e.devices.showLogo)
	e.fire("init")
	// The actions on init may have loaded the generator's driver.
	machineStep("mix in /dev/hw_random", e.devices.mixEntropy)
	if e.Props.Get("ro.bootmode") == "charger" {
		e.fire("charger")
	} else {
		e.queueLateInit()
	}
	q.Step("queue the property check", func(*loop.Task) {
		q.Step("load persistent properties", e.loadPersistentProperties)
		q.Step("remove "+device.BootingMarker, e.devices.endBooting)
		q.CheckProperties()
	})
	e.Loop.Go(func(t *loop.Task) {
		_ = q.Changed.Until(t, system.Forever, q.Idle) // nothing cancels this task
		e.Timeline.Settle(e.Loop.Now())
		e.Sys.Trim()
	})
}

// queueLateInit queues late-init, and then the classic stages unless it queues one itself.
func (e *Engine) queueLateInit() {
	stageWasQueued := e.Queue.Expect(ClassicStages())
	e.fire("late-init")
	e.Queue.Step("classic stages", func(*loop.Task) {
		if stageWasQueued() {
			return
		}
		for _, stage := range ClassicStages() {
			// As before Android 5, so that services see a /system that `on fs` mounted.
			if stage == "early-boot" {
				e.Queue.Step("load prop files", e.Props.LoadFiles)
			}
			e.fire(stage)
		}
	})
}

// fire queues one of init's own events.
func (e *Engine) fire(event string) {
	_ = e.Queue.Trigger(event) // the queue has reported any refusal
}

// loadPersistentProperties does what files before Android 4.0 leave to init.
func (e *Engine) loadPersistentProperties(t *loop.Task) {
	e.safeMode.StorageChanged(t)
	if e.Props.PersistentLoaded() {
		return
	}
	if err := e.Props.LoadPersistent(t); err != nil && !t.Cancelled() {
		e.Report.Errorf(source.Pos{}, "%v", err)
	}
}

// Package engine puts the parts of init together, and runs a boot from its first
// file to its power command. It reaches the machine only through the system
// interface, so a real boot and a dry run are the same code.
//
// Start with two files. apply.go has the one way in which a configuration takes
// effect. subsystem.go has the life cycle that every part of init follows.
package engine

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/engine/safemode"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/timeline"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Options describes a boot.
type Options struct {
	Sys system.System
	// Sinks receive every event. Log, if set, is one more that has settings.
	Sinks []report.Sink
	Log   Log
	// Forward, if set, writes to a container's standard output or standard error. It may block.
	Forward func(stderr bool, data []byte)

	// Words are init's arguments, which count as part of the kernel command line.
	Words []string
	// FirstMounts are the mounts that the first stage made, in order.
	FirstMounts []builtin.FirstMount
	// LoadPolicy, if set, loads an SELinux policy that a first-stage mount has brought, and executes
	// init again. It returns nil if there is none, and an error if the boot must not go on.
	LoadPolicy func() error
	// Props are set before anything else, and win over every other source.
	Props []keyword.Field
	// Entries, if any, replace the default entry files.
	Entries []config.Entry

	// DryRun is set on the simulation: Lua's budgets count steps instead of
	// time, and with nothing to boot there is no rescue.
	DryRun bool

	// Program is the file that init was started from, and Name its argv[0].
	Program, Name string
	// Resume, if set, is the state of the boot to continue after a re-exec.
	Resume *State
	// Fault, if set, is why there is to be no boot, only a rescue.
	Fault *Fault
}

// Engine is one boot.
type Engine struct {
	builtin.Env
	Logs     *output.Store
	Timeline *timeline.Recorder
	// Scripts are those of the current configuration.
	Scripts *script.Runtime

	options    Options
	subsystems []subsystem
	log        *logger
	loader     *loader
	safeMode   *safemode.Guard
	devices    *devices
	inittab    inittabState
	choices    *choiceStore
	consoles   []*script.Console

	powerRequests *powerRequests
	serviceFailed bool // a failed service has asked for the shutdown

	starting *loop.Task // loads the first configuration; nil afterwards
	live     bool       // the first configuration is applied, or never will be
	changing bool       // a reload or a re-exec is under way
	rescued  bool
	logouts  logouts

	closing  *system.Power     // set when the shutdown begins
	nextRoot *builtin.Handover // set if the shutdown leads to another root, not to a power command
	ended    bool
}

// commandHost implements [builtin.Boot]. Each method comes from the part that does the work.
type commandHost struct {
	*Engine
	*safemode.Guard
	*logger
}

// New returns an engine that has done nothing yet.
func New(o Options) *Engine {
	e := &Engine{options: o}
	e.Sys = o.Sys
	e.Commands = builtin.Commands()
	e.Timeline = timeline.New(o.Sys.Now())
	e.log = &logger{out: o.Log, level: report.Info}
	e.Report = report.New(o.Sys.Now, append([]report.Sink{e.record}, o.Sinks...)...)
	e.Loop = loop.New(o.Sys, e.Report)

	e.Logs = output.New(e.Loop, e.Sys, e.Report)
	// A pipe that closes is the earliest sign of an exit. SIGCHLD has to pass
	// through two goroutines first.
	e.Logs.OnClose = func() { e.signal(system.SIGCHLD) }
	e.log.ring = e.Logs

	e.Access = access.New(e.Sys)
	e.Props = property.NewStore(e.Loop, e.Sys, e.Report, e.Access, o.Resume != nil)
	e.log.props = e.Props
	e.Logs.Mounts = &e.Props.Mounts

	e.Queue = action.NewQueue(e.Loop, e.Report, e.Props.Get, e.Run)
	e.Services = service.New(service.World{
		Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Logs: e.Logs,
		Announce: e.Queue.Announce, Command: e.Run, Power: e.shutdownForFailure,
	})
	e.safeMode = newSafeMode(e)
	e.devices = newDevices(&e.Env, o)
	e.Boot = commandHost{Engine: e, Guard: e.safeMode, logger: e.log}
	e.SwitchRoot = e.switchRoot

	e.Props.Control = e.Control
	e.Props.OnSet = e.propertySet
	e.Props.RecordSuccess = e.safeMode.RecordSuccess
	e.Props.Act("sys.powerctl", func(_ *loop.Task, value string) error {
		power, err := system.ParsePower(value)
		if err == nil {
			e.Shutdown(power)
		}
		return err
	})

	e.loader = &loader{engine: e, serviceOptions: unit.Options(), loads: []*load{{}}}
	empty := e.loader.empty()
	e.Config, e.Scripts = empty.config, empty.scripts
	e.subsystems = newSubsystems(e)
	return e
}

// Start begins the boot, or continues the one that was handed over. The caller
// then turns e.Loop until Ended.
func (e *Engine) Start() {
	e.Sys.OnSignal(e.signal)
	e.Loop.Go(func(t *loop.Task) {
		e.starting = t
		defer func() {
			e.starting = nil
			if !e.live && !e.Closing() { // only a panic leads here
				e.rescue("init failed while it loaded its files", setting.RescueShell)
			}
		}()
		switch {
		case e.options.Resume != nil:
			e.resume(t, e.options.Resume)
		case e.options.Fault != nil:
			e.bootToRescue(t)
		default:
			e.boot(t)
		}
	})
}

// Ended returns the power command once the shutdown is complete.
func (e *Engine) Ended() (system.Power, bool) {
	if !e.ended {
		return system.Power{}, false
	}
	return *e.closing, true
}

// Closing reports whether the shutdown has begun.
func (e *Engine) Closing() bool { return e.closing != nil }

// Rescued reports whether the boot could not go on, and ended in the rescue.
func (e *Engine) Rescued() bool { return e.rescued }

// Settled reports whether the files have loaded and the queue is idle.
func (e *Engine) Settled() bool { return e.live && e.Queue.Idle() }

func (e *Engine) propertySet(name, value string) {
	_ = e.Queue.PropertyChanged(name, value) // the queue has reported it, and the property stays set
	e.Services.PropertySet(name, value)
	e.noteServiceState(name, value)
	// A prop file sets it without a call to RecordSuccess.
	if name == property.BootCompleted && value == "1" {
		e.safeMode.NoteSuccess()
	}
}

// record passes an event to the timeline and to the log, without what may be secret.
func (e *Engine) record(event report.Event) {
	event = e.Commands.Redact(event)
	e.Timeline.Event(event)
	e.log.write(event)
}

// signal acts on a signal as BusyBox's init does, or in a container as a
// container's runtime expects.
func (e *Engine) signal(sig system.Signal) {
	if e.fireForSignal(sig) {
		return
	}
	switch sig {
	case system.SIGCHLD:
		// Until its services are restored, init could not tell whose exit it is.
		if e.live || e.options.Resume == nil {
			e.Syslog.BeforeReap()
			e.Services.Reap()
		}
	case system.SIGTERM, system.SIGINT:
		e.Shutdown(system.Power{Reboot: !e.Sys.Container()})
	case system.SIGUSR1, system.SignalHalt:
		e.Shutdown(system.Power{Reason: system.Halt})
	case system.SIGUSR2, system.SIGPWR:
		e.Shutdown(system.Power{})
	case system.SIGHUP:
		e.Loop.Go(func(t *loop.Task) {
			e.Report.Chain = e.Report.HangupChain()
			if _, err := e.Reload(t); err != nil {
				e.Report.Errorf(source.Pos{}, "%v", err)
			}
		})
	}
}

// Package engine puts the parts of init together and runs a boot from its first
// file to its power command. It reaches the world only through the system
// boundary, so a real boot and a dry run are the same code.
package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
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

	// Words are init's arguments, which count as part of the kernel command line.
	Words []string
	// Props are set before anything else, and win over every other source.
	Props []keyword.Field
	// Entries, if any, replace the default entry files.
	Entries []config.Entry

	// DryRun is set on the simulation: Lua's budgets count steps instead of
	// time, and with nothing to boot there is no rescue.
	DryRun bool

	// Program is the file that init was started from, and Name its argv[0].
	Program, Name string
	// Resume, if set, is the boot to carry on with.
	Resume *State
	// Fault, if set, is why there is to be no boot, only a rescue.
	Fault *Fault
}

// Log is init's own log.
type Log interface {
	Event(report.Event)
	SetLevel(report.Level)
	SetJSON(bool)
	// Flush waits a bounded time for the log to be written.
	Flush(time.Duration)
}

// Engine is one boot.
type Engine struct {
	builtin.Env
	Logs     *output.Store
	Timeline *timeline.Recorder
	// Scripts are those of the current configuration.
	Scripts *script.Runtime

	options        Options
	serviceOptions unit.Table
	servers        [2]*listener.Server // the property socket and the control socket
	logLevel       report.Level

	starting *loop.Task // until the files have loaded
	live     bool       // they have
	changing bool       // a reload or a re-exec is under way
	loads    []*load    // the boot's own, and then each late one
	safe     safeMode
	hardware hardware

	closing *system.Power     // the shutdown has begun
	next    *builtin.Handover // and leads to another root, not to a power command
	ended   bool
	rescued bool
}

// New returns an engine that has done nothing yet.
func New(o Options) *Engine {
	e := &Engine{options: o, serviceOptions: unit.Options(), logLevel: report.Info, loads: []*load{{}}}
	e.Sys, e.Boot, e.Commands = o.Sys, e, builtin.Commands()
	e.Timeline = timeline.New(o.Sys.Now())
	e.Report = report.New(o.Sys.Now, append([]report.Sink{e.record}, o.Sinks...)...)
	e.Loop = loop.New(o.Sys, e.Report)
	e.Logs = output.New(e.Loop, e.Sys, e.Report)
	// A pipe that closes is the earliest sign of an exit. SIGCHLD has to pass
	// through two goroutines first.
	e.Logs.OnClose = func() { e.signal(system.SIGCHLD) }
	e.Access = access.New(e.Sys)
	e.Props = property.NewStore(e.Loop, e.Sys, e.Report, e.Access, o.Resume != nil)
	e.Queue = action.NewQueue(e.Loop, e.Report, e.Props.Get, e.Run)
	e.Services = service.New(service.World{
		Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Logs: e.Logs,
		Announce: e.Queue.Announce, Command: e.Run, Power: e.Shutdown,
	})
	e.Props.Control, e.Props.OnSet = e.Control, e.propertySet
	e.Props.RecordSuccess = e.RecordSuccess
	e.Logs.Mounts = &e.Props.Mounts
	e.Props.Act("sys.powerctl", func(_ *loop.Task, value string) error {
		power, err := system.ParsePower(value)
		if err == nil {
			e.Shutdown(power)
		}
		return err
	})
	e.Config, e.Scripts = e.newConfig()
	e.SwitchRoot = e.switchRoot
	e.initDevices()
	return e
}

// Start begins the boot, or carries on with the one that was handed over. The
// caller then turns e.Loop until Ended.
func (e *Engine) Start() {
	e.Sys.OnSignal(e.signal)
	e.Loop.Go(func(t *loop.Task) {
		e.starting = t
		defer func() {
			e.starting = nil
			if !e.live && e.closing == nil { // only a panic leads here
				e.live = true
				e.rescue("init failed while it loaded its files")
			}
		}()
		if e.options.Resume != nil {
			e.resume(t, e.options.Resume)
		} else if e.options.Fault != nil {
			e.bootToRescue(t)
		} else {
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

// Rescued reports whether the boot failed so badly that it came to the rescue.
func (e *Engine) Rescued() bool { return e.rescued }

// Settled reports whether the files have loaded and the queue is idle.
func (e *Engine) Settled() bool { return e.live && e.Queue.Idle() }

func (e *Engine) propertySet(from *loop.Task, name, value string) {
	_ = e.Queue.PropertyChanged(from, name, value) // the queue has reported it, and the set stands
	e.Services.PropertySet(name, value)
	// A prop file sets it without waiting.
	if name == property.BootCompleted && value == "1" && !e.safe.Succeeded {
		e.Succeeded()
	}
}

// record passes an event to the timeline and to the log, less what may be secret.
func (e *Engine) record(event report.Event) {
	event = e.Commands.Redact(event)
	e.Timeline.Event(event)
	e.log(event)
}

// log passes an event to init's log and to its ring.
func (e *Engine) log(event report.Event) {
	if event.Repeat && e.logLevel < report.Debug {
		return
	}
	if e.options.Log != nil {
		e.options.Log.Event(event)
	}
	// The routine news of services would only repeat what `status` says.
	routine := (event.Kind == report.Service && event.Message == "") || (event.Kind == report.Log && event.Name != "")
	if event.Level <= max(e.logLevel, report.Info) && !routine && e.Logs != nil {
		e.Logs.Note(event.Text())
	}
}

// SetLogLevel implements [builtin.Boot]. A level on the kernel command line wins,
// since it is there to debug the very files that would change it.
func (e *Engine) SetLogLevel(level report.Level) {
	e.logLevel = report.Level(setting.LogLevel.GetOr(e.Props, int64(level)))
	if e.options.Log != nil {
		e.options.Log.SetLevel(e.logLevel)
	}
}

func (e *Engine) applyLogSettings() {
	e.SetLogLevel(e.logLevel)
	if e.options.Log != nil {
		e.options.Log.SetJSON(setting.LogAsJSON.Get(e.Props))
	}
}

// signal acts on a signal as BusyBox's init does, or in a container as a
// container's runtime expects.
func (e *Engine) signal(sig system.Signal) {
	switch sig {
	case system.SIGCHLD:
		// Until its services are restored, init could not tell whose exit it is.
		if e.live || e.options.Resume == nil {
			e.Services.Reap()
		}
	case system.SIGTERM, system.SIGINT:
		e.Shutdown(system.Power{Reboot: !e.Sys.Container()})
	case system.SIGUSR1:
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

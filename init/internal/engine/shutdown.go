package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Every part of the shutdown is bounded, so that it always ends.
const (
	// shutdownActionLimit is for the actions on shutdown.
	shutdownActionLimit = 5 * time.Second
	// strayGrace is for the processes that are no service's, after each signal.
	strayGrace = 2 * time.Second
	// diskLimit is for each of the steps that write to the disks.
	diskLimit = 30 * time.Second
)

// Shutdown implements [builtin.Boot].
func (e *Engine) Shutdown(power system.Power) {
	if e.next != nil { // the machine is to stop, whichever root it is in
		e.next, e.closing = nil, &power
	}
	if e.closing != nil || e.putsOff(power) {
		return
	}
	e.closing = &power
	e.Report.Infof("shutting down: %s", power)
	// The caller may be the very action that is about to be cancelled.
	e.Loop.Post(func() { e.Loop.Go(e.shutdown) })
}

// switchRoot is a shutdown that leaves the disks mounted and fires no event.
func (e *Engine) switchRoot(next builtin.Handover) {
	if e.closing != nil {
		return
	}
	e.closing, e.next = &system.Power{Reboot: true}, &next
	e.Report.Infof("switching to the root at %s, to run %s", next.Root, next.Argv[0])
	e.Loop.Post(func() { e.Loop.Go(e.shutdown) })
}

// Handover returns the root that the boot goes on in once it has [Engine.Ended],
// or nil if the power command holds.
func (e *Engine) Handover() *builtin.Handover { return e.next }

func (e *Engine) shutdown(t *loop.Task) {
	// A panic in one part must not keep the others from running.
	for _, part := range []func(*loop.Task){e.closeDevices, e.lastActions, e.stopProcesses, e.flushWrites, e.releaseDisks, e.releaseWatchdog} {
		e.Loop.Protect(func() { part(t) })
	}
	if e.next == nil {
		e.Report.Emit(report.Event{Kind: report.Power, Level: report.Info, Value: e.closing.String()})
	}
	e.ended = true
}

// lastActions drops whatever holds the queue, and runs the actions on shutdown.
func (e *Engine) lastActions(t *loop.Task) {
	if e.options.Resume == nil {
		e.starting.Cancel()
	}
	// A resumed boot has services to stop, so it is left to find them first.
	for deadline := e.Loop.Now() + shutdownActionLimit; e.starting != nil && e.Loop.Now() < deadline; {
		_ = t.Sleep(10 * time.Millisecond) // nothing cancels this task
	}
	e.live = true
	e.Queue.Abort()
	e.Scripts.StopTasks()
	e.Services.BeginShutdown()
	if e.next == nil {
		_ = e.Queue.Trigger(nil, "shutdown") // the queue is empty
	}
	if e.Queue.Changed.Until(t, shutdownActionLimit, e.Queue.Idle) != nil {
		var pos source.Pos
		if a := e.Queue.Running(); a != nil {
			pos = a.Pos
		}
		e.Report.Warnf(pos, "the actions on shutdown took more than %v, and are cut short", shutdownActionLimit)
	}
	e.Queue.Abort()
	e.Queue.Load(nil)
	e.Scripts.StopTasks()
}

func (e *Engine) stopProcesses(t *loop.Task) {
	e.Services.StopAll(t, e.Loop.Now()+setting.ShutdownTimeout.Get(e.Props))
	e.Services.KillAll(t, strayGrace)
}

func (e *Engine) flushWrites(t *loop.Task) {
	for _, s := range e.servers {
		if s != nil {
			s.Pause()
		}
	}
	if e.Props.Drained().Until(t, diskLimit, func() bool { return !e.Props.Busy() }) != nil ||
		e.Logs.Written.Until(t, diskLimit, func() bool { return !e.Logs.Writing() }) != nil {
		e.Report.Errorf(source.Pos{}, "the disk did not take the last writes within %v", diskLimit)
	}
}

// releaseDisks syncs first, so that a mount which hangs costs no data elsewhere.
func (e *Engine) releaseDisks(t *loop.Task) {
	if e.next != nil || e.Sys.Container() {
		return
	}
	e.sync(t)
	e.Disks(t).Release(diskLimit)
	e.sync(t)
}

func (e *Engine) sync(t *loop.Task) {
	if _, err := loop.GetWithin(t, diskLimit, func() (struct{}, error) {
		e.Sys.Sync()
		return struct{}{}, nil
	}); err != nil {
		e.Report.Errorf(source.Pos{}, "the disks did not sync within %v", diskLimit)
	}
}

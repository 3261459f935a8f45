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

// Every part of the shutdown has a timeout, except the lines of an inittab.
const (
	// startingTimeout is for a boot that is still loading its files.
	startingTimeout = 5 * time.Second
	// killTimeout is for the processes that belong to no service, after each signal.
	killTimeout = 2 * time.Second
	// diskTimeout is for each of the steps that write to the disks.
	diskTimeout = 30 * time.Second
)

// Shutdown implements [builtin.Boot].
func (e *Engine) Shutdown(power system.Power) {
	if e.nextRoot != nil { // a power request wins over a switch of root
		e.nextRoot = nil
		e.closing = &power
	}
	if e.Closing() || e.safeMode.DeferShutdown(power) {
		return
	}
	e.closing = &power
	e.Report.Infof("shutting down: %s", power)
	shutdown{e}.start()
}

// switchRoot is a shutdown that leaves the disks mounted. With another root, it fires no event.
func (e *Engine) switchRoot(next builtin.Handover) {
	if e.Closing() {
		return
	}
	e.closing = &system.Power{Reboot: true}
	e.nextRoot = &next
	if next.Root == "" {
		e.Report.Infof("ending this boot, to run %s", next.Program)
	} else {
		e.Report.Infof("switching to the root at %s, to run %s", next.Root, next.Argv[0])
	}
	shutdown{e}.start()
}

// Handover returns the root that the boot goes on in once it has [Engine.Ended],
// or nil if the power command is to be carried out.
func (e *Engine) Handover() *builtin.Handover { return e.nextRoot }

// shutdown is the steps that end a boot.
type shutdown struct{ *Engine }

// start posts the work, since the caller may be the action that is about to be cancelled.
func (d shutdown) start() {
	d.Loop.Post(func() { d.Loop.Go(d.run) })
}

func (d shutdown) run(t *loop.Task) {
	// A panic in one step must not keep the others from running.
	protect := d.Loop.Protect
	for _, s := range d.subsystems {
		if s.beginShutdown != nil {
			protect(s.beginShutdown)
		}
	}
	protect(func() { d.tellBootloader(t) })
	protect(func() { d.runLastActions(t) })
	protect(func() { d.stopProcesses(t) })
	for _, s := range d.subsystems {
		if s.stop != nil {
			protect(s.stop)
		}
	}
	d.flush(t)
	protect(func() { d.releaseDisks(t) })
	for _, s := range d.subsystems {
		if s.release != nil {
			protect(func() { s.release(t) })
		}
	}
	if d.nextRoot == nil {
		d.Report.Emit(report.Event{Kind: report.Power, Level: report.Info, Value: d.closing.String()})
	}
	d.ended = true
}

// runLastActions drops whatever holds the queue, and runs the actions on shutdown.
func (d shutdown) runLastActions(t *loop.Task) {
	// A resumed boot has services to stop, so it may first finish restoring them.
	if d.options.Resume == nil {
		d.starting.Cancel()
	}
	deadline := d.Loop.Now() + startingTimeout
	for d.starting != nil && d.Loop.Now() < deadline {
		_ = t.Sleep(10 * time.Millisecond) // nothing cancels this task
	}
	d.live = true
	d.finishInittabAction(t)
	d.Queue.Abort()
	d.Scripts.StopTasks()
	d.Services.BeginShutdown()
	d.fireShutdown()
	limit := setting.ShutdownActionTimeout.Get(d.Props)
	if err := d.awaitLastActions(t, limit); err != nil {
		var pos source.Pos
		if running := d.Queue.Running(); running != nil {
			pos = running.Pos
		}
		d.Report.Warnf(pos, "the actions on shutdown took more than %v, so init stops them", limit)
	}
	d.Queue.Abort()
	d.Queue.Load(nil)
	d.Scripts.StopTasks()
}

func (d shutdown) stopProcesses(t *loop.Task) {
	d.Services.StopAll(t, d.Loop.Now()+setting.ShutdownTimeout.Get(d.Props))
	d.Services.KillAll(t, killTimeout)
}

func (d shutdown) flush(t *loop.Task) {
	for _, s := range d.subsystems {
		if s.flush == nil {
			continue
		}
		var err error
		d.Loop.Protect(func() { err = s.flush(t) })
		if err != nil {
			d.Report.Errorf(source.Pos{}, "the last writes did not reach the disk within %v", diskTimeout)
			return
		}
	}
}

// releaseDisks syncs first, so that a mount which hangs costs no data elsewhere.
func (d shutdown) releaseDisks(t *loop.Task) {
	if d.nextRoot != nil || d.Sys.Container() {
		return
	}
	d.sync(t)
	d.Disks(t).Shutdown(diskTimeout)
	d.sync(t)
}

func (d shutdown) sync(t *loop.Task) {
	err := doWithin(t, diskTimeout, func() error {
		d.Sys.Sync()
		return nil
	})
	if err != nil {
		d.Report.Errorf(source.Pos{}, "the disks did not sync within %v", diskTimeout)
	}
}

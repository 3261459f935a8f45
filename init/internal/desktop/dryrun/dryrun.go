// Package dryrun runs the real engine on the simulation. It decides which waits
// to assume and when the run ends, and prints what happened. It reads the
// device's files, and changes nothing on the host.
package dryrun

import (
	"io/fs"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// Options describes a dry run.
type Options struct {
	// Root is the device's files. It may be nil.
	Root fs.FS
	// Supplied are further files, by their paths on the device.
	Supplied map[string][]byte
	// Entries, if any, replace the default entry files.
	Entries []config.Entry
	Props   []keyword.Field
	Cmdline string
	// Triggers are queued in turn, each once the boot has settled.
	Triggers []string
	// Until, if set, is when the dry run ends, neither sooner nor later.
	Until time.Duration
	// AssumeAtOnce are the waits that nothing satisfied in an earlier dry run of the
	// same boot. They are assumed at once.
	AssumeAtOnce []Wait
}

// DryRun is a simulated machine and the boot on it.
type DryRun struct {
	Sys    *sim.System
	Engine *engine.Engine
	// Events is all that has happened. Events[i] has the ID i+1.
	Events []report.Event

	options  Options
	launches map[report.ID]launch
	assumer  assumer
	progress
	programs
	// cutOff is set when the dry run was stopped before the boot ended.
	cutOff bool
}

// New prepares a dry run, without starting the boot.
func New(o Options) *DryRun {
	sys := sim.New(o.Root)
	for _, entry := range o.Entries {
		if data, ok := o.Supplied[entry.Path]; ok {
			sys.Supply(entry.Path, data)
		}
	}
	return newOn(sys, o)
}

// Reboot prepares the next boot of the same machine, whose disks are as this
// one has left them.
func (r *DryRun) Reboot(props []keyword.Field, cmdline string) *DryRun {
	o := r.options
	o.Props, o.Cmdline = props, cmdline
	return newOn(r.Sys.Reboot(), o)
}

func newOn(sys *sim.System, o Options) *DryRun {
	r := &DryRun{Sys: sys, options: o, launches: map[report.ID]launch{}}
	r.assumer.run = r
	r.seen = map[signature]occurrences{}
	sys.Supply("/proc/cmdline", []byte(o.Cmdline+"\n"))
	sys.OnSpawn = r.setRunTime
	sys.Author = r.author
	sys.OnMistake = r.mistake
	sys.NeverMade = func(device string) bool { return r.nodes().neverMade(device, true) }
	r.Engine = engine.New(engine.Options{
		Sys: sys, Props: o.Props, Entries: o.Entries, DryRun: true, Sinks: []report.Sink{r.record},
	})
	return r
}

func (r *DryRun) record(e report.Event) {
	if len(r.Events) == cap(r.Events) { // append would copy a long record many more times
		r.Events = slices.Grow(r.Events, max(len(r.Events), 256))
	}
	r.Events = append(r.Events, e)
	r.observe(&e)
	if e.Kind == report.Service && e.Value == "running" {
		r.noteLaunch(&e)
	}
}

// Run runs a whole boot. To learn that nothing satisfies a wait, the timers must
// run first, and that takes virtual time. So such a boot is run a second time,
// with the wait assumed at once.
func Run(o Options) *DryRun {
	r := run(o)
	o.AssumeAtOnce = r.UnsatisfiedWaits()
	if o.AssumeAtOnce != nil {
		r.Close()
		r = run(o)
	}
	return r
}

func run(o Options) *DryRun {
	r := New(o)
	r.Sys.InspectRoot(rootfs.Adds)
	r.Engine.Start()
	r.Finish()
	return r
}

// Close frees the machine. Nothing of the dry run may be used afterwards.
func (r *DryRun) Close() { r.Engine.Loop.Close() }

// Finish takes a boot that has started through its triggers to the end.
func (r *DryRun) Finish() {
	r.Settle()
	for _, event := range r.options.Triggers {
		if !r.Engine.Closing() && !r.over() {
			r.Engine.Report.Cause = 0
			r.Engine.Report.Chain = report.Chain{}
			if !r.Engine.Queue.Listens(event) {
				r.Engine.Report.Warnf(source.Pos{}, "--trigger %s does nothing: no action is on that event", event)
			}
			_ = r.Engine.Queue.Trigger(event) // the queue has reported any refusal
			r.markProgress()
			r.Settle()
		}
	}
	r.RunUntilQuiet()
	r.Review()
	r.warnOfDefaults()
}

// Event returns the event of an ID, or nil.
func (r *DryRun) Event(id report.ID) *report.Event {
	if id == 0 || int(id) > len(r.Events) {
		return nil
	}
	return &r.Events[id-1]
}

// CauseOf is [report.Events.CauseOf].
func (r *DryRun) CauseOf(e *report.Event) report.ID { return report.Events(r.Events).CauseOf(e) }

// Triggered reports whether an event is one of the options' Triggers.
func (r *DryRun) Triggered(event string) bool { return slices.Contains(r.options.Triggers, event) }

// Failed reports whether there was nothing to boot.
func (r *DryRun) Failed() bool { return r.Engine.Rescued() }

// CutOff reports whether the dry run was stopped before the boot ended. Its last event says why.
func (r *DryRun) CutOff() bool { return r.cutOff }

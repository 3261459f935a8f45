// Package dryrun rehearses a boot: it runs the real engine on the simulation,
// decides when the rehearsal is over, and prints what happened.
package dryrun

import (
	"io/fs"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

const (
	// patience is how long a wait without a timeout is given to be satisfied by
	// the boot's own timers, before it is taken as met.
	patience = 10 * time.Minute
	// afterglow is how long the rehearsal goes on once the boot has settled, for
	// timers that repeat. One that is already set for later is waited for.
	afterglow = time.Minute
	// A boot that never settles is cut off at either of these.
	maxTime   = 30 * 24 * time.Hour
	maxEvents = 500_000
)

// Options describes a rehearsal.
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
}

// Rehearsal is a simulated machine and the boot on it.
type Rehearsal struct {
	Sys    *sim.System
	Engine *engine.Engine
	// Events is all that has happened. Events[i] has the ID i+1.
	Events []report.Event
}

// New prepares a rehearsal, without starting the boot.
func New(o Options) *Rehearsal {
	r := &Rehearsal{Sys: sim.New(o.Root)}
	r.Sys.Supply("/proc/cmdline", []byte(o.Cmdline+"\n"))
	for _, entry := range o.Entries {
		if data, ok := o.Supplied[entry.Path]; ok {
			r.Sys.Supply(entry.Path, data)
		}
	}
	r.Engine = engine.New(engine.Options{
		Sys: r.Sys, Props: o.Props, Entries: o.Entries, Rehearsal: true,
		Sinks: []report.Sink{func(e report.Event) { r.Events = append(r.Events, e) }},
	})
	return r
}

// Run rehearses a whole boot.
func Run(o Options) *Rehearsal {
	r := New(o)
	r.Engine.Start()
	r.Settle()
	for _, event := range o.Triggers {
		if !r.Engine.Closing() {
			_ = r.Engine.Queue.Trigger(nil, event) // the queue has reported any refusal
			r.Settle()
		}
	}
	r.Linger()
	return r
}

// over reports whether the boot has ended or has been cut off.
func (r *Rehearsal) over() bool {
	_, ended := r.Engine.Ended()
	return ended || len(r.Events) >= maxEvents || r.Sys.Now() >= maxTime
}

// next is when something next happens by itself.
func (r *Rehearsal) next() time.Duration { return min(r.Engine.Loop.Next(), r.Sys.Next()) }

// Settle runs until the queue is idle and nothing more happens at this instant.
func (r *Rehearsal) Settle() {
	for !r.over() {
		if r.Engine.Settled() && !r.Engine.Closing() && r.next() > r.Sys.Now() {
			return
		}
		if !r.step(maxTime) {
			break
		}
	}
	if _, ended := r.Engine.Ended(); !ended {
		var pos source.Pos
		if a := r.Engine.Queue.Running(); a != nil {
			pos = a.Pos
		}
		r.Engine.Report.Errorf(pos, "the boot never settles; the dry run stops here")
	}
}

// Linger runs on after the boot has settled, while there are timers to see.
func (r *Rehearsal) Linger() {
	end := max(r.Sys.Now()+afterglow, r.Engine.Loop.Last())
	for !r.over() && r.step(end) {
	}
	if r.Engine.Closing() {
		r.Settle()
	}
}

// Advance runs until the clock shows the given time, or the boot is over.
func (r *Rehearsal) Advance(to time.Duration) {
	for !r.over() && r.step(to) {
	}
	if !r.over() && r.Sys.Now() < to {
		r.Engine.Loop.Turn(to)
	}
}

// step makes one thing happen no later than limit, and reports whether it could.
func (r *Rehearsal) step(limit time.Duration) bool {
	next := r.next()
	if next > r.Sys.Now() {
		if wait := r.hopeless(next); wait != nil {
			r.Engine.Report.Cause = r.Engine.Report.Emit(report.Event{
				Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Assumption,
				Message: "assumption: " + wait.What + "; nothing in the dry run would bring that about",
			})
			wait.Meet()
			r.Engine.Loop.Turn(r.Sys.Now())
			return true
		}
	}
	if next > limit {
		return false
	}
	r.Engine.Loop.Turn(max(next, r.Sys.Now()+1))
	return true
}

// Assumption is the Name of the diagnostic for a wait that was taken as met.
const Assumption = "assumption"

// hopeless returns a wait that nothing is left to satisfy in time.
func (r *Rehearsal) hopeless(next time.Duration) *loop.Expectation {
	for _, wait := range r.Engine.Loop.Expected() {
		timeout := wait.Timeout
		if timeout == system.Forever {
			timeout = patience
		}
		if next >= wait.Since+timeout {
			return wait
		}
	}
	return nil
}

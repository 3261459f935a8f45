package dryrun

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Assumption is the Name of the diagnostic for a wait that was taken as met.
const Assumption = "assumption"

// A loop of waits could be assumed for ever. So a line gets a limited
// number of assumptions, and a task gets each particular one only once.
const (
	maxPerLine      = 32
	maxSameInAction = 3
)

// Wait identifies one wait of a boot, from one dry run of it to the next.
type Wait struct {
	pos  source.Pos
	what string
	nth  int // run of its line
}

type assumptions struct {
	assumed []Wait
	delayed bool // time passed before one of them was assumed
}

// UnsatisfiedWaits returns what [Options.AssumeAtOnce] should be for the same boot, or
// nil if that would change nothing.
func (r *DryRun) UnsatisfiedWaits() []Wait {
	if !r.delayed {
		return nil
	}
	return r.assumed
}

// assume takes as met one wait that nothing would satisfy, and reports whether there was one. The
// wait that holds the queue goes first, as what follows it may satisfy the others.
// Those are left alone until the boot has settled, unless their time is up.
func (r *DryRun) assume(settled bool) bool {
	waits := r.Engine.Loop.Expected()
	for _, wait := range waits {
		if r.holdsQueue(wait) && r.unsatisfiable(wait) {
			r.meet(wait)
			return true
		}
	}
	for _, wait := range waits {
		if (settled || r.expires(wait) || r.onlyRepeats(repeatTime)) && r.unsatisfiable(wait) {
			r.meet(wait)
			return true
		}
	}
	return false
}

func (r *DryRun) holdsQueue(wait *loop.Expectation) bool {
	return wait.Task == nil || r.Engine.Queue.HeldBy(wait.Task)
}

// expires reports whether a wait's timeout is the next thing to happen.
func (r *DryRun) expires(wait *loop.Expectation) bool {
	return wait.Timeout != system.Forever && r.next()-wait.Since >= wait.Timeout
}

func (r *DryRun) identify(wait *loop.Expectation) Wait {
	return Wait{pos: wait.Pos, what: wait.What, nth: r.commandsAt(wait.Pos).count}
}

// commandsAt returns how often the command at a place has run, and its latest run.
func (r *DryRun) commandsAt(pos source.Pos) occurrences {
	return r.seen[signature{kind: report.Command, pos: pos}]
}

// unsatisfiable reports whether nothing is left to satisfy a wait, and it may be assumed.
func (r *DryRun) unsatisfiable(wait *loop.Expectation) bool {
	if !r.expires(wait) && !r.onlyRepeats(repeatTime) && !slices.Contains(r.options.AssumeAtOnce, r.identify(wait)) {
		return false
	}
	// A mount of a path that nothing makes times out, as it does on a device.
	if wait.Path != "" && !r.isWaitCommand(wait) && r.nodes().neverMade(wait.Path, true) {
		return false
	}
	line, same := 0, 0
	for _, earlier := range r.assumed {
		if earlier.pos == wait.Pos {
			line++
			if earlier.what == wait.What {
				same++
			}
		}
	}
	return line < maxPerLine && (same == 0 || (same < maxSameInAction && r.holdsQueue(wait)))
}

func (r *DryRun) meet(wait *loop.Expectation) {
	r.assumed = append(r.assumed, r.identify(wait))
	if r.Sys.Now() > wait.Since {
		r.delayed = true
	}
	r.Engine.Report.Cause = r.commandsAt(wait.Pos).id
	r.Engine.Report.Cause = r.Engine.Report.Emit(report.Event{
		Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Assumption,
		Message: "assumption: " + wait.What + "; nothing in the dry run would bring that about",
	})
	r.warnOfNeverMade(wait)
	wait.Meet()
	r.markProgress()
	r.Engine.Loop.Turn(r.Sys.Now())
}

func (r *DryRun) isWaitCommand(wait *loop.Expectation) bool {
	command := r.Event(r.commandsAt(wait.Pos).id)
	return command != nil && command.Argv[0] == "wait"
}

// warnOfNeverMade warns that an assumed `wait` would time out on every device.
func (r *DryRun) warnOfNeverMade(wait *loop.Expectation) {
	if wait.Path == "" || !r.nodes().neverMade(wait.Path, false) {
		return
	}
	r.Engine.Report.Emit(report.Event{
		Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Mistake,
		Message: fmt.Sprintf("on a device this wait times out: nothing makes %s by then; "+
			"wait for the kernel's own name of the device", wait.Path),
	})
}

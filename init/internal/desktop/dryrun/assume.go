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

// assumer decides which waits of a dry run to take as met, and meets them.
type assumer struct {
	run     *DryRun
	assumed []Wait
	delayed bool // time passed before one of them was assumed
}

// UnsatisfiedWaits returns what [Options.AssumeAtOnce] should be for the same boot, or
// nil if that would change nothing.
func (r *DryRun) UnsatisfiedWaits() []Wait {
	if !r.assumer.delayed {
		return nil
	}
	return r.assumer.assumed
}

// assume takes as met one wait that nothing would satisfy, and reports whether there was one. The
// wait that holds the queue goes first, as what follows it may satisfy the others.
// Those are left alone until the boot has settled, unless their time is up.
func (a *assumer) assume(settled bool) bool {
	waits := a.run.Engine.Loop.Expected()
	for _, wait := range waits {
		if a.holdsQueue(wait) && a.unsatisfiable(wait) {
			a.meet(wait)
			return true
		}
	}
	for _, wait := range waits {
		if (settled || a.expires(wait) || a.run.onlyRepeats(repeatTime)) && a.unsatisfiable(wait) {
			a.meet(wait)
			return true
		}
	}
	return false
}

func (a *assumer) holdsQueue(wait *loop.Expectation) bool {
	return wait.Task == nil || a.run.Engine.Queue.HeldBy(wait.Task)
}

// expires reports whether a wait's timeout is the next thing to happen.
func (a *assumer) expires(wait *loop.Expectation) bool {
	return wait.Timeout != system.Forever && a.run.next()-wait.Since >= wait.Timeout
}

func (a *assumer) identify(wait *loop.Expectation) Wait {
	return Wait{pos: wait.Pos, what: wait.What, nth: a.commandsAt(wait.Pos).count}
}

// commandsAt returns how often the command at a place has run, and its latest run.
func (a *assumer) commandsAt(pos source.Pos) occurrences {
	return a.run.seen[signature{kind: report.Command, pos: pos}]
}

// unsatisfiable reports whether nothing is left to satisfy a wait, and it may be assumed.
func (a *assumer) unsatisfiable(wait *loop.Expectation) bool {
	timersHaveRun := a.expires(wait) || a.run.onlyRepeats(repeatTime)
	if !timersHaveRun && !slices.Contains(a.run.options.AssumeAtOnce, a.identify(wait)) {
		return false
	}
	// A mount of a path that nothing makes times out, as it does on a device.
	if wait.Path != "" && !a.isWaitCommand(wait) && a.run.nodes().neverMade(wait.Path, true) {
		return false
	}
	line, same := 0, 0
	for _, earlier := range a.assumed {
		if earlier.pos == wait.Pos {
			line++
			if earlier.what == wait.What {
				same++
			}
		}
	}
	return line < maxPerLine && (same == 0 || (same < maxSameInAction && a.holdsQueue(wait)))
}

func (a *assumer) meet(wait *loop.Expectation) {
	a.assumed = append(a.assumed, a.identify(wait))
	if a.run.Sys.Now() > wait.Since {
		a.delayed = true
	}
	a.run.Engine.Report.Cause = a.commandsAt(wait.Pos).id
	a.run.Engine.Report.Cause = a.run.Engine.Report.Emit(report.Event{
		Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Assumption,
		Message: "assumption: " + wait.What + "; nothing in the dry run would cause that",
	})
	a.warnOfNeverMade(wait)
	wait.Meet()
	a.run.markProgress()
	a.run.Engine.Loop.Turn(a.run.Sys.Now())
}

func (a *assumer) isWaitCommand(wait *loop.Expectation) bool {
	command := a.run.Event(a.commandsAt(wait.Pos).id)
	return command != nil && command.Argv[0] == "wait"
}

// warnOfNeverMade warns that an assumed `wait` would time out on every device.
func (a *assumer) warnOfNeverMade(wait *loop.Expectation) {
	if wait.Path == "" || !a.run.nodes().neverMade(wait.Path, false) {
		return
	}
	a.run.Engine.Report.Emit(report.Event{
		Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Mistake,
		Message: fmt.Sprintf("on a device this wait times out: nothing makes %s by then; "+
			"wait for the kernel's own name of the device", wait.Path),
	})
}

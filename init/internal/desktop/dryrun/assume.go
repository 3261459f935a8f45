package dryrun

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Assumption is the Name of the diagnostic for a wait that was taken as met.
const Assumption = "assumption"

// A loop of waits would be assumed round for ever. So a line gets a bounded
// number of assumptions, and a task gets each particular one only once.
const (
	maxPerLine      = 32
	maxSameInAction = 3
)

// Wait identifies one wait of a boot, from one rehearsal of it to the next.
type Wait struct {
	pos  source.Pos
	what string
	nth  int // run of its line
}

type assumptions struct {
	assumed []Wait
	delayed bool // time passed before one of them was given up on
}

// WaitedInVain returns what [Options.Hopeless] should be for the same boot, or
// nil if that would change nothing.
func (r *DryRun) WaitedInVain() []Wait {
	if !r.delayed {
		return nil
	}
	return r.assumed
}

// assume takes one hopeless wait as met, and reports whether there was one. The
// wait that holds the queue goes first, as what follows it may satisfy the others.
// Those are left alone until the boot has settled, unless their time is up.
func (r *DryRun) assume(settled bool) bool {
	waits := r.Engine.Loop.Expected()
	for _, wait := range waits {
		if r.holdsQueue(wait) && r.hopeless(wait) {
			r.meet(wait)
			return true
		}
	}
	for _, wait := range waits {
		if (settled || r.expires(wait) || r.stale(afterglow)) && r.hopeless(wait) {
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
	return Wait{wait.Pos, wait.What, r.seen[signature{kind: report.Command, pos: wait.Pos}].count}
}

// hopeless reports whether nothing is left to satisfy a wait, and it may be assumed.
func (r *DryRun) hopeless(wait *loop.Expectation) bool {
	if !r.expires(wait) && !r.stale(afterglow) && !slices.Contains(r.options.Hopeless, r.identify(wait)) {
		return false
	}
	// A mount of what no device has times out here as it does there.
	if wait.Path != "" && !r.isWaitCommand(wait) && r.neverMade(wait.Path, true) {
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
	id := r.identify(wait)
	r.assumed, r.delayed = append(r.assumed, id), r.delayed || r.Sys.Now() > wait.Since
	r.Engine.Report.Cause = r.seen[signature{kind: report.Command, pos: wait.Pos}].id
	r.Engine.Report.Cause = r.Engine.Report.Emit(report.Event{
		Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Assumption,
		Message: "assumption: " + wait.What + "; nothing in the dry run would bring that about",
	})
	r.warnOfNeverMade(wait)
	wait.Meet()
	r.stir()
	r.Engine.Loop.Turn(r.Sys.Now())
}

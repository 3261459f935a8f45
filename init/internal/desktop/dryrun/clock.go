package dryrun

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A boot with a timer never ends. So a dry run continues only while something
// new happens. A round is one move of the clock.
const (
	// repeatTime is how long a boot may only repeat itself, over at least minRounds rounds.
	repeatTime = time.Minute
	minRounds  = 10
	// blockedRepeatTime replaces repeatTime while an action holds the queue.
	blockedRepeatTime = 10 * time.Minute
	// maxRepeats bounds the rounds and events spent on the way to a distant timer.
	maxRepeats = 50_000
	// longestCycle is how long one pass through a cycle may take.
	longestCycle = 15 * time.Second

	maxTime   = 30 * 24 * time.Hour
	maxEvents = 1_000_000
)

// signature is the same for an event and its repetitions, whatever they count.
type signature struct {
	kind        report.Kind
	pos         source.Pos
	name, state string
}

func signatureOf(e *report.Event) signature {
	key := signature{kind: e.Kind, pos: e.Pos, name: e.Name}
	if e.Kind == report.Service {
		key.state = e.Value
	}
	return key
}

// occurrences counts the events of one signature.
type occurrences struct {
	count int
	// id and time are those of the latest.
	id   report.ID
	time time.Duration
}

// progress tells a boot that moves on from one that repeats itself.
type progress struct {
	seen map[signature]occurrences
	// lastProgress is the latest event that was the first of its kind, at progressTime.
	lastProgress report.ID
	progressTime time.Duration
	// rounds counts the times that the clock has moved since then.
	rounds int
	// lastTimer is the last timer that was set by then.
	lastTimer time.Duration
	// scenarioUntil is when a scenario acts for the last time.
	scenarioUntil time.Duration
	// repeating is set when the queue, as time passes, runs the same actions over and over.
	repeating bool
}

func (r *DryRun) observe(e *report.Event) {
	if e.Kind == report.Done {
		return
	}
	key := signatureOf(e)
	before := r.seen[key]
	r.seen[key] = occurrences{count: before.count + 1, id: e.ID, time: e.Time}
	if before.count == 0 {
		r.markProgress()
	} else if e.Kind == report.Action && before.id > r.lastProgress && before.time < e.Time {
		r.repeating = true
	}
}

// markProgress notes that something new has happened.
func (r *DryRun) markProgress() {
	r.lastProgress = report.ID(len(r.Events))
	r.progressTime = r.Sys.Now()
	r.rounds = 0
	r.repeating = false
}

// KeepRunningUntil says that a scenario will do something at the given time, so that the
// dry run neither ends nor gives up on a wait before then.
func (r *DryRun) KeepRunningUntil(at time.Duration) { r.scenarioUntil = max(r.scenarioUntil, at) }

// onlyRepeats reports whether the boot has only repeated itself for the given time,
// and has no timer ahead that it has not seen fire.
func (r *DryRun) onlyRepeats(quiet time.Duration) bool {
	next := r.next()
	switch {
	case next <= r.scenarioUntil:
		return false
	case next > maxTime, r.rounds+len(r.Events)-int(r.lastProgress) > maxRepeats:
		return true
	}
	return next > r.lastTimer && next > r.progressTime+quiet && r.rounds >= minRounds
}

// next is when something next happens by itself.
func (r *DryRun) next() time.Duration { return min(r.Engine.Loop.Next(), r.Sys.Next()) }

// busy reports whether more happens at this instant. To the supervisor a deadline of
// 0 is none, so what it wants done at once at the very start is due a nanosecond in.
func (r *DryRun) busy() bool { return r.next() <= max(r.Sys.Now(), 1) }

// over reports whether the boot has ended or has been cut off.
func (r *DryRun) over() bool {
	if len(r.Events) >= maxEvents && !r.cutOff {
		why := "the dry run stops here, at its limit of a million events"
		if _, cycle := r.Engine.Report.Chain.Cycle(); cycle != "" {
			why += ", in the loop " + cycle
		}
		r.stopEarly(why)
	}
	_, ended := r.Engine.Ended()
	until := r.options.Until
	return ended || r.cutOff || (until > 0 && r.Sys.Now() >= until && !r.busy())
}

func (r *DryRun) stopEarly(why string) {
	var pos source.Pos
	if a := r.Engine.Queue.Running(); a != nil {
		pos = a.Pos
	}
	r.cutOff = true
	r.Engine.Report.Warnf(pos, "%s", why)
}

// turn makes the next thing happen, or else moves the clock to limit.
func (r *DryRun) turn(limit time.Duration) {
	if until := r.options.Until; until > 0 {
		limit = min(limit, until)
	}
	if r.busy() {
		limit = r.Sys.Now() + 1 // the simulation delivers what is due now only if it may wait
	} else {
		if r.rounds == 0 {
			r.lastTimer = max(r.Engine.Loop.Last(), r.Sys.Last())
		}
		r.rounds++
	}
	r.Engine.Loop.Turn(limit)
}

// Settle runs until the queue is idle and nothing more happens at this instant.
// A queue that repeats the same actions as time passes counts as idle.
func (r *DryRun) Settle() {
	defer r.Engine.Loop.Recycle()()
	for !r.over() {
		switch {
		case r.busy():
		case !r.Engine.Closing() && (r.Engine.Settled() || r.repeating):
			r.Review()
			return
		case r.assumer.assume(false):
			continue
		case r.onlyRepeats(blockedRepeatTime) && r.options.Until == 0:
			r.stopEarly("the boot never settles: this action holds the queue, " +
				"and nothing in the dry run ends its wait; give it what it waits for with --prop or a scenario")
			return
		}
		r.turn(system.Forever)
	}
}

// RunUntilQuiet continues after the boot has settled, while there is anything new to see.
func (r *DryRun) RunUntilQuiet() {
	defer r.Engine.Loop.Recycle()()
	for !r.over() {
		switch {
		case r.busy():
		case r.assumer.assume(true):
			continue
		case r.options.Until == 0 && r.onlyRepeats(repeatTime) && !r.Engine.Closing() && !r.cycleMayBeLoop():
			return
		case r.options.Until == 0 && r.next() == system.Forever:
			return
		}
		r.turn(system.Forever)
	}
}

// cycleMayBeLoop reports whether going on would show if a cycle is a loop.
func (r *DryRun) cycleMayBeLoop() bool {
	now := r.Sys.Now()
	return r.next() <= now+longestCycle && len(r.Events) < maxEvents/4 && r.Engine.Report.Growing(now-longestCycle)
}

// Advance runs until the clock shows the given time, or the boot is over.
func (r *DryRun) Advance(to time.Duration) {
	defer r.Engine.Loop.Recycle()()
	for !r.reached(to) {
		if r.busy() || !r.assumer.assume(true) {
			r.turn(to)
		}
	}
}

// Pass is Advance without any assumption. It stops early once done, which may be
// nil, holds at the end of an instant.
func (r *DryRun) Pass(to time.Duration, done func() bool) {
	defer r.Engine.Loop.Recycle()()
	for !r.reached(to) && (done == nil || r.busy() || !done()) {
		r.turn(to)
	}
}

func (r *DryRun) reached(to time.Duration) bool {
	return r.over() || (r.Sys.Now() >= to && !r.busy())
}

// Ticking reports whether timers were still set when the dry run ended.
func (r *DryRun) Ticking() bool {
	_, ended := r.Engine.Ended()
	return !ended && r.next() <= maxTime
}

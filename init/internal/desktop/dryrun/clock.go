package dryrun

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A boot with a timer in it never ends, so a rehearsal goes on for as long as it
// has something new to show.
const (
	// afterglow is how long mere repetition is watched, in at least minRounds rounds.
	afterglow = time.Minute
	minRounds = 10
	// patience replaces afterglow while an action holds the queue.
	patience = 10 * time.Minute
	// maxRepeats bounds the rounds and events spent on the way to a distant timer.
	maxRepeats = 50_000
	// longestTurn is how long a cycle that has not ended may take to come round.
	longestTurn = 15 * time.Second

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

type sighting struct {
	count int
	// id and time are those of the latest.
	id   report.ID
	time time.Duration
}

// progress tells a boot that moves on from one that repeats itself.
type progress struct {
	seen map[signature]sighting
	// news is the latest event that was the first of its kind, at newsTime.
	news     report.ID
	newsTime time.Duration
	// rounds counts the times that the clock has moved since then.
	rounds int
	// horizon is the furthest timer that was set by then; promised, by a scenario.
	horizon, promised time.Duration
	// circling is set when the queue, as time passes, runs the same actions over and over.
	circling bool
}

func (r *DryRun) observe(e *report.Event) {
	if e.Kind == report.Done {
		return
	}
	key := signatureOf(e)
	before := r.seen[key]
	r.seen[key] = sighting{before.count + 1, e.ID, e.Time}
	if before.count == 0 {
		r.stir()
	} else if e.Kind == report.Action && before.id > r.news && before.time < e.Time {
		r.circling = true
	}
}

// stir notes that something new has happened.
func (r *DryRun) stir() {
	r.news, r.newsTime, r.rounds, r.circling = report.ID(len(r.Events)), r.Sys.Now(), 0, false
}

// Promise says that the world will do something at the given time, so that the
// rehearsal neither ends nor gives up on a wait before then.
func (r *DryRun) Promise(at time.Duration) { r.promised = max(r.promised, at) }

// stale reports whether the boot has only repeated itself for the given time,
// and has no timer ahead that it has not seen fire.
func (r *DryRun) stale(quiet time.Duration) bool {
	next := r.next()
	switch {
	case next <= r.promised:
		return false
	case next > maxTime, r.rounds+len(r.Events)-int(r.news) > maxRepeats:
		return true
	}
	return next > r.horizon && next > r.newsTime+quiet && r.rounds >= minRounds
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
		r.giveUp(why)
	}
	_, ended := r.Engine.Ended()
	until := r.options.Until
	return ended || r.cutOff || (until > 0 && r.Sys.Now() >= until && !r.busy())
}

func (r *DryRun) giveUp(why string) {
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
			r.horizon = max(r.Engine.Loop.Last(), r.Sys.Last())
		}
		r.rounds++
	}
	r.Engine.Loop.Turn(limit)
}

// Settle runs until the queue is idle and nothing more happens at this instant.
// A queue that goes round and round, at a pace, counts as idle.
func (r *DryRun) Settle() {
	defer r.Engine.Loop.Recycle()()
	for !r.over() {
		switch {
		case r.busy():
		case !r.Engine.Closing() && (r.Engine.Settled() || r.circling):
			r.Review()
			return
		case r.assume(false):
			continue
		case r.stale(patience) && r.options.Until == 0:
			r.giveUp("the boot never settles: this action holds the queue, and nothing in the dry run ends its wait; " +
				"give it what it waits for with --prop or a scenario")
			return
		}
		r.turn(system.Forever)
	}
}

// Linger runs on after the boot has settled, while there is anything new to see.
func (r *DryRun) Linger() {
	defer r.Engine.Loop.Recycle()()
	for !r.over() {
		switch {
		case r.busy():
		case r.assume(true):
			continue
		case r.options.Until == 0 && r.stale(afterglow) && !r.Engine.Closing() && !r.worthWaiting():
			return
		case r.options.Until == 0 && r.next() == system.Forever:
			return
		}
		r.turn(system.Forever)
	}
}

// worthWaiting reports whether going on would show if a cycle is a loop.
func (r *DryRun) worthWaiting() bool {
	now := r.Sys.Now()
	return r.next() <= now+longestTurn && len(r.Events) < maxEvents/4 && r.Engine.Report.Growing(now-longestTurn)
}

// Advance runs until the clock shows the given time, or the boot is over.
func (r *DryRun) Advance(to time.Duration) {
	defer r.Engine.Loop.Recycle()()
	for !r.reached(to) {
		if r.busy() || !r.assume(true) {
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

// Ticking reports whether timers were still set when the rehearsal ended.
func (r *DryRun) Ticking() bool {
	_, ended := r.Engine.Ended()
	return !ended && r.next() <= maxTime
}

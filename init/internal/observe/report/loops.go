package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	// maxSteps is how long one chain may go round without a rest.
	maxSteps = 10_000
	// maxBranchSteps is the same for all the branches of a chain together, once
	// they are minBranchTurns deep.
	maxBranchSteps = 40_000
	minBranchTurns = 3
	// Chains from separate events count together too, once they are minSharedTurns
	// deep at one action and the queue has not drained between them.
	minSharedTurns = 100

	// pace is the time between the turns of a loop that has been slowed.
	pace = time.Second
	// maxBacklog is how far ahead turns of an action are booked. Further ones are dropped.
	maxBacklog = 64 * pace
	// forgetAfter is how long a loop must have been still to be named again.
	forgetAfter = time.Minute

	// A cycle logs one line maxRepeats times. It remembers maxLines different lines.
	maxRepeats = 50
	maxLines   = 256
	// maxNames is how many places of a loop its message names.
	maxNames = 12
)

// cycle is shared by all the branches of a chain that come back to one place.
type cycle struct {
	// The latest turn led from start through end, and came back as next.
	start, end, next *visit
	// steps counts those of all the branches, and peak is the highest count so far.
	steps, peak    int32
	slowed, broken bool
	logged         map[line]int
}

// line is the same for a line of the log and its repetitions.
type line struct {
	kind                 Kind
	pos                  source.Pos
	name, value, message string
}

// loops is what the reporter knows of the loops of a boot.
type loops struct {
	// nextTurn is, for each loop that has been slowed, when it may go round again.
	nextTurn map[Place]time.Duration
	// blocked are the places of the loops that were broken since the queue last drained.
	blocked map[Place]bool
	// shared is, for each action, the steps of its deep chains since the queue last drained.
	shared map[Place]int32
	// restartNamed is when the restart loop of each service was last named.
	restartNamed map[Place]time.Duration
	// growing is the cycle that last came nearer to being a loop, at grewAt.
	growing *cycle
	grewAt  time.Duration
}

// Visit adds a place to the current chain, and is where all loops are found. If
// the place closes a loop, the caller must wait before it runs the place. Only
// an action may be told not to run at all.
func (r *Reporter) Visit(p Place) (wait time.Duration, run bool) {
	if r.feedsFlood(p) {
		return 0, false
	}
	end := r.Chain.last
	earlier := r.Chain.extend(p)
	if earlier == nil {
		return 0, true
	}
	v := r.Chain.last
	if earlier.cycle == nil {
		earlier.cycle = &cycle{}
	}
	c := earlier.cycle
	if p.Kind == AtAction && c.broken {
		return 0, false
	}
	c.start, c.end = earlier, end
	c.next = v
	steps := max(v.actions-earlier.actions, 1) + v.weight - earlier.weight
	v.cycle = c
	v.outermost = cmp.Or(v.outermost, c)
	v.turns = earlier.turns + 1
	v.steps = max(earlier.steps+steps, 0)
	c.steps = max(c.steps+steps, 0)

	tooLong := v.steps > maxSteps || (c.steps > maxBranchSteps && v.turns >= minBranchTurns)
	if p.Kind == AtAction && v.turns >= minSharedTurns {
		if r.shared == nil {
			r.shared = map[Place]int32{}
		}
		r.shared[p] = min(r.shared[p]+steps, maxBranchSteps+1)
		tooLong = tooLong || r.shared[p] > maxBranchSteps
	}

	now := r.now()
	switch {
	case c.slowed || r.nextTurn[p] > now:
	case !tooLong:
		if c.steps > c.peak {
			c.peak = c.steps
			r.growing, r.grewAt = c, now
		}
		return 0, true
	case c.onlyActions():
		r.breakLoop(c)
		r.blocked[p] = true // the other chains that go round here end too
		return 0, false
	default:
		r.slowLoop(c)
	}
	c.slowed = true
	turn := max(r.nextTurn[p], now)
	if p.Kind == AtAction && turn-now > maxBacklog {
		return 0, false
	}
	r.nextTurn[p] = turn + pace
	return turn - now, true
}

func (r *Reporter) breakLoop(c *cycle) {
	c.broken = true
	r.Errorf(c.start.Pos, "trigger loop broken: %s", c)
}

func (r *Reporter) slowLoop(c *cycle) {
	now := r.now()
	maps.DeleteFunc(r.nextTurn, func(_ Place, turn time.Duration) bool { return now-turn > forgetAfter })
	if _, named := r.nextTurn[c.start.Place]; !named {
		r.Errorf(c.start.Pos, "loop slowed to one turn a second: %s; it never rests, "+
			"so add a condition that ends it, or a sleep of at least %v", c, minRest)
	}
}

// BreakFlood is for a queue that is full. If the current chain is going round, it
// names and breaks that loop, and returns a test for the waiting events that come
// from it. A flood has thousands of branches, each with a cycle of its own, so the
// places where these close stay blocked until EndFlood.
func (r *Reporter) BreakFlood() (fromLoop func(Chain) bool) {
	c := r.Chain.currentCycle()
	if c == nil {
		return nil
	}
	if !c.broken && !r.blocked[c.start.Place] {
		r.breakLoop(c)
	}
	r.blocked[c.start.Place] = true
	places := map[Place]bool{}
	for _, v := range c.turn() {
		places[v.Place] = true
	}
	return func(other Chain) bool {
		if other.last == nil {
			return false
		}
		for v := range other.recent() {
			if places[v.Place] && other.last.turns > 0 {
				r.blocked[other.last.Place] = true
				return true
			}
		}
		return places[other.last.Place]
	}
}

// feedsFlood reports whether one blocked action has led to another.
func (r *Reporter) feedsFlood(p Place) bool {
	if len(r.blocked) == 0 || p.Kind != AtAction || !r.blocked[p] {
		return false
	}
	for v := range r.Chain.recent() {
		if r.blocked[v.Place] {
			return true
		}
	}
	return false
}

// EndFlood says that the queue has drained.
func (r *Reporter) EndFlood() {
	clear(r.blocked)
	clear(r.shared)
}

// CheckRestart is for a request to restart a service. It names the loop if the
// request comes from the onrestart of an earlier one. The supervisor paces restarts,
// which may also end such a loop, but not before it has kept the service down.
func (r *Reporter) CheckRestart(restart Place) {
	visits := r.Chain.since(func(v *visit) bool { return v.Kind == AtOnRestart && v.via != nil && *v.via == restart })
	if visits == nil {
		return
	}
	now := r.now()
	maps.DeleteFunc(r.restartNamed, func(_ Place, at time.Duration) bool { return now-at > forgetAfter })
	if _, named := r.restartNamed[restart]; !named {
		r.Warnf(restart.Pos, "restart loop, held back by the restart period: %s; "+
			"change the onrestart so that it does not lead back to its own service",
			describe(nil, visits, restart.Name))
	}
	r.restartNamed[restart] = now
}

// since returns the chain's latest visit that matches and those after it, or nil.
func (c Chain) since(matches func(*visit) bool) []*visit {
	var visits []*visit // the latest first
	for v := range c.recent() {
		earlier := []*visit{v}
		if v.turns > 0 {
			earlier = v.cycle.turn()
		}
		for _, e := range slices.Backward(earlier) {
			visits = append(visits, e)
			if matches(e) {
				slices.Reverse(visits)
				return visits
			}
		}
	}
	return nil
}

// Cycle names the cycle that the chain is going round, and says where it starts.
// Without one, the text is empty.
func (c Chain) Cycle() (source.Pos, string) {
	found := c.currentCycle()
	if found == nil {
		return source.Pos{}, ""
	}
	return found.start.Pos, found.String()
}

// Growing reports whether a cycle that is not named yet has come nearer to being
// a loop, at or after the given time.
func (r *Reporter) Growing(since time.Duration) bool {
	c := r.growing
	return c != nil && r.grewAt >= since && !c.slowed && !c.broken
}

// currentCycle returns the nearest cycle whose last turn passed the chain's last place.
func (c Chain) currentCycle() *cycle {
	here := func(v *visit) bool { return v.Place == c.last.Place }
	for v := range c.recent() {
		if v.cycle != nil && slices.ContainsFunc(v.cycle.turn(), here) {
			return v.cycle
		}
	}
	return nil
}

// turn returns the visits of the latest turn in order. The last is the return to the start.
func (c *cycle) turn() []*visit {
	visits := []*visit{c.next}
	for v := c.end; v != c.start; v = v.parent {
		visits = append(visits, v)
	}
	slices.Reverse(visits)
	return visits
}

// onlyActions reports whether actions alone fire each other. Such a loop keeps
// no service or program going, so it is safe to break.
func (c *cycle) onlyActions() bool {
	return !slices.ContainsFunc(c.turn(), func(v *visit) bool { return v.Kind != AtAction || v.via != nil || v.slept })
}

func (c *cycle) String() string {
	visits := c.turn()
	last := len(visits) - 1
	end := c.start.Name
	if via := visits[last].via; via != nil {
		end = via.String() + " -> " + end
	}
	return describe([]string{c.start.String()}, visits[:last], end)
}

// describe puts the visits between some names and an end.
func describe(names []string, visits []*visit, end string) string {
	for _, v := range visits {
		if v.via != nil {
			names = append(names, v.via.String())
		}
		names = append(names, v.String())
	}
	if len(names) > maxNames {
		names = append(names[:maxNames], "...")
	}
	return strings.Join(names, " -> ") + " -> " + end
}

// repeats reports whether the current chain has gone round and logged e many times already.
func (r *Reporter) repeats(e *Event) bool {
	last := r.Chain.last
	// What a script logs is the user's own, and has its own limit.
	if last == nil || last.outermost == nil || e.Level > Info || (e.Kind == Log && e.Pos.File != "") {
		return false
	}
	c := last.outermost
	if c.logged == nil {
		c.logged = map[line]int{}
	}
	key := line{e.Kind, e.Pos, e.Name, e.Value, e.Message}
	count := c.logged[key]
	if count >= maxRepeats {
		return true
	}
	if count > 0 || len(c.logged) < maxLines {
		c.logged[key]++
	}
	return false
}

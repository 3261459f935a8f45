package report

import (
	"iter"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	// minRest is the shortest sleep that makes a cycle a periodic job.
	minRest = 10 * time.Millisecond
	// ProgramRest is how long a program must run for that to be a rest. Even one that
	// does nothing takes time, and more on a slow board. So of a shorter run, each
	// creditPerStep only takes one step off the count.
	ProgramRest   = time.Second
	creditPerStep = 5 * time.Millisecond
)

// What is slow counts as several steps, so that a loop through it is found
// after seconds and not after minutes.
const (
	shortSleepSteps    = 3
	programSteps       = 7
	repeatedWriteSteps = 19
	forcedWaitSteps    = 2500
)

// near is how many places of a chain are searched each time.
const near = 64

// PlaceKind is the sort of thing that a chain passes through.
type PlaceKind uint8

// The kinds of place.
const (
	AtAction    PlaceKind = iota // an action begins
	AtTask                       // a script's task or timer begins
	AtOnRestart                  // a service's onrestart begins
	AtCommand                    // a script goes on after a command that waited
)

// Place is a part of the configuration that runs because of an event.
type Place struct {
	Pos  source.Pos
	Name string
	Kind PlaceKind
}

func (p Place) String() string {
	if p.Pos.File == "" {
		return p.Name
	}
	return p.Name + " (" + p.Pos.String() + ")"
}

// Chain is the causes of an event, back to the last rest or to something that
// came from outside. It holds each place once, so it stays small however often
// it goes round. The zero value is a chain that has just begun.
type Chain struct {
	last *visit
	// via is the program or the service that the chain has passed since last.
	via *Place
	// actions counts the actions. Weight is what the slow steps have added, and
	// pending what the slowest since the last action or task is going to add.
	actions, weight, pending int32
	// slept is the sum of the short sleeps since last.
	slept time.Duration
}

// visit is a place in a chain.
type visit struct {
	Place
	parent *visit
	depth  int32
	// via and slept are how the chain came from parent.
	via   *Place
	slept bool
	// actions and weight are those of the chain at this visit.
	actions, weight int32
	// turns and steps count from the chain's first visit to this place.
	turns, steps int32
	// cycle is set once the chain has come back to this place. Outermost is the
	// first cycle of this visit or of any before it.
	cycle, outermost *cycle
}

// AfterSleep returns the chain once a timer of the given length has fired.
func (c Chain) AfterSleep(d time.Duration) Chain {
	if d >= minRest-c.slept {
		return Chain{}
	}
	if d > 0 {
		c.slept += d
		c.pending = max(c.pending, shortSleepSteps)
	}
	return c
}

// Via returns the chain once it has passed through a program or the kernel.
func (c Chain) Via(pos source.Pos, name string) Chain {
	c.via = &Place{Pos: pos, Name: name}
	c.pending = max(c.pending, programSteps)
	return c
}

// AfterRun returns the chain once the program that it started has run for d.
// Sleeps says that the program was asked to sleep.
func (c Chain) AfterRun(d time.Duration, sleeps bool) Chain {
	if d >= ProgramRest || (sleeps && d >= minRest) {
		return Chain{}
	}
	c.weight -= int32(d / creditPerStep)
	return c
}

// AfterForcedWait returns the chain once init has held back a restart that came
// too soon after another. Nobody asked for that wait, so it is no rest.
func (c Chain) AfterForcedWait() Chain {
	c.pending = max(c.pending, forcedWaitSteps)
	return c
}

// find returns the chain's earlier visit to a place, or nil. A long chain is
// searched to its start only now and then, which finds a long cycle a little late.
func (c Chain) find(p Place) *visit {
	if c.last == nil {
		return nil
	}
	var stop int32
	if c.last.depth%near != 0 {
		stop = c.last.depth - near
	}
	for v := c.last; v != nil && v.depth >= stop; v = v.parent {
		if v.Pos.Line == p.Pos.Line && v.Place == p {
			return v
		}
	}
	return nil
}

// recent yields the visits that are near, the latest first.
func (c Chain) recent() iter.Seq[*visit] {
	return func(yield func(*visit) bool) {
		for v := c.last; v != nil && c.last.depth-v.depth <= near; v = v.parent {
			if !yield(v) {
				return
			}
		}
	}
}

// extend adds a visit, and returns the earlier one that it replaces, if any.
func (c *Chain) extend(p Place) (earlier *visit) {
	if p.Kind == AtAction {
		c.actions++
	}
	// A script that runs a thousand programs in a row is only doing its work.
	if p.Kind != AtCommand {
		c.weight += c.pending
		c.pending = 0
	}
	v := &visit{Place: p, parent: c.last, via: c.via, slept: c.slept > 0, actions: c.actions, weight: c.weight}
	earlier = c.find(p)
	if earlier != nil {
		v.parent = earlier.parent
	}
	if v.parent != nil {
		v.depth = v.parent.depth + 1
		v.outermost = v.parent.outermost
	}
	c.last = v
	c.via = nil
	c.slept = 0
	return earlier
}

// Within runs f as a part of the given chain.
func (r *Reporter) Within(c Chain, f func()) {
	outer := r.Chain
	r.Chain = c
	defer func() { r.Chain = outer }()
	f()
}

// Enter makes c the current chain until the returned function is called.
func (r *Reporter) Enter(c Chain) (leave func()) {
	outer := r.Chain
	r.Chain = c
	return func() { r.Chain = outer }
}

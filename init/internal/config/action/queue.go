package action

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// Kind is the sort of thing that waits in the queue.
type Kind string

// The kinds of event.
const (
	Named  Kind = "event"    // an event such as boot
	Change Kind = "property" // a property was set
	Uevent Kind = "uevent"   // the kernel announced a device
	Check  Kind = "check"    // the one-time check of all property triggers
	Step   Kind = "step"     // a part of the boot that init does itself
)

// Event is an entry of the queue.
type Event struct {
	Kind   Kind            `json:"kind"`
	Name   string          `json:"name,omitempty"`
	Value  string          `json:"value,omitempty"`
	Fields []keyword.Field `json:"fields,omitempty"`

	step  func(*loop.Task)
	cause report.ID
	chain report.Chain
	rest  []*Action // matched already, behind an action that was cut short
	// visited is set for a turn of a slowed loop, whose chain has its one action already.
	visited bool
}

// Queue runs the actions that events match, one command at a time.
type Queue struct {
	// Changed is notified when an action ends and when the queue falls idle.
	Changed loop.Waiters

	loop    *loop.Loop
	report  *report.Reporter
	lookup  func(name string) string
	command func(*loop.Task, keyword.Line) error

	index      index
	events     []Event
	postponed  []*Event // turns of slowed loops
	armed      bool     // property changes fire triggers
	overflowed bool     // the current overflow has been reported
	paused     bool
	stages     []string // events to look out for; see Expect

	worker  *worker // nil while idle
	served  int     // counts the events that have left the queue
	dropped func(file string) bool
}

// worker is the task that drains the queue, and what it is doing.
type worker struct {
	task   *loop.Task
	action *Action // nil between actions
}

// NewQueue returns an empty queue that reads properties through lookup and
// runs rc lines through command.
func NewQueue(l *loop.Loop, r *report.Reporter, lookup func(string) string, command func(*loop.Task, keyword.Line) error) *Queue {
	return &Queue{loop: l, report: r, lookup: lookup, command: command}
}

// Load replaces the set of actions. One that is running is left to finish.
func (q *Queue) Load(actions []*Action) { q.index = newIndex(actions) }

// Drop keeps the actions of the given files from running, even those that the
// current event has matched already, and cuts short one that is running.
func (q *Queue) Drop(files func(string) bool) {
	q.dropped = files
	if q.Running() != nil && files(q.Running().Pos.File) {
		q.worker.task.Cancel()
	}
}

// Trigger queues an event.
func (q *Queue) Trigger(_ *loop.Task, name string) error {
	if slices.Contains(q.stages, name) {
		q.stages = nil
	}
	cause := q.report.Emit(report.Event{Kind: report.Trigger, Name: name})
	return q.push(Event{Kind: Named, Name: name, cause: cause})
}

// Announce queues an event that init raises by the thousand, if any action
// is on it.
func (q *Queue) Announce(from *loop.Task, name string) {
	if q.Listens(name) {
		_ = q.Trigger(from, name) // push has reported it
	}
}

// Listens reports whether any action is on the event.
func (q *Queue) Listens(event string) bool { return len(q.index.byEvent[event]) > 0 }

// PropertyChanged queues a change, once the one-time check has been made.
func (q *Queue) PropertyChanged(_ *loop.Task, name, value string) error {
	if !q.armed || len(q.index.byProperty[name]) == 0 {
		return nil
	}
	return q.push(Event{Kind: Change, Name: name, Value: value, cause: q.report.Cause})
}

// Uevent queues a kernel uevent for the actions that match its fields.
func (q *Queue) Uevent(fields []keyword.Field) {
	e := Event{Kind: Uevent, Name: "uevent", Fields: fields, cause: q.report.Cause}
	if len(q.index.candidates(&e)) > 0 {
		_ = q.push(e) // push has reported it
	}
}

// Step queues a part of the boot that init does itself. Unlike an event, it is
// never refused.
func (q *Queue) Step(name string, step func(*loop.Task)) {
	q.append(Event{Kind: Step, Name: name, step: step, cause: q.report.Cause})
}

// CheckProperties queues the one-time check, from which on changes fire.
func (q *Queue) CheckProperties() { q.append(Event{Kind: Check, cause: q.report.Cause}) }

// Expect starts looking out for the given events. The function that it returns
// tells whether any of them has been queued since.
func (q *Queue) Expect(events []string) (queued func() bool) {
	q.stages = events
	return func() bool { return q.stages == nil }
}

// Idle reports whether nothing runs and nothing waits.
func (q *Queue) Idle() bool { return q.worker == nil && len(q.events) == 0 }

// Running returns the action that holds the queue, or nil.
func (q *Queue) Running() *Action {
	if q.worker == nil {
		return nil
	}
	return q.worker.action
}

// HeldBy reports whether t is the task that runs the actions.
func (q *Queue) HeldBy(t *loop.Task) bool { return q.worker != nil && q.worker.task == t }

// Served counts the events that have left the queue.
func (q *Queue) Served() int { return q.served }

// Len is the number of events that wait.
func (q *Queue) Len() int { return len(q.events) }

// Abort cancels the running action, whatever it waits for, and drops all events.
func (q *Queue) Abort() {
	q.events, q.paused = nil, false
	q.postponed = nil
	if w := q.worker; w != nil {
		q.worker = nil
		w.task.Cancel()
	}
	q.Changed.Notify()
}

// Pause lets the current event finish and holds the others back.
func (q *Queue) Pause() { q.paused = true }

// Paused reports whether a pause has taken effect.
func (q *Queue) Paused() bool { return q.paused && q.worker == nil }

// Resume undoes Pause.
func (q *Queue) Resume() {
	q.paused = false
	q.kick()
}

// Pending returns the events that wait, to be handed to the next binary.
func (q *Queue) Pending() []Event {
	events := slices.DeleteFunc(slices.Clone(q.events), func(e Event) bool { return e.Kind == Step })
	for _, e := range q.postponed {
		events = append(events, *e)
	}
	return events
}

// Restore carries on from Pending, in a boot whose one-time check is past.
func (q *Queue) Restore(events []Event) {
	q.armed = true
	q.events = append(q.events, events...)
	q.kick()
}

// Armed reports whether the one-time check has been made.
func (q *Queue) Armed() bool { return q.armed }

func (q *Queue) append(e Event) {
	q.events = append(q.events, e)
	q.kick()
}

func (q *Queue) kick() {
	if q.worker != nil || q.paused || len(q.events) == 0 {
		return
	}
	w := &worker{}
	q.worker = w
	q.loop.Post(func() {
		if q.worker == w {
			q.loop.Go(func(t *loop.Task) { q.drain(w, t) })
		}
	})
}

func (q *Queue) drain(w *worker, t *loop.Task) {
	w.task = t
	defer func() {
		if q.worker == w {
			q.worker = nil
			q.kick() // only a panic, or Drop, leaves events behind
		}
		q.Changed.Notify()
	}()
	for len(q.events) > 0 && !q.paused && !t.Cancelled() {
		e := q.events[0]
		q.events[0] = Event{}
		q.events = q.events[1:]
		q.served++
		q.report.Cause, q.report.Chain = e.cause, e.chain
		if e.Kind == Step {
			id := q.report.Emit(report.Event{Kind: report.Step, Name: e.Name})
			q.report.Cause = id
			e.step(t)
			q.report.Emit(report.Event{Kind: report.Done, Cause: id})
			continue
		}
		q.armed = q.armed || e.Kind == Check
		if e.rest == nil {
			e.rest = q.match(&e)
		}
		for ; len(e.rest) > 0 && !t.Cancelled(); e.rest = e.rest[1:] {
			if a := e.rest[0]; q.dropped == nil || !q.dropped(a.Pos.File) {
				q.run(w, a, &e)
			}
		}
		if len(e.rest) > 0 && q.worker == w {
			q.events = slices.Insert(q.events, 0, e)
		}
	}
	if len(q.events) == 0 {
		q.events, q.overflowed = nil, false
		q.report.EndFlood()
	}
}

// match tests conditions once, as the event leaves the queue.
func (q *Queue) match(e *Event) []*Action {
	var matched []*Action
	for _, a := range q.index.candidates(e) {
		c, value, failed := unmet(a, e, q.lookup)
		if !failed {
			matched = append(matched, a)
		} else if e.Kind != Check && (e.Kind != Change || c.Name != e.Name) {
			q.report.Emit(report.Event{
				Kind: report.Unmet, Pos: a.Pos, Name: a.Trigger.String(),
				Message: fmt.Sprintf("%s is %q, not %q", c.Name, value, c.Value),
			})
		}
	}
	return matched
}

func (q *Queue) run(w *worker, a *Action, e *Event) {
	name := a.Trigger.String()
	q.report.Chain = e.chain
	if !e.visited {
		wait, run := q.report.Visit(report.Place{Kind: report.AtAction, Pos: a.Pos, Name: name})
		if !run {
			return
		}
		if wait > 0 {
			q.postpone(a, *e, wait)
			return
		}
	}
	w.action = a
	id := q.report.Emit(report.Event{Kind: report.Action, Level: report.Info, Cause: e.cause, Pos: a.Pos, Name: name})
	q.report.Cause = id
	if a.Func != nil {
		a.Func.Handle(w.task, fields(a, e, q.lookup))
	}
	for i, line := range a.Lines {
		if i > 0 && w.task.Yield() != nil {
			break
		}
		_ = q.command(w.task, line) // it has been reported, and the action goes on
	}
	q.report.Emit(report.Event{Kind: report.Done, Cause: id})
	w.action = nil
	q.Changed.Notify()
	_ = w.task.Yield() // the callers test for cancellation
}

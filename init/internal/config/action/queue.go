package action

import (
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

// RunCommand runs one line of an action, and reports its error.
type RunCommand func(*loop.Task, keyword.Line) error

// Queue runs the actions that events match, one command at a time.
type Queue struct {
	// Changed is notified when an action ends and when the queue falls idle.
	Changed loop.Waiters

	loop    *loop.Loop
	report  *report.Reporter
	lookup  func(name string) string
	command RunCommand

	index            index
	events           []Event
	postponed        []*Event // turns of slowed loops
	propertyTriggers bool     // property changes fire triggers
	overflowed       bool     // the current overflow has been reported
	paused           bool
	stages           []string // events to look out for; see Expect

	worker  *worker // nil while idle
	served  int     // counts the events that have left the queue
	dropped func(file string) bool
}

// NewQueue returns an empty queue that reads properties through lookup and
// runs rc lines through command.
func NewQueue(l *loop.Loop, r *report.Reporter, lookup func(string) string, command RunCommand) *Queue {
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
func (q *Queue) Trigger(name string) error {
	if slices.Contains(q.stages, name) {
		q.stages = nil
	}
	cause := q.report.Emit(report.Event{Kind: report.Trigger, Name: name})
	return q.push(Event{Kind: Named, Name: name, cause: cause})
}

// Announce queues an event only if some action is on it. It is for events that
// init raises very often.
func (q *Queue) Announce(name string) {
	if q.Listens(name) {
		_ = q.Trigger(name) // push has reported it
	}
}

// Listens reports whether any action is on the event.
func (q *Queue) Listens(event string) bool { return len(q.index.byEvent[event]) > 0 }

// PropertyChanged queues a change, once the one-time check has been made.
func (q *Queue) PropertyChanged(name, value string) error {
	if !q.propertyTriggers || len(q.index.byProperty[name]) == 0 {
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
	q.add(Event{Kind: Step, Name: name, step: step, cause: q.report.Cause})
}

// CheckProperties queues the one-time check, from which on changes fire.
func (q *Queue) CheckProperties() { q.add(Event{Kind: Check, cause: q.report.Cause}) }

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
	q.events = nil
	q.paused = false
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
	q.startWorker()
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
	q.propertyTriggers = true
	q.events = append(q.events, events...)
	q.startWorker()
}

// Armed reports whether the one-time check has been made.
func (q *Queue) Armed() bool { return q.propertyTriggers }

func (q *Queue) add(e Event) {
	q.events = append(q.events, e)
	q.startWorker()
}

// Package report is the record of what the engine does: one stream of typed
// events, each linked to the event that caused it. The log, the dry run's
// output and the boot timeline are all sinks of this stream. The package also
// finds the loops among those causes: see [Chain] and [Reporter.Visit].
package report

import (
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
)

// Kind says what an event is, and so which of its fields are set.
type Kind string

// The kinds of event.
const (
	Trigger    Kind = "trigger"    // the event Name was queued
	Action     Kind = "action"     // the action at Pos, on trigger Name, began
	Step       Kind = "step"       // Name, a part of the boot that init does itself, began
	Unmet      Kind = "unmet"      // the property Value held back the action at Pos, on trigger Name; see Message
	Command    Kind = "command"    // the command Argv at Pos began
	Done       Kind = "done"       // the Action, Step or Command that is Cause ended; Message is its error
	Source     Kind = "source"     // the line of a prop file at Pos gives Name its value
	Property   Kind = "property"   // Name was set to Value
	Service    Kind = "service"    // Name, defined at Pos, entered the state Value; Message says why
	Held       Kind = "held"       // the service Name cannot start yet, because of Message
	Ready      Kind = "ready"      // the service Name became ready
	Diagnostic Kind = "diagnostic" // Message is a warning or an error about Pos
	Log        Kind = "log"        // Message, from a script at Pos or from init
	Request    Kind = "request"    // the client Name asked for Message
	Power      Kind = "power"      // the boot ended with the power command Value
)

// Level is how much an event matters, as a kernel log level.
type Level int

// The levels, most severe first.
const (
	Error   Level = 3
	Warning Level = 4
	Info    Level = 6
	Debug   Level = 7
)

func (l Level) String() string {
	switch {
	case l <= Error:
		return "error"
	case l == Warning:
		return "warning"
	case l >= Debug:
		return "debug"
	}
	return "info"
}

// ID numbers the events of a boot from 1.
type ID uint64

// Event is one thing that happened.
type Event struct {
	Kind      Kind
	ID, Cause ID
	Time      time.Duration
	Level     Level
	Pos       source.Pos

	Name, Value string
	Argv        []string
	Message     string
	// Repeat is set when a cycle has logged the same many times already.
	Repeat bool
}

// Sink receives events, on the loop. It must not block.
type Sink func(Event)

// Reporter stamps events and hands them to the sinks.
type Reporter struct {
	// Cause is the event being acted on. The loop carries it along through
	// timers and suspended tasks.
	Cause ID
	// Chain is where that cause has come from. It is carried along in the same way.
	Chain Chain

	loops
	outside
	now   func() time.Duration
	sinks []Sink
	last  ID
}

// New returns a reporter that stamps events with the given clock.
func New(now func() time.Duration, sinks ...Sink) *Reporter {
	r := &Reporter{now: now, sinks: sinks}
	r.nextTurn = map[Place]time.Duration{}
	r.restartNamed = map[Place]time.Duration{}
	r.blocked = map[Place]bool{}
	r.awaited = map[string]request{}
	return r
}

// Add attaches another sink.
func (r *Reporter) Add(sink Sink) { r.sinks = append(r.sinks, sink) }

// Emit reports an event. Unless it names a cause, it gets the current one.
func (r *Reporter) Emit(e Event) ID {
	r.last++
	e.ID, e.Time = r.last, r.now()
	if e.Cause == 0 {
		e.Cause = r.Cause
	}
	if e.Level == 0 {
		e.Level = Debug
	}
	e.Repeat = r.repeats(&e)
	for _, sink := range r.sinks {
		sink(e)
	}
	return e.ID
}

// Because runs f with cause as the cause of what it reports.
func (r *Reporter) Because(cause ID, f func()) {
	outer := r.Cause
	r.Cause = cause
	defer func() { r.Cause = outer }()
	f()
}

// Diagnose reports a finding about a file.
func (r *Reporter) Diagnose(d source.Diagnostic) {
	if d.Portability {
		return
	}
	level := Warning
	if d.Severity == source.Error {
		level = Error
	}
	r.Emit(Event{Kind: Diagnostic, Level: level, Pos: d.Pos, Message: d.Message})
}

// DiagnoseAll reports several findings.
func (r *Reporter) DiagnoseAll(found []source.Diagnostic) {
	for _, d := range found {
		r.Diagnose(d)
	}
}

// Errorf reports an error. Pos may be empty.
func (r *Reporter) Errorf(pos source.Pos, format string, args ...any) {
	r.Diagnose(source.Errorf(pos, format, args...))
}

// Warnf reports a warning. Pos may be empty.
func (r *Reporter) Warnf(pos source.Pos, format string, args ...any) {
	r.Diagnose(source.Warningf(pos, format, args...))
}

// Infof logs a message of init's own.
func (r *Reporter) Infof(format string, args ...any) {
	r.Emit(Event{Kind: Log, Level: Info, Message: fmt.Sprintf(format, args...)})
}

// Command reports a command, runs it as the cause of what follows, and reports
// how it ended, at the level that severity gives its error.
func (r *Reporter) Command(pos source.Pos, argv []string, run func() error, severity func(error) Level) (err error) {
	began := r.Emit(Event{Kind: Command, Pos: pos, Argv: argv})
	done := Event{Kind: Done, Pos: pos, Argv: argv, Cause: began}
	r.noteCommand(pos, argv)
	r.Because(done.Cause, func() { err = run() })
	if err != nil {
		done.Level, done.Message = severity(err), err.Error()
	}
	r.Emit(done)
	return err
}

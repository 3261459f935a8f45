// Package timeline is init's record of real events: the spans of the boot, for `blame`, and
// the history, for `why`. It is a sink of the report stream, and keeps a bounded amount.
package timeline

import (
	"cmp"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

const (
	// window is how long after init's start, or after its queue was first empty,
	// a span still counts as part of the boot.
	window   = time.Minute
	maxSpans = 4096
	maxName  = 300
	// slow is how long a command or a step must take to be worth a span.
	slow = time.Millisecond
)

type span struct {
	kind       report.Kind
	name       string
	pos        source.Pos
	start, end time.Duration // end is -1 while it lasts
	// first and last are its events; after is the span that it waited for, or -1.
	first, last report.ID
	after       int32
	cause       report.ID
}

// Recorder collects the spans of a boot, and its history.
type Recorder struct {
	History History

	began, settled time.Duration
	isSettled      bool
	spans          []span
	commands       []report.Event // those that are running
	services       map[string]int32
	queue          int32              // the latest action or step
	restored       *protocol.Timeline // from before a re-exec
}

// New returns a recorder for a boot that begins now.
func New(now time.Duration) *Recorder {
	return &Recorder{began: now, queue: -1, services: map[string]int32{}}
}

// Reserve makes room for so many services, and a few actions.
func (r *Recorder) Reserve(services int) {
	r.spans = slices.Grow(r.spans, min(services+32, maxSpans))
	r.History.reserve(services)
}

// Settle notes that the queue has fallen idle for the first time.
func (r *Recorder) Settle(now time.Duration) { r.settled, r.isSettled = now, true }

// Restore carries on with the timeline of the binary before.
func (r *Recorder) Restore(t protocol.Timeline) { r.restored = &t }

func (r *Recorder) open(e report.Event, after int32) int32 {
	r.spans = append(r.spans, span{
		kind: e.Kind, name: report.Shorten(e.Name, maxName), pos: e.Pos,
		start: e.Time, end: -1, first: e.ID, after: after, cause: e.Cause,
	})
	return int32(len(r.spans) - 1)
}

// Event is a [report.Sink].
func (r *Recorder) Event(e report.Event) {
	r.History.add(&e)
	booting := r.restored == nil && len(r.spans) < maxSpans && (!r.isSettled || e.Time < r.settled+window)
	switch e.Kind {
	case report.Action, report.Step:
		if booting && !r.isSettled {
			r.queue = r.open(e, r.queue)
		}
	case report.Command:
		if booting && !r.isSettled {
			r.commands = append(r.commands, e)
		}
	case report.Done:
		r.done(e, booting)
	case report.Service:
		if i, seen := r.services[e.Name]; seen && e.Value != "running" {
			r.close(i, e)
		} else if !seen && booting && e.Value == "running" {
			r.services[e.Name] = r.open(e, r.causeOf(e.Cause))
		}
	case report.Ready:
		// A oneshot is ready only after it has stopped.
		if i, seen := r.services[e.Name]; seen && r.spans[i].first == e.Cause {
			r.close(i, e)
			r.spans[i].last = e.ID
		}
	}
}

func (r *Recorder) close(i int32, e report.Event) {
	if s := &r.spans[i]; s.end < 0 {
		s.end, s.last = e.Time, e.ID
	}
}

func (r *Recorder) done(e report.Event, booting bool) {
	if r.queue >= 0 && r.spans[r.queue].first == e.Cause {
		r.close(r.queue, e)
		return
	}
	i := slices.IndexFunc(r.commands, func(c report.Event) bool { return c.ID == e.Cause })
	if i < 0 {
		return
	}
	if c := r.commands[i]; booting && e.Time-c.Time >= slow {
		c.Name = report.Words(c.Argv)
		r.close(r.open(c, -1), e)
	}
	r.commands = slices.Delete(r.commands, i, i+1)
}

// causeOf finds the service whose readiness an event is, or else the action
// during which it happened.
func (r *Recorder) causeOf(id report.ID) int32 {
	if q := r.queue; q >= 0 && r.spans[q].end < 0 && len(r.commands) > 0 && r.commands[len(r.commands)-1].ID == id {
		return q
	}
	action := int32(-1)
	for i, s := range slices.Backward(r.spans) {
		if s.kind == report.Service && s.last == id {
			return int32(i)
		}
		if action < 0 && s.kind == report.Action && s.first < id && (s.end < 0 || id < s.last) {
			action = int32(i)
		}
	}
	return action
}

// Report returns the timeline so far.
func (r *Recorder) Report(now time.Duration) protocol.Timeline {
	if r.restored != nil {
		return *r.restored
	}
	t := protocol.Timeline{
		Began:    protocol.Seconds(r.began),
		Settled:  protocol.Seconds(r.settled),
		Spans:    []protocol.Span{},
		Critical: []protocol.Span{},
	}
	all := make([]protocol.Span, len(r.spans))
	latest := int32(-1)
	for i, s := range r.spans {
		all[i] = protocol.Span{
			Kind: string(s.kind), Name: s.name, File: s.pos.File, Line: s.pos.Line,
			Start: protocol.Seconds(s.start), End: protocol.Seconds(s.end), Unfinished: s.end < 0,
		}
		by := s.after
		if s.kind == report.Action {
			by = r.causeOf(s.cause)
		}
		if by >= 0 && s.kind != report.Step {
			all[i].By = string(r.spans[by].kind) + " " + r.spans[by].name
		}
		if s.end < 0 {
			all[i].End = protocol.Seconds(now)
		}
		if s.kind != report.Step || s.end < 0 || s.end-s.start >= slow {
			t.Spans = append(t.Spans, all[i])
		}
		// A service that nothing in the boot started is no part of its chain.
		inChain := s.kind == report.Action || (s.after >= 0 && s.kind != report.Step)
		if inChain && (latest < 0 || all[i].End >= all[latest].End) {
			latest = int32(i)
		}
	}
	child := report.Service // the kind of the span that waited for span i
	for i := latest; i >= 0; i = r.spans[i].after {
		s := r.spans[i]
		if child == report.Service || s.end-s.start >= slow {
			t.Critical = append(t.Critical, all[i])
		}
		child = s.kind
	}
	slices.Reverse(t.Critical)
	sorting.Stable(t.Spans, func(a, b protocol.Span) int { return cmp.Compare(a.Start, b.Start) })
	return t
}

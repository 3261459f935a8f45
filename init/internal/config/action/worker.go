package action

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// worker is the task that drains the queue, and what it is doing.
type worker struct {
	task   *loop.Task
	action *Action // nil between actions
}

func (q *Queue) startWorker() {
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
			q.startWorker() // only a panic, or Drop, leaves events behind
		}
		q.Changed.Notify()
	}()
	for len(q.events) > 0 && !q.paused && !t.Cancelled() {
		e := q.events[0]
		q.events[0] = Event{}
		q.events = q.events[1:]
		q.served++
		q.report.Cause = e.cause
		q.report.Chain = e.chain
		if e.Kind == Step {
			q.runStep(t, &e)
		} else {
			q.runEvent(w, &e)
		}
	}
	if len(q.events) == 0 {
		q.events = nil
		q.overflowed = false
		q.report.EndFlood()
	}
}

func (q *Queue) runStep(t *loop.Task, e *Event) {
	id := q.report.Emit(report.Event{Kind: report.Step, Name: e.Name})
	q.report.Cause = id
	e.step(t)
	q.report.Emit(report.Event{Kind: report.Done, Cause: id})
}

// runEvent runs the actions that e matches. If Drop cancels the worker, the
// actions that have not run go back to the front of the queue.
func (q *Queue) runEvent(w *worker, e *Event) {
	if e.Kind == Check {
		q.propertyTriggers = true
	}
	if e.rest == nil {
		e.rest = q.match(e)
	}
	for len(e.rest) > 0 && !w.task.Cancelled() {
		a := e.rest[0]
		if q.dropped == nil || !q.dropped(a.Pos.File) {
			q.runAction(w, a, e)
		}
		e.rest = e.rest[1:]
	}
	if len(e.rest) > 0 && q.worker == w {
		q.events = slices.Insert(q.events, 0, *e)
	}
}

// match tests conditions once, as the event leaves the queue.
func (q *Queue) match(e *Event) []*Action {
	var matched []*Action
	for _, a := range q.index.candidates(e) {
		c, value, failed := unmet(a, e, q.lookup)
		if !failed {
			matched = append(matched, a)
			continue
		}
		// Report only an action whose event came, and which another condition held back.
		otherValue := e.Kind == Change && c.Name == e.Name
		if e.Kind != Check && !otherValue {
			q.report.Emit(report.Event{
				Kind: report.Unmet, Pos: a.Pos, Name: a.Trigger.String(), Value: c.Name,
				Message: fmt.Sprintf("%s is %q, not %q", c.Name, value, c.Value),
			})
		}
	}
	return matched
}

func (q *Queue) runAction(w *worker, a *Action, e *Event) {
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
	level := report.Info
	if profile.Owns(a.Pos.File) {
		level = report.Debug // they are many, and the same at every boot
	}
	id := q.report.Emit(report.Event{Kind: report.Action, Level: level, Cause: e.cause, Pos: a.Pos, Name: name})
	q.report.Cause = id
	if a.Func != nil {
		a.Func.Handle(w.task, handlerFields(a, e, q.lookup))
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

// Package explain answers questions about dry runs: why something did or
// did not happen, and how two boots differ. It only reads their events.
package explain

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// maxChain is how many causes are shown; a loop can have thousands.
const maxChain = 24

// Answer is a statement about the boot, and what lies behind it.
type Answer struct {
	// Kind is service, property or event.
	Kind      string `json:"kind"`
	Name      string `json:"name"`
	Statement string `json:"statement"`
	Steps     []Step `json:"steps"`
}

// Step is a cause. Those that happened have a time, and come oldest first. Those
// that did not are each the reason for the one above that has less depth.
type Step struct {
	T     *float64 `json:"t,omitempty"`
	Depth int      `json:"depth,omitempty"`
	Text  string   `json:"text"`
	File  string   `json:"file,omitempty"`
	Line  int      `json:"line,omitempty"`

	Event *report.Event `json:"-"`
}

// query is one question.
type query struct {
	*dryrun.DryRun
	sites   []site
	answers []Answer
	// asked keeps the search for what did not happen from going round in circles.
	asked map[string]bool
}

// Why explains whatever has the name: a service, a property, an event.
func Why(r *dryrun.DryRun, name string) ([]Answer, error) {
	q := &query{DryRun: r, sites: sites(r), asked: map[string]bool{}}
	known := q.names()
	if s, err := r.Engine.Services.Find(name); err == nil {
		q.service(s)
	}
	if slices.Contains(known[report.Property], name) {
		q.property(name)
	}
	if slices.Contains(known[report.Trigger], name) {
		q.event(name)
	}
	if q.answers == nil && len(q.starters(name, nil)) > 0 {
		q.say("service", name, "no file defines service %s, though these lines name it:", name)
		for _, s := range q.starters(name, nil) {
			q.add(0, s.pos, "%s", report.Words(s.words))
		}
	}
	if q.answers == nil {
		all := slices.Concat(known[report.Service], known[report.Property], known[report.Trigger])
		return nil, keyword.Unknown("service, property or event", name, all)
	}
	return q.answers, nil
}

// names lists what the boot and its files mention, by kind.
func (q *query) names() map[report.Kind][]string {
	known, seen := map[report.Kind][]string{}, map[[2]string]bool{}
	add := func(kind report.Kind, name string) {
		if key := [2]string{string(kind), name}; !seen[key] && name != "" {
			seen[key] = true
			known[kind] = append(known[kind], name)
		}
	}
	for _, s := range q.Engine.Services.All() {
		add(report.Service, s.Name())
	}
	for i := range q.Events {
		add(q.Events[i].Kind, q.Events[i].Name)
	}
	for _, a := range q.Engine.Config.Actions {
		add(report.Trigger, a.Trigger.Event)
		for _, c := range a.Trigger.Conditions {
			add(report.Property, c.Name)
		}
	}
	for _, s := range q.sites {
		if len(s.words) > 1 && s.words[0] == "trigger" {
			add(report.Trigger, s.words[1])
		} else if len(s.words) > 1 && (s.words[0] == "setprop" || s.words[0] == "wait_for_prop") {
			add(report.Property, s.words[1])
		}
	}
	return known
}

func (q *query) say(kind, name, format string, args ...any) {
	statement := source.Printable(fmt.Sprintf(format, args...))
	q.answers = append(q.answers, Answer{Kind: kind, Name: name, Statement: statement, Steps: []Step{}})
}

func (q *query) step(s Step) {
	answer := &q.answers[len(q.answers)-1]
	answer.Steps = append(answer.Steps, s)
}

func (q *query) add(depth int, pos source.Pos, format string, args ...any) {
	q.step(Step{Depth: depth, Text: source.Printable(fmt.Sprintf(format, args...)), File: pos.File, Line: pos.Line})
}

// find returns the events of a kind and name.
func (q *query) find(kind report.Kind, name string) (found []*report.Event) {
	for i := range q.Events {
		if e := &q.Events[i]; e.Kind == kind && e.Name == name {
			found = append(found, e)
		}
	}
	return found
}

// chain shows an event after all that led to it.
func (q *query) chain(e *report.Event) {
	var causes []*report.Event
	for ; e != nil; e = q.Event(q.CauseOf(e)) {
		causes = append(causes, e)
	}
	slices.Reverse(causes)
	for i, e := range causes {
		if left := len(causes) - i; i >= maxChain/2 && left > maxChain/2 {
			if i == maxChain/2 {
				q.add(0, source.Pos{}, "... %d more", len(causes)-maxChain)
			}
			continue
		}
		text, cause := q.Describe(e), q.Event(e.Cause)
		switch {
		case e.Kind == report.Step, q.FromScenario(e), e.Kind == report.Trigger && isCommand(cause, "trigger"):
			continue
		case e.Kind == report.Trigger && e.Cause == 0 && q.Triggered(e.Name):
			text = "--trigger " + source.Printable(e.Name)
		case e.Kind == report.Trigger:
			text = "init queues " + source.Printable(e.Name)
		case e.Kind == report.Property && cause == nil:
			text += ", from the kernel, --prop or init itself"
		case e.Kind == report.Property && isCommand(cause, "setprop"):
			continue
		case e.Kind == report.Service && e.Value == "running":
			q.addDependents(e)
		}
		q.step(Step{T: new(e.Time.Seconds()), Text: text, File: e.Pos.File, Line: e.Pos.Line, Event: e})
	}
}

func isCommand(e *report.Event, name string) bool {
	return e != nil && e.Kind == report.Command && e.Argv[0] == name
}

// addDependents names the dependent of a service that its cause did not ask for by name or class.
func (q *query) addDependents(e *report.Event) {
	cause, spec := q.Event(e.Cause), q.Spec(e.Name)
	if cause == nil || cause.Kind != report.Command || spec == nil {
		return
	}
	asked := cause.Argv[len(cause.Argv)-1]
	if asked == e.Name || (slices.Contains(spec.Classes, asked) && !spec.Disabled) {
		return
	}
	for _, s := range q.dependents(e.Name) {
		if s.Runs > 0 || s.State != service.Stopped {
			q.add(0, s.Spec().Pos(), "%s depends on %s", s.Name(), e.Name)
		}
	}
}

func (q *query) dependents(name string) (found []*service.Service) {
	for _, s := range q.Engine.Services.All() {
		if slices.Contains(s.Spec().Needs, name) || slices.Contains(s.Spec().Wants, name) {
			found = append(found, s)
		}
	}
	return found
}

func (q *query) service(s *service.Service) {
	name, status := s.Name(), s.Status()
	changes := q.find(report.Service, name)
	first := slices.IndexFunc(changes, func(e *report.Event) bool { return e.Value == "running" })
	if first < 0 {
		q.say("service", name, "service %s (%s) never started:", name, s.Spec().Pos())
		q.notStarted(0, s)
		return
	}
	q.say("service", name, "service %s started at %s:", name, dryrun.Seconds(changes[first].Time))
	q.chain(changes[first])
	changes = changes[first+1:]
	if len(changes) == 0 {
		return
	}
	// What ended its latest run says more than the states that followed.
	end := len(changes) - 1
	for end > 0 && changes[end].Value == "running" {
		end--
	}
	if end > 0 && changes[end-1].Value == "stopping" {
		end--
	}
	restarts := ""
	if status.Restarts > 0 {
		restarts = fmt.Sprintf(" (restarts: %d)", status.Restarts)
	}
	q.say("service", name, "it is %s now%s; its latest run ended at %s:",
		status.State, restarts, dryrun.Seconds(changes[end].Time))
	q.chain(changes[end])
}

func (q *query) property(name string) {
	sets := q.find(report.Property, name)
	if sets == nil {
		q.say("property", name, "property %s was never set:", name)
		q.notSet(0, name, "*")
		return
	}
	last := sets[len(sets)-1]
	q.say("property", name, "property %s became %q at %s:", name, last.Value, dryrun.Seconds(last.Time))
	q.chain(last)
	if earlier := sets[max(len(sets)-6, 0) : len(sets)-1]; len(earlier) > 0 {
		q.say("property", name, "before that it was set %d times, most recently:", len(sets)-1)
		for _, e := range earlier {
			step := Step{T: new(e.Time.Seconds()), Text: q.Describe(e), Event: e}
			if cause := q.Event(e.Cause); cause != nil {
				step.File, step.Line = cause.Pos.File, cause.Pos.Line
			}
			q.step(step)
		}
	}
	for i := range q.Events {
		e := &q.Events[i]
		failedLater := e.Kind == report.Done && e.ID > last.ID && e.Message != ""
		if failedLater && len(e.Argv) > 1 && e.Argv[0] == "setprop" && e.Argv[1] == name {
			q.say("property", name, "a later set failed:")
			q.add(0, e.Pos, "%s", q.Describe(e))
			break
		}
	}
}

func (q *query) event(name string) {
	queued := q.find(report.Trigger, name)
	if queued == nil {
		q.say("event", name, "event %s never fired:", name)
		q.notFired(0, name)
		return
	}
	q.say("event", name, "event %s fired at %s:", name, dryrun.Seconds(queued[0].Time))
	q.chain(queued[0])
	for _, a := range q.Engine.Config.Actions {
		if a.Trigger.Event == name && q.latestAt(report.Action, a.Pos) == nil {
			q.say("event", name, "but one of its actions did not run:")
			q.notRun(0, a)
		}
	}
}

// Package why explains why a service started, a property was set or an event fired,
// or why not. It serves the running init and the dry run alike, and changes nothing.
package why

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/timeline"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// maxChain is how many causes are shown; a loop can have thousands.
const maxChain = 24

// Boot is what the answers come from. It has either History or DryRun.
type Boot struct {
	Events   report.Events
	Config   *config.Config
	Services *service.Supervisor
	Props    *property.Store
	Scripts  *script.Runtime
	Commands builtin.Table

	// History is where the Events of a running system come from.
	History *timeline.History
	DryRun  DryRun
}

// DryRun is what only a dry run knows of its events.
type DryRun interface {
	Describe(e *report.Event) string
	FromScenario(e *report.Event) bool
	Triggered(event string) bool
	Ending() string
}

// query is one question.
type query struct {
	Boot
	// sites compiles every script again, so it is called only where it is needed.
	sites   func() []site
	answers []protocol.Answer
	// asked keeps the search for what did not happen from going round in circles.
	asked map[string]bool
}

// Explain explains whatever has the name: a service, a property, an event.
func Explain(boot Boot, name string) ([]protocol.Answer, error) {
	q := &query{Boot: boot, sites: sync.OnceValue(boot.findSites), asked: map[string]bool{}}
	known := q.names()
	if s, err := q.Services.Find(name); err == nil {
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
			q.add(0, s.pos, "%s", q.words(s.words))
		}
	}
	if q.answers == nil {
		all := slices.Concat(known[report.Service], known[report.Property], known[report.Trigger])
		err := keyword.Unknown("service, property or event", name, all)
		if gap := q.gap(timeline.Triggers); gap != "" {
			err = fmt.Errorf("%w (for events, %s)", err, gap)
		}
		return nil, err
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
	for _, s := range q.Services.All() {
		add(report.Service, s.Name())
	}
	for i := range q.Events {
		add(q.Events[i].Kind, q.Events[i].Name)
	}
	for name := range q.Props.All() {
		add(report.Property, name)
	}
	for _, a := range q.Config.Actions {
		add(report.Trigger, a.Trigger.Event)
		for _, c := range a.Trigger.Conditions {
			add(report.Property, c.Name)
		}
	}
	for _, s := range q.sites() {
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
	answer := protocol.Answer{
		Kind: kind, Name: name, Statement: statement, Steps: []protocol.Step{}, Source: protocol.SourceDryRun,
	}
	if q.live() {
		answer.Source = protocol.SourceLive
	}
	q.answers = append(q.answers, answer)
}

func (q *query) step(s protocol.Step) {
	answer := &q.answers[len(q.answers)-1]
	answer.Steps = append(answer.Steps, s)
}

func (q *query) add(depth int, pos source.Pos, format string, args ...any) {
	text := source.Printable(fmt.Sprintf(format, args...))
	q.step(protocol.Step{Depth: depth, Text: text, File: pos.File, Line: pos.Line})
}

func (q *query) note(format string, args ...any) { q.add(0, source.Pos{}, format, args...) }

func (q *query) addEvent(e *report.Event, text string, pos source.Pos) {
	q.step(protocol.Step{T: new(e.Time.Seconds()), Text: text, File: pos.File, Line: pos.Line, Event: uint64(e.ID)})
}

// describe is an event's text without its place.
func (q *query) describe(e *report.Event) string {
	if !q.live() {
		return q.DryRun.Describe(e)
	}
	plain := *e
	plain.Pos = source.Pos{}
	return plain.Text()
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
	for ; e != nil; e = q.Events.Find(q.Events.CauseOf(e)) {
		causes = append(causes, e)
	}
	slices.Reverse(causes)
	if causes[0].Cause != 0 {
		q.note("... the record no longer reaches back to the earlier causes")
	}
	for i, e := range causes {
		if left := len(causes) - i; i >= maxChain/2 && left > maxChain/2 {
			if i == maxChain/2 {
				q.note("... %d more", len(causes)-maxChain)
			}
			continue
		}
		text, cause := q.describe(e), q.Events.Find(e.Cause)
		switch {
		case e.Kind == report.Step, e.Kind == report.Trigger && isCommand(cause, "trigger"):
			continue
		case !q.live() && q.DryRun.FromScenario(e):
			continue
		case e.Kind == report.Trigger && e.Cause == 0 && !q.live() && q.DryRun.Triggered(e.Name):
			text = "--trigger " + source.Printable(e.Name)
		case e.Kind == report.Trigger:
			text = "init queues " + source.Printable(e.Name)
		case e.Kind == report.Property && e.Cause == 0:
			text += ", from the kernel" + q.flagHint(", --prop") + " or init itself"
		case e.Kind == report.Property && isCommand(cause, "setprop") && len(cause.Argv) > 2:
			continue
		case e.Kind == report.Service && e.Value == "running":
			q.addDependents(e)
		}
		q.addEvent(e, text, e.Pos)
	}
}

func isCommand(e *report.Event, name string) bool {
	return e != nil && e.Kind == report.Command && e.Argv[0] == name
}

// addDependents names the dependent of a service that its cause did not ask for by name or class.
func (q *query) addDependents(e *report.Event) {
	cause := q.Events.Find(e.Cause)
	started, err := q.Services.Find(e.Name)
	if cause == nil || cause.Kind != report.Command || err != nil {
		return
	}
	spec := started.Spec()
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
	for _, s := range q.Services.All() {
		if slices.Contains(s.Spec().Needs, name) || slices.Contains(s.Spec().Wants, name) {
			found = append(found, s)
		}
	}
	return found
}

func (q *query) service(s *service.Service) {
	if q.live() {
		q.liveService(s)
		return
	}
	name, status := s.Name(), s.Status()
	changes := q.find(report.Service, name)
	first := slices.IndexFunc(changes, func(e *report.Event) bool { return e.Value == "running" })
	if first < 0 {
		q.say("service", name, "service %s (%s) never started:", name, s.Spec().Pos())
		q.notStarted(0, s)
		return
	}
	q.say("service", name, "service %s started at %s:", name, report.Seconds(changes[first].Time))
	q.chain(changes[first])
	end := latestEnd(changes[first+1:])
	if end == nil {
		return
	}
	restarts := ""
	if status.Restarts > 0 {
		restarts = fmt.Sprintf(" (restarts: %d)", status.Restarts)
	}
	q.say("service", name, "it is %s now%s; its latest run ended at %s:",
		status.State, restarts, report.Seconds(end.Time))
	q.chain(end)
}

// latestEnd returns what ended a service's latest run, or nil. That says more than the states that followed.
func latestEnd(changes []*report.Event) *report.Event {
	for i, e := range slices.Backward(changes) {
		switch {
		case e.Value == "running":
		case i > 0 && changes[i-1].Value == "stopping":
			return changes[i-1]
		default:
			return e
		}
	}
	return nil
}

func (q *query) property(name string) {
	sets := q.find(report.Property, name)
	if q.live() && q.liveProperty(name, sets) {
		return
	}
	if sets == nil {
		q.say("property", name, "property %s was never set:", name)
		q.notSet(0, name, "*")
		q.noteGaps()
		return
	}
	last := sets[len(sets)-1]
	q.say("property", name, "property %s became %q at %s:", name, last.Value, report.Seconds(last.Time))
	q.chain(last)
	if earlier := sets[max(len(sets)-6, 0) : len(sets)-1]; len(earlier) > 0 {
		if q.live() {
			q.say("property", name, "these earlier sets are in the record:")
		} else {
			q.say("property", name, "before that it was set %d times, most recently:", len(sets)-1)
		}
		for _, e := range earlier {
			text, cause := q.describe(e), cmp.Or(q.Events.Find(e.Cause), &report.Event{})
			if cause.Kind == report.Request {
				text += ", by " + source.Printable(cause.Name)
			}
			q.addEvent(e, text, cause.Pos)
		}
	}
	for i := range q.Events {
		e := &q.Events[i]
		failedLater := e.Kind == report.Done && e.ID > last.ID && e.Message != ""
		if failedLater && len(e.Argv) > 1 && e.Argv[0] == "setprop" && e.Argv[1] == name {
			q.say("property", name, "a later set failed:")
			q.add(0, e.Pos, "%s", q.describe(e))
			break
		}
	}
}

func (q *query) event(name string) {
	queued := q.find(report.Trigger, name)
	if gap := q.gap(timeline.Triggers); queued == nil && gap != "" {
		q.say("event", name, "it is not known whether event %s has fired: %s", name, gap)
		return
	}
	if queued == nil {
		q.say("event", name, "event %s never fired:", name)
		q.notFired(0, name)
		q.noteGaps()
		return
	}
	shown, fired := queued[0], "fired"
	if q.live() {
		shown, fired = queued[len(queued)-1], "last fired"
	}
	q.say("event", name, "event %s %s at %s:", name, fired, report.Seconds(shown.Time))
	q.chain(shown)
	for _, a := range q.Config.Actions {
		if a.Trigger.Event == name && q.latestAt(report.Action, a.Pos) == nil {
			q.say("event", name, "but one of its actions did not run:")
			q.notRun(0, a)
			q.noteGaps()
		}
	}
}

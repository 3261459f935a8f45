package why

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// maxDepth is how far back the search for what did not happen goes.
const maxDepth = 8

// site is a command as a file spells it, whether or not it ran.
type site struct {
	pos   source.Pos
	words []string
	// It belongs to an action, to the onrestart of a service, or to neither.
	action  *action.Action
	service string
}

func (b Boot) findSites() (all []site) {
	cfg := b.Config
	for _, a := range cfg.Actions {
		for _, line := range a.Lines {
			all = append(all, site{pos: line.Pos, words: line.Words, action: a})
		}
	}
	for _, s := range cfg.Services {
		for _, line := range s.OnRestart {
			if line.Func == nil {
				all = append(all, site{pos: line.Pos, words: line.Words, service: s.Name})
			}
		}
	}
	// A call in a script is taken to belong to the declaration that it follows.
	for _, use := range b.Scripts.Uses() {
		s := site{pos: source.Pos(use.Pos), words: use.Words}
		nearest := 0
		follows := func(pos source.Pos) bool {
			if pos.File != s.pos.File || pos.Line > s.pos.Line || pos.Line < nearest {
				return false
			}
			nearest = pos.Line
			s.action = nil
			s.service = ""
			return true
		}
		for _, a := range cfg.Actions {
			if follows(a.Pos) {
				s.action = a
			}
		}
		for _, spec := range cfg.Services {
			if follows(spec.Pos()) {
				s.service = spec.Name
			}
		}
		for _, builtin := range cfg.Builtins {
			follows(builtin.Pos)
		}
		all = append(all, s)
	}
	return all
}

// where returns the sites whose first two words fit.
func (q *query) where(fits func(command, first string, rest []string) bool) (found []site) {
	for _, s := range q.sites() {
		if len(s.words) > 1 && fits(s.words[0], s.words[1], s.words[2:]) {
			found = append(found, s)
		}
	}
	return found
}

func (q *query) starters(name string, classes []string) []site {
	return q.where(func(command, first string, rest []string) bool {
		switch command {
		case "start", "restart", "exec_start", "enable":
			return first == name || strings.HasPrefix(first, name+":")
		case "class_start", "class_restart":
			return slices.Contains(classes, first)
		}
		isControl := first == "ctl.start" || first == "ctl.restart"
		return command == "setprop" && isControl && slices.Equal(rest, []string{name})
	})
}

// latestAt returns the latest event of a kind at a place, or nil.
func (q *query) latestAt(kind report.Kind, pos source.Pos) *report.Event {
	for i := len(q.Events) - 1; i >= 0; i-- {
		if e := &q.Events[i]; e.Kind == kind && e.Pos == pos {
			return e
		}
	}
	return nil
}

// isNew reports whether a question is new, and within the bound on depth.
func (q *query) isNew(depth int, question string) bool {
	fresh := !q.asked[question] && depth <= maxDepth
	q.asked[question] = true
	return fresh
}

func (q *query) notStarted(depth int, s *service.Service) {
	name, spec := s.Name(), s.Spec()
	if !q.isNew(depth, "service "+name) {
		return
	}
	if held := q.find(report.Held, name); held != nil {
		q.add(depth, spec.Pos(), "%s was asked to start, but %s", name, held[len(held)-1].Message)
		for _, need := range slices.Concat(spec.Needs, spec.Wants, spec.After) {
			if d, err := q.Services.Find(need); err == nil && !d.Ready {
				status := d.Status()
				q.add(depth+1, d.Spec().Pos(), "%s is %s: %s", need, status.State, status.Reason)
				if d.State == service.Waiting {
					q.notStarted(depth+2, d)
				}
			}
		}
		return
	}
	if s.SwitchedOff() {
		q.add(depth, spec.Pos(), "%s was disabled with `moonrise disable`, which is stored in the root", name)
		return
	}
	if s.State == service.Waiting || s.CouldNotStart() {
		q.add(depth, spec.Pos(), "%s was asked to start, but %s", name, s.Reason)
		return
	}
	classes := spec.Classes
	if spec.Disabled {
		pos := spec.Pos()
		for _, option := range spec.Options {
			if option.Words[0] == "disabled" {
				pos = option.Pos
			}
		}
		q.add(depth, pos, "%s is disabled, so class_start skips it", name)
		if !slices.ContainsFunc(q.starters(name, nil), func(s site) bool { return s.words[0] == "enable" }) {
			classes = nil
		}
	}
	starters, dependents := q.starters(name, classes), q.dependents(name)
	for _, starter := range starters {
		q.notDone(depth, starter)
	}
	for _, d := range dependents {
		q.add(depth, d.Spec().Pos(), "%s depends on it, but never started", d.Name())
		q.notStarted(depth+1, d)
	}
	switch {
	case starters != nil || dependents != nil || q.computed(depth, "start"):
	case spec.Disabled:
		q.add(depth, source.Pos{}, "no line says start %s; a program may start it at run time", name)
	default:
		q.add(depth, source.Pos{}, "no line says start %s or class_start %s; a program may start it at run time",
			name, strings.Join(spec.Classes, " or "))
	}
}

// computed names the calls of a command whose first word a script works out, and
// reports whether there are any.
func (q *query) computed(depth int, command string) (found bool) {
	for _, s := range q.sites() {
		if len(s.words) == 1 && s.words[0] == command {
			found = true
			q.add(depth, s.pos, "a script computes the name for this %s, and it never computed this name", command)
		}
	}
	return found
}

// notDone says why a command did not have the effect that is asked about.
func (q *query) notDone(depth int, s site) {
	if !q.isNew(depth, "line "+s.pos.String()) {
		return
	}
	words := q.words(s.words)
	switch done := q.latestAt(report.Done, s.pos); {
	case done != nil && done.Message != "":
		q.add(depth, s.pos, "%s failed: %s", words, done.Message)
	case done != nil:
		q.add(depth, s.pos, "%s ran at %s, without that effect", report.Words(done.Argv), report.Seconds(done.Time))
	case s.service != "":
		q.add(depth, s.pos, "%s would do it, when %s restarts", words, s.service)
	case s.action == nil:
		q.add(depth, s.pos, "%s would do it, but the script never reached this line", words)
	case q.latestAt(report.Action, s.action.Pos) != nil:
		q.add(depth, s.pos, "%s would do it, but its action never reached this line", words)
	default:
		q.add(depth, s.pos, "%s would do it, but its action never ran", words)
		q.notRun(depth+1, s.action)
	}
}

func (q *query) notRun(depth int, a *action.Action) {
	if !q.isNew(depth, a.Pos.String()) {
		return
	}
	trigger, event := a.Trigger.String(), a.Trigger.Event
	if strings.HasPrefix(event, action.UeventPrefix) {
		q.add(depth, a.Pos, "on %s: no such device came%s", trigger, q.flagHint("; a scenario can plug one"))
		return
	}
	if event != "" && q.find(report.Trigger, event) == nil {
		q.add(depth, a.Pos, "on %s: %s never fired", trigger, event)
		q.notFired(depth+1, event)
		return
	}
	if unmet := q.latestAt(report.Unmet, a.Pos); unmet != nil && event != "" {
		q.add(depth, a.Pos, "on %s: when %s fired, %s", trigger, event, unmet.Message)
		for _, c := range a.Trigger.Conditions {
			if c.Name == unmet.Value {
				q.notSet(depth+1, c.Name, c.Value)
			}
		}
		return
	}
	for _, c := range a.Trigger.Conditions {
		if value := q.Props.Get(c.Name); value != c.Value && (c.Value != "*" || value == "") {
			q.add(depth, a.Pos, "on %s: %s is %q", trigger, c.Name, value)
			q.notSet(depth+1, c.Name, c.Value)
			return
		}
	}
	if q.live() {
		q.add(depth, a.Pos, "on %s: it has not run yet", trigger)
		return
	}
	q.add(depth, a.Pos, "on %s: it never ran; at the end, %s", trigger, q.DryRun.Ending())
}

func (q *query) notFired(depth int, event string) {
	if !q.isNew(depth, "event "+event) {
		return
	}
	found := q.where(func(command, first string, _ []string) bool {
		return (command == "trigger" && first == event) || command+":"+first == event
	})
	for _, s := range found {
		q.notDone(depth, s)
	}
	switch {
	case found != nil || q.computed(depth, "trigger"):
	case event == "nonencrypted" || event == "defaultcrypto" || event == "encrypt":
		q.add(depth, source.Pos{}, "mount_all fires it, depending on the disks%s",
			q.flagHint("; try --trigger %s", event))
	default:
		q.add(depth, source.Pos{}, "no line says trigger %s%s",
			event, q.flagHint("; if something else fires it, try --trigger %s", event))
	}
}

// notSet says why a property did not have a value, or with * any value.
func (q *query) notSet(depth int, name, value string) {
	if !q.isNew(depth, name+"="+value) {
		return
	}
	for _, e := range q.find(report.Property, name) {
		if e.Value == value || value == "*" {
			var pos source.Pos
			if cause := q.Events.Find(e.Cause); cause != nil {
				pos = cause.Pos
			}
			q.add(depth, pos, "%s was %q at another point of the boot, too early or too late", name, e.Value)
			return
		}
	}
	if s, err := q.Services.Find(strings.TrimPrefix(name, "init.svc.")); err == nil && s.Name() != name {
		q.add(depth, s.Spec().Pos(), "service %s is %s", s.Name(), s.State)
		if q.find(report.Service, s.Name()) == nil {
			q.notStarted(depth+1, s)
		}
		return
	}
	found := q.where(func(command, first string, rest []string) bool {
		if command != "setprop" || first != name {
			return false
		}
		return value == "*" || len(rest) == 0 || rest[0] == value || strings.Contains(rest[0], "$")
	})
	for _, s := range found {
		q.notDone(depth, s)
	}
	if found == nil {
		example := strings.Replace(value, "*", "VALUE", 1)
		q.add(depth, source.Pos{}, "no line sets this value%s",
			q.flagHint("; if a program does, try --prop %s=%s", name, example))
	}
}

package why

import (
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/timeline"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// This file has what differs on a running system. There the question is about the
// present, so the latest event counts and not the first, and the record has gaps.

func (q *query) live() bool { return q.History != nil }

// gap says how far back the record of a topic is whole, or is "" if nothing is lost.
func (q *query) gap(topic timeline.Topic) string {
	if !q.live() || q.History.Lost[topic] == 0 {
		return ""
	}
	return "the record no longer reaches back before " + report.Seconds(q.History.Lost[topic])
}

// noteGaps follows reasons that rest on what is missing from the record.
func (q *query) noteGaps() {
	latest := timeline.Lines
	for _, topic := range []timeline.Topic{timeline.Services, timeline.Properties, timeline.Triggers} {
		if q.live() && q.History.Lost[topic] > q.History.Lost[latest] {
			latest = topic
		}
	}
	if gap := q.gap(latest); gap != "" {
		q.note(`%s, so "never" holds only since then`, gap)
	}
}

// flagHint suggests a flag of the dry run.
func (q *query) flagHint(format string, args ...any) string {
	if q.live() {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

// words spells a command, on a running system without what may be secret.
func (q *query) words(argv []string) string {
	if q.live() {
		argv = q.Commands.Redact(report.Event{Kind: report.Command, Argv: argv}).Argv
	}
	return report.Words(argv)
}

func (q *query) liveService(s *service.Service) {
	name, status := s.Name(), s.Status()
	now := fmt.Sprintf("service %s is %s now", name, status.State)
	if status.PID != 0 {
		now += fmt.Sprintf(", as pid %d", status.PID)
	}
	if status.Restarts > 0 {
		now += fmt.Sprintf(" (restarts: %d)", status.Restarts)
	}
	if status.Reason != "" {
		now += ": " + status.Reason
	}
	q.say("service", name, "%s", now)

	changes := q.find(report.Service, name)
	var start *report.Event
	for _, e := range changes {
		if e.Value == "running" {
			start = e
		}
	}
	hasRun := s.Runs > 0 || s.Run != nil
	switch {
	case start != nil:
		q.say("service", name, "it last started at %s:", report.Seconds(start.Time))
		q.chain(start)
	case hasRun && q.gap(timeline.Services) != "":
		q.say("service", name, "its start is not known: %s", q.gap(timeline.Services))
	case !hasRun:
		q.say("service", name, "it never started:")
		q.notStarted(0, s)
		q.noteGaps()
		return
	}
	if end := latestEnd(changes); end != nil {
		run := "its latest run"
		if start != nil && end.ID < start.ID {
			run = "the run before that"
		}
		q.say("service", name, "%s ended at %s:", run, report.Seconds(end.Time))
		q.chain(end)
	}
	if held := q.find(report.Held, name); held != nil && s.State == service.Waiting {
		q.say("service", name, "it is waiting to start again:")
		q.chain(held[len(held)-1])
	}
}

// liveProperty answers for a property that is set, if the record does not have that set.
func (q *query) liveProperty(name string, sets []*report.Event) (answered bool) {
	value, set := q.Props.Lookup(name)
	if !set {
		return false
	}
	if report.MirrorsService(name) {
		s, err := q.Services.Find(strings.SplitN(name, ".", 3)[2])
		if err == nil {
			q.say("property", name, "property %s is %q; init sets it for service %s", name, value, s.Name())
			q.liveService(s)
			return true
		}
	}
	if len(sets) > 0 && sets[len(sets)-1].Value == timeline.Short(value) {
		return false
	}
	gap := q.gap(timeline.Properties)
	if gap == "" {
		gap = "the record does not have that set"
	}
	q.say("property", name, "property %s is %q, but who set it is not known: %s", name, value, gap)
	return true
}

package timeline

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// Topic is a part of the history. Each has its own room, so a flood in one pushes nothing out of another.
type Topic int

// The topics. Their order is part of the state of a re-exec.
const (
	Services Topic = iota
	Properties
	Triggers
	// Lines is the last run of each action and command.
	Lines
	topics
)

const (
	// recent is how many of the latest entries stay in any case, since their effects may be still to come.
	recent = 96
	// maxCauses is how far back from a last word its causes stay.
	maxCauses = 24
	// earlierValues is how many sets of a property stay before its last.
	earlierValues = 3
)

// room is how many last words a topic keeps, and also how many of their causes.
func (t Topic) room() int {
	if t == Services {
		return 2048
	}
	return 384
}

// subject is what an entry may be the last word on.
type subject struct {
	name string
	line int32
	kind uint8
	// running tells the start of a service from its other changes, so that both stay.
	running bool
}

// subjectOf reports false for an entry that stays only as the cause of another.
func subjectOf(e *Entry) (subject, Topic, bool) {
	s := subject{name: e.Name, kind: e.Kind}
	switch e.kind() {
	case report.Service, report.Held:
		s.running = e.Value == "running"
		if e.Value == "stopping" {
			s.line = 1 // it says who asked, and the state after it does not
		}
		return s, Services, true
	case report.Property:
		return s, Properties, !report.MirrorsService(e.Name)
	case report.Trigger:
		return s, Triggers, true
	case report.Action, report.Command, report.Unmet:
		s.name, s.line = e.File, e.Line
		return s, Lines, true
	}
	return s, 0, false
}

// prune drops the entries that are neither recent, nor the last word on something, nor a cause of those.
func (h *History) prune() {
	keep := make([]bool, len(h.Entries))
	followed := make([]bool, len(h.Entries))
	seen := map[subject]int32{}
	var words, causes [topics]int
	earlier := 0
	for i := len(h.Entries) - 1; i >= 0; i-- {
		e := &h.Entries[i]
		keep[i] = keep[i] || i >= len(h.Entries)-recent
		s, topic, ok := subjectOf(e)
		if !ok {
			continue
		}
		seen[s]++
		switch {
		case seen[s] == 1 && words[topic] < topic.room():
			words[topic]++
			keep[i] = true
			causes[topic] += h.keepCauses(i, min(maxCauses, topic.room()-causes[topic]), keep, followed)
		case seen[s] == 1:
			h.Lost[topic] = max(h.Lost[topic], e.Time, 1)
		case topic == Properties && seen[s] <= 1+earlierValues && earlier < recent:
			earlier += 1 + h.keepCauses(i, 1, keep, nil)
			keep[i] = true
		}
	}
	kept := 0
	for i := range h.Entries {
		if keep[i] {
			h.Entries[kept] = h.Entries[i]
			kept++
		}
	}
	h.Entries = slices.Delete(h.Entries, kept, len(h.Entries))
}

// keepCauses marks up to limit causes of an entry, and returns how many. It stops at
// one that is followed, whose own causes have been marked. Followed may be nil.
func (h *History) keepCauses(i, limit int, keep, followed []bool) (marked int) {
	for marked < limit {
		cause, ok := h.index(h.Entries[i].Cause)
		if !ok || (followed != nil && followed[cause]) {
			break
		}
		if followed != nil {
			followed[cause] = true
		}
		keep[cause] = true
		marked++
		i = cause
	}
	return marked
}

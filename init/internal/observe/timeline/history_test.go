package timeline

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

func TestAFloodLeavesTheLastWordOnEachService(t *testing.T) {
	const services = 200
	for _, kind := range []report.Kind{report.Property, report.Trigger, report.Request, report.Service} {
		recorder := New(0)
		r := report.New(func() time.Duration { return time.Second }, recorder.Event)
		r.Because(r.Emit(report.Event{Kind: report.Request, Name: "asker"}), func() {
			for i := range services {
				r.Emit(report.Event{Kind: report.Service, Name: "s" + strconv.Itoa(i), Value: "running"})
			}
		})
		for i := range 10000 {
			name := "flood" + strconv.Itoa(i)
			if kind == report.Service {
				name = "crashing"
			}
			r.Cause = r.Emit(report.Event{Kind: kind, Name: name})
		}
		h := &recorder.History
		events := report.Events(h.Events())
		explained := slices.DeleteFunc(slices.Clone(events), func(e report.Event) bool {
			cause := events.Find(e.Cause)
			return e.Value != "running" || cause == nil || cause.Name != "asker"
		})
		if len(explained) != services || h.Lost[Services] != 0 || cap(h.Entries) > 1200 {
			t.Errorf("after a flood of %s: %d services explained, room for %d entries, lost %v",
				kind, len(explained), cap(h.Entries), h.Lost)
		}
		if lost := h.Lost[Properties] != 0; lost != (kind == report.Property) {
			t.Errorf("after a flood of %s: lost %v", kind, h.Lost)
		}
	}
}

func BenchmarkHistory(b *testing.B) {
	var h History
	names := make([]string, 200)
	for i := range names {
		names[i] = "s" + strconv.Itoa(i)
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		h.add(&report.Event{Kind: report.Service, ID: report.ID(i + 1), Name: names[i%len(names)], Value: "running"})
	}
}

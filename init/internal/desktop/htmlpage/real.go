package htmlpage

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

func describe(s protocol.Service) *Service {
	note := report.Words(s.Command)
	if s.Reason != "" {
		note += " (" + s.Reason + ")"
	}
	return &Service{
		Name: s.Name, Place: place(source.Pos{File: s.File, Line: s.Line}), State: s.State,
		Note: source.Printable(note), Needs: s.Needs, Wants: s.Wants,
	}
}

func milliseconds(seconds float64) string { return fmt.Sprintf("%.1f ms", seconds*1000) }

// OfTimeline draws a real boot, from its timeline, its services as they are now,
// and init's own log.
func OfTimeline(t protocol.Timeline, services []protocol.Service, log []protocol.LogLine) *Boot {
	b := &Boot{Title: "a real boot", Real: true}
	at := func(seconds float64) Moment { return Moment{seconds - t.Began, seconds - t.Began} }
	end := max(t.Settled, t.Began)
	for _, span := range t.Spans {
		end = max(end, span.End)
	}
	b.End = at(end + (end-t.Began)/20)

	byName := map[string]*Service{}
	for _, s := range services {
		byName[s.Name] = describe(s)
		b.Services = append(b.Services, byName[s.Name])
	}
	for _, span := range t.Spans {
		from := span.By
		if trigger, ok := strings.CutPrefix(from, "action "); ok {
			from = node(trigger)
		}
		line := Line{
			Text:  source.Printable(span.Name) + "  (" + milliseconds(span.End-span.Start) + ")",
			Place: place(source.Pos{File: span.File, Line: span.Line}),
			Depth: 1,
		}
		stage := ""
		switch span.Kind {
		case "action":
			b.Causes = append(b.Causes, Cause{from, node(span.Name)})
			stage = strings.TrimPrefix(node(span.Name), "on ")
			if strings.HasPrefix(stage, "property:") {
				stage = "property triggers"
			}
			line.Text = "on " + line.Text
			line.Depth = 0
			line.Tone = "action"
			line.Time = milliseconds(span.Start - t.Began)
		case "step":
			stage = source.Printable(span.Name)
			line.Depth = 0
			line.Time = milliseconds(span.Start - t.Began)
		case "service":
			b.Causes = append(b.Causes, Cause{from, "service " + span.Name})
			line.Text = "service " + line.Text
			line.Tone = "service"
		}
		if n := len(b.Stages); n == 0 || (stage != "" && stage != b.Stages[n-1].Name) {
			b.Stages = append(b.Stages, &Stage{Name: cmp.Or(stage, "loading"), From: at(span.Start)})
		}
		last := b.Stages[len(b.Stages)-1]
		last.Lines = append(last.Lines, line)

		i := slices.IndexFunc(services, func(s protocol.Service) bool { return s.Name == span.Name })
		if span.Kind != "service" || i < 0 {
			continue
		}
		// The timeline knows a service up to its readiness, and its status knows the present.
		s, now := byName[span.Name], services[i]
		s.Life = []Phase{{"starting", at(span.Start)}}
		if !span.Unfinished {
			s.Life = append(s.Life, Phase{"running", at(span.End)})
		}
		if now.State != "running" && now.Since <= end {
			s.Life = append(s.Life, Phase{now.State, at(max(now.Since, span.End))})
		}
	}

	for _, line := range log {
		for _, level := range []string{"error", "warning"} {
			where, text, ok := strings.Cut(line.Text, level+": ")
			if ok && (where == "" || strings.HasSuffix(where, ": ")) {
				finding := Line{Text: level + ": " + text, Place: strings.TrimSuffix(where, ": "), Tone: level}
				b.Findings = append(b.Findings, finding)
				break
			}
		}
	}
	var chain []string
	for _, span := range t.Critical {
		chain = append(chain, source.Printable(span.Name)+" ("+milliseconds(span.End-span.Start)+")")
	}
	b.Facts = []dryrun.Fact{{Label: "began", Text: fmt.Sprintf("%.3f s after the kernel", t.Began)}}
	if t.Settled > 0 {
		b.Facts = append(b.Facts, dryrun.Fact{Label: "settled", Text: milliseconds(t.Settled-t.Began) + " later"})
	}
	b.Facts = append(b.Facts, dryrun.Fact{Label: "critical chain", Text: strings.Join(chain, " → ")})
	return b
}

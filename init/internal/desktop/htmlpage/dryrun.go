package htmlpage

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// maxPhases keeps a crash loop of days from swelling the page.
const maxPhases = 600

// OfDryRun draws a dry run.
func OfDryRun(title string, r *dryrun.DryRun) *Boot {
	b := &Boot{Title: source.Printable(title), Facts: r.Summary()}
	for _, e := range r.Findings() {
		b.Findings = append(b.Findings, Line{Text: r.Describe(e), Place: place(e.Pos), Tone: tone(e)})
	}
	slices.SortStableFunc(b.Findings, func(x, y Line) int { return len(x.Tone) - len(y.Tone) }) // errors first

	for _, row := range r.Outline(false) {
		if row.Stage {
			b.Stages = append(b.Stages, &Stage{Name: row.Text})
			continue
		}
		stage := b.Stages[len(b.Stages)-1]
		line := Line{Text: row.Text, Place: place(row.Pos), Depth: row.Depth, Tone: "skipped"}
		if e := row.Event; e != nil {
			line.Tone = tone(e)
			if row.Depth == 0 {
				line.Time = dryrun.Seconds(e.Time)
			}
			if stage.Lines == nil {
				stage.From = moment(e)
			}
		}
		stage.Lines = append(stage.Lines, line)
	}

	services := map[string]*Service{}
	for _, s := range r.Engine.Services.All() {
		status := s.Status()
		services[s.Name()] = describe(status)
		b.Services = append(b.Services, services[s.Name()])
	}
	// nodes holds, for each event, the node that it is a part of or follows from.
	nodes := make([]string, len(r.Events)+1)
	drawn := map[Cause]bool{}
	link := func(e *report.Event, to string) {
		if c := (Cause{nodes[r.CauseOf(e)], to}); !drawn[c] && c.From != to {
			drawn[c] = true
			b.Causes = append(b.Causes, c)
		}
		nodes[e.ID] = to
	}
	for i := range r.Events {
		e := &r.Events[i]
		nodes[e.ID] = nodes[e.Cause]
		s, state := services[e.Name], ""
		switch {
		case e.Kind == report.Action:
			link(e, node(e.Name))
		case s == nil:
		case e.Kind == report.Held:
			link(e, "service "+s.Name)
			state = "waiting"
		case e.Kind == report.Ready && s.Life != nil && s.Life[len(s.Life)-1].State == "starting":
			state = "running"
		case e.Kind == report.Service && e.Value == "running":
			link(e, "service "+s.Name)
			state = "running"
			if r.Spec(e.Name).Oneshot {
				state = "done"
			} else if r.Spec(e.Name).Ready != (unit.Readiness{}) {
				state = "starting"
			}
		case e.Kind == report.Service && s.Life != nil:
			nodes[e.ID] = "service " + s.Name
			state = e.Value
		}
		if state != "" && len(s.Life) < maxPhases {
			s.Life = append(s.Life, Phase{state, moment(e)})
		}
	}
	b.End = Moment{r.Sys.Now().Seconds(), float64(len(r.Events) + 1)}
	return b
}

func moment(e *report.Event) Moment { return Moment{e.Time.Seconds(), float64(e.ID)} }

func tone(e *report.Event) string {
	switch {
	case e.Level <= report.Warning:
		return e.Level.String()
	case e.Kind == report.Action, e.Kind == report.Service:
		return string(e.Kind)
	case e.Kind == report.Unmet:
		return "skipped"
	}
	return ""
}

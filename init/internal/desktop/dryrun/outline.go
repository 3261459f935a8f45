package dryrun

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// maxShown is how often a line is shown while nothing new happens.
const maxShown = 4

// Row is a line of the boot as a person reads it.
type Row struct {
	// Event is nil for a stage's heading, and for the note that stands for repetitions.
	Event *report.Event
	Stage bool
	// Depth is 0 for an action and for what happens beside the actions.
	Depth int
	Text  string
	// Pos is empty where the action above says enough.
	Pos source.Pos
}

// Stage names the part of the boot that an action belongs to.
func (r *DryRun) Stage(action *report.Event) string {
	switch cause := r.Event(action.Cause); {
	case cause != nil && cause.Kind == report.Trigger:
		return cause.Name
	case strings.HasPrefix(action.Name, "property:"):
		return "property triggers"
	}
	return "devices"
}

// Spec returns the definition of a service, or nil.
func (r *DryRun) Spec(name string) *unit.Spec {
	if s, err := r.Engine.Services.Find(name); err == nil {
		return s.Spec()
	}
	return nil
}

// launch is how a service was started.
type launch struct {
	argv, sockets []string
	user          string
}

func (r *DryRun) noteLaunch(e *report.Event) {
	s, err := r.Engine.Services.Find(e.Name)
	if err != nil || s.Run == nil {
		return
	}
	l := launch{argv: s.Run.Argv, user: s.Spec().User}
	for _, socket := range s.Spec().Sockets {
		l.sockets = append(l.sockets, socket.Path)
	}
	for _, socket := range s.Spec().Listen {
		if socket.Path == "" {
			socket.Path = socket.Addr.String()
		}
		l.sockets = append(l.sockets, socket.Path)
	}
	r.launches[e.ID] = l
}

// Describe is an event's text without its place.
func (r *DryRun) Describe(e *report.Event) string {
	plain := *e
	plain.Pos = source.Pos{}
	if l, ok := r.launches[e.ID]; ok {
		plain.Message = report.Words(l.argv)
		if l.user != "" {
			plain.Message += ", as " + l.user
		}
		if l.sockets != nil {
			plain.Message += ", with socket " + strings.Join(l.sockets, " and ")
		}
	}
	if e.Name == Assumption && e.Kind == report.Diagnostic {
		plain.Level = report.Info
	}
	return plain.Text()
}

// ScenarioStep is the Name of the log event for something that a scenario does.
const ScenarioStep = "scenario"

// FromScenario reports whether an event is a command that a scenario gave.
func (r *DryRun) FromScenario(e *report.Event) bool {
	cause := r.Event(e.Cause)
	if e.Kind != report.Command || cause == nil {
		return false
	}
	return cause.Kind == report.Log && cause.Name == ScenarioStep && cause.Pos == e.Pos
}

// noteworthy reports whether an event tells a person anything that the lines around it do not.
func (r *DryRun) noteworthy(e *report.Event, all bool) bool {
	cause := r.Event(e.Cause)
	switch e.Kind {
	case report.Trigger, report.Step, report.Source:
		return false
	case report.Command:
		return !r.FromScenario(e)
	case report.Done:
		return e.Message != "" && (all || e.Level < report.Debug)
	case report.Property:
		return all || (!isRoutineSet(cause) && !report.MirrorsService(e.Name))
	case report.Ready:
		spec := r.Spec(e.Name)
		return all || (spec != nil && spec.Ready != unit.Readiness{})
	}
	return true
}

// isRoutineSet reports whether a property with this cause is expected, and so needs no line.
func isRoutineSet(cause *report.Event) bool {
	if cause == nil || cause.Kind == report.Source || cause.Kind == report.Step || cause.Name == Assumption {
		return true
	}
	return cause.Kind == report.Command && cause.Argv[0] == "setprop"
}

// nesting is an event's depth in the outline, and the line at depth 0 that it stands under.
type nesting struct {
	depth int
	top   *report.Event
}

// nest puts an event under the nearest of its causes that is still running.
func (r *DryRun) nest(e *report.Event, running map[report.ID]nesting) nesting {
	const maxCauses = 4
	if e.Kind == report.Action || e.Kind == report.Unmet {
		return nesting{top: e}
	}
	cause := r.Event(e.Cause)
	for hops := 0; cause != nil && hops < maxCauses; hops++ {
		if parent, ok := running[cause.ID]; ok {
			return nesting{depth: parent.depth + 1, top: parent.top}
		}
		cause = r.Event(cause.Cause)
	}
	return nesting{top: e}
}

// Outline returns the boot by stage and action, with effects under their causes.
// Unless all is set, it leaves out routine properties and long repetitions.
func (r *DryRun) Outline(all bool) (rows []Row) {
	var (
		opened  = map[report.ID]nesting{} // the actions and commands that are running
		top     *report.Event             // the latest line at depth 0
		stage   string
		repeats repetitions
	)
	for i := range r.Events {
		e := &r.Events[i]
		at := r.nest(e, opened)
		switch e.Kind {
		case report.Action, report.Command:
			if !r.FromScenario(e) {
				opened[e.ID] = at
			}
		case report.Done:
			delete(opened, e.Cause)
		}
		if !r.noteworthy(e, all) || (!all && repeats.hide(e)) {
			continue
		}
		rows = repeats.note(rows)
		if e.Kind == report.Action || e.Kind == report.Unmet {
			if name := r.Stage(e); name != stage {
				stage = name
				rows = append(rows, Row{Stage: true, Text: source.Printable(name)})
			}
		}
		if rows == nil {
			rows = []Row{{Stage: true, Text: "loading"}}
		}
		row := Row{Event: e, Depth: at.depth, Text: r.Describe(e)}
		ofService := e.Kind == report.Service || e.Kind == report.Ready || e.Kind == report.Held
		if !ofService && (at.depth == 0 || at.top != top || e.Pos.File != top.Pos.File || e.Level <= report.Warning) {
			row.Pos = e.Pos
		}
		if at.depth == 0 {
			top = e
		}
		rows = append(rows, row)
	}
	return repeats.note(rows)
}

// repetitions finds the lines that have been shown often enough.
type repetitions struct {
	rounds map[signature]*round
	// newLines counts the lines that were the first of their kind; action is the latest.
	newLines int
	action   report.ID
	hidden   int
	until    time.Duration
}

// round is a line's latest appearance. The lines of a loop that runs within one
// action, at one instant, all belong to one round.
type round struct {
	count, newLines int
	action          report.ID
	time            time.Duration
}

func (p *repetitions) hide(e *report.Event) bool {
	if e.Kind == report.Action {
		p.action = e.ID
	}
	last := p.rounds[signatureOf(e)]
	if last == nil {
		p.newLines++
		if p.rounds == nil {
			p.rounds = map[signature]*round{}
		}
		last = &round{}
		p.rounds[signatureOf(e)] = last
	}
	if last.newLines != p.newLines {
		last.count = 1
	} else if last.action != p.action || last.time != e.Time {
		last.count++
	}
	last.newLines = p.newLines
	last.action = p.action
	last.time = e.Time
	if last.count > maxShown {
		p.hidden++
		p.until = e.Time
	}
	return last.count > maxShown
}

func (p *repetitions) note(rows []Row) []Row {
	if p.hidden > 0 {
		more := plural(p.hidden, "more line")
		text := fmt.Sprintf("... and so on: %s, up to %s (--all shows them)", more, Seconds(p.until))
		rows = append(rows, Row{Text: text})
		p.hidden = 0
	}
	return rows
}

// Seconds formats a virtual time.
func Seconds(d time.Duration) string { return report.Seconds(d) }

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

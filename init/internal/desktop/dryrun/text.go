package dryrun

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/style"
)

const (
	// placeColumn is where a line's file and line stand, if its text leaves room.
	placeColumn = 56
	// maxSummaryErrors is how many errors the summary repeats.
	maxSummaryErrors = 10
	textWidth        = 100
)

// WriteText prints the boot for a person, without colour.
func (r *DryRun) WriteText(w io.Writer) error { return r.Print(w, style.Style{}, false) }

// Print prints the outline of the boot, and a summary.
func (r *DryRun) Print(w io.Writer, s style.Style, all bool) error {
	out := bufio.NewWriter(w)
	printf := func(format string, args ...any) { _, _ = fmt.Fprintf(out, format, args...) } // Flush returns the error
	shown, gap := time.Duration(-1), ""
	for _, row := range r.Outline(all) {
		clock := ""
		if row.Event != nil && (row.Event.Time != shown || row.Event.Kind == report.Action) {
			shown = row.Event.Time
			clock = Seconds(shown)
		}
		if row.Stage {
			printf("%s%s\n", gap, s.Heading(row.Text))
		} else {
			text := strings.Repeat("  ", row.Depth) + row.Text
			printf("%s  %s\n", s.Faint(fmt.Sprintf("%8s", clock)), Shown(s, row.Event, text, row.Pos))
		}
		gap = "\n"
	}
	printf("%s%s\n", gap, s.Heading("summary"))
	for _, fact := range r.Summary() {
		for i, line := range fold(fact.Text, textWidth-17) {
			if i > 0 {
				fact.Label = ""
			}
			printf("  %-14s %s\n", fact.Label, line)
		}
	}
	recalled := 0
	for _, e := range r.Findings() {
		if e.Level <= report.Error || e.Name == Mistake {
			recalled++
			if recalled <= maxSummaryErrors {
				printf("  %s\n", paint(s, e, e.Text()))
			}
		}
	}
	if recalled > maxSummaryErrors {
		printf("  ... and %d more above\n", recalled-maxSummaryErrors)
	}
	return out.Flush()
}

// Shown is text in the colour of its event, which may be nil, followed by its place.
func Shown(s style.Style, e *report.Event, text string, pos source.Pos) string {
	return paint(s, e, text) + Place(s, text, pos)
}

// Place is what follows a text to say where it comes from, if that is known.
func Place(s style.Style, text string, pos source.Pos) string {
	if pos.File == "" {
		return ""
	}
	padding := max(placeColumn-utf8.RuneCountInString(text), 2)
	return strings.Repeat(" ", padding) + s.Faint(source.Printable(pos.String()))
}

func paint(s style.Style, e *report.Event, text string) string {
	switch {
	case e == nil:
	case e.Kind == report.Unmet:
		return s.Faint(text)
	case e.Level <= report.Error:
		return s.Bad(text)
	case e.Level == report.Warning || e.Kind == report.Held || (e.Kind == report.Service && e.Value == "restarting"):
		return s.Warning(text)
	case e.Kind == report.Action || e.Kind == report.Power:
		return s.Notable(text)
	case e.Kind == report.Ready || (e.Kind == report.Service && e.Value == "running"):
		return s.Good(text)
	}
	return text
}

func fold(text string, width int) (lines []string) {
	for len(text) > width {
		cut := strings.LastIndexByte(text[:width], ' ')
		if cut <= 0 {
			break
		}
		lines = append(lines, text[:cut])
		text = text[cut+1:]
	}
	return append(lines, text)
}

// Findings returns the errors and warnings, each only once.
func (r *DryRun) Findings() (found []*report.Event) {
	seen := map[string]bool{}
	for i := range r.Events {
		if e := &r.Events[i]; e.Level <= report.Warning && !seen[e.Text()] {
			seen[e.Text()] = true
			found = append(found, e)
		}
	}
	return found
}

// Fact is a line of the summary.
type Fact struct {
	Label string `json:"label"`
	Text  string `json:"text"`
}

// Ending says how the dry run came to its end.
func (r *DryRun) Ending() string {
	power, ended := r.Engine.Ended()
	switch {
	case ended:
		return "the machine went down: " + source.Printable(power.String())
	case r.cutOff:
		return "the dry run stopped before the boot ended"
	case r.Engine.Queue.Running() != nil && !r.repeating:
		return "the action at " + source.Printable(r.Engine.Queue.Running().Pos.String()) + " still holds the queue"
	case r.Ticking() && r.options.Until == 0:
		return "timers go on; --until SECONDS runs further"
	case r.Ticking():
		return "timers go on"
	}
	return "nothing more happens"
}

// Summary says how the boot went.
func (r *DryRun) Summary() []Fact {
	counts, started := map[report.Kind]int{}, map[string]bool{}
	for key, seen := range r.seen {
		counts[key.kind] += seen.count
		if key.kind == report.Service && key.state == "running" {
			started[key.name] = true
		}
	}
	ran := fmt.Sprintf("%s and %s from %s",
		plural(counts[report.Action], "action"),
		plural(counts[report.Command], "command"),
		plural(len(r.Engine.Config.Files), "file"))
	facts := []Fact{{"ran", ran}}

	states := []string{"running", "starting", "restarting", "waiting", "stopping", "stopped", "never started"}
	names := make([][]string, len(states))
	for _, s := range r.Engine.Services.All() {
		i := slices.Index(states, string(s.State))
		if states[i] == "stopped" && !started[s.Name()] {
			i++
		}
		names[i] = append(names[i], s.Name())
	}
	for i, state := range states {
		if names[i] != nil {
			facts = append(facts, Fact{state, strings.Join(names[i], " ")})
		}
	}

	errors := 0
	warnings := 0
	assumptions := 0
	for _, e := range r.Findings() {
		switch {
		case e.Level <= report.Error:
			errors++
		case e.Name == Assumption:
			assumptions++
		default:
			warnings++
		}
	}
	found := []string{plural(errors, "error"), plural(warnings, "warning"), plural(assumptions, "assumption")}
	return append(facts,
		Fact{"findings", strings.Join(found, ", ")},
		Fact{"end", "at " + Seconds(r.Sys.Now()) + ", " + r.Ending()})
}

package scenario

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// The events shown around a failure.
const (
	eventsBefore = 8
	eventsAfter  = 4
)

// Title names the scenario and its file.
func (r Result) Title() string { return source.Printable(strings.TrimSuffix(r.File+": "+r.Name, ": ")) }

// Explain returns a failure's message and the events around it, as lines.
func (r Result) Explain() []string {
	f := r.Failure
	lines := []string{source.Diagnostic{Pos: f.Pos, Severity: source.Error, Message: f.Message}.String()}
	if len(r.Boots) == 0 {
		return lines
	}
	boot := r.Boots[len(r.Boots)-1]
	events := boot.Events[:min(f.Seen, len(boot.Events))]
	collect := func(from, step, most int) (found []string) {
		for i := from; i >= 0 && i < len(events) && len(found) < most; i += step {
			e, mark := &events[i], " "
			if e.ID == f.Near && int(f.Near) < f.Seen {
				mark = ">"
			}
			text := Sentence(e)
			if text == "" || boot.FromScenario(e) || (e.Kind == report.Property && mark == " " && routine(e.Name)) {
				continue
			}
			if e.Pos.File != "" && e.Kind != report.Service && e.Kind != report.Ready {
				text += "  (" + e.Pos.String() + ")"
			}
			found = append(found, fmt.Sprintf("%s %8.3f  %s", mark, e.Time.Seconds(), source.Printable(text)))
		}
		return found
	}
	before := collect(int(f.Near)-1, -1, eventsBefore)
	slices.Reverse(before)
	return slices.Concat(lines, before, collect(int(f.Near), 1, eventsAfter))
}

// routine properties only repeat what the events of services say, or are the kernel's.
func routine(name string) bool {
	return strings.HasPrefix(name, "init.") || strings.HasPrefix(name, "ro.")
}

// Action is an action of a device under test.
type Action struct {
	// Pos is its place on the desktop.
	Pos     source.Pos
	Trigger string
}

// Coverage counts which actions the scenarios reach.
type Coverage struct {
	actions []Action
	reached map[Action]bool
}

// Add takes in a scenario's boots.
func (c *Coverage) Add(r Result) {
	if c.reached == nil {
		c.reached = map[Action]bool{}
	}
	for _, boot := range r.Boots {
		ran := map[Action]bool{}
		for i := range boot.Events {
			if e := &boot.Events[i]; e.Kind == report.Action {
				ran[Action{e.Pos, e.Name}] = true
			}
		}
		for _, a := range boot.Engine.Config.Actions {
			if profile.Owns(a.Pos.File) {
				continue // they are not the user's to test
			}
			key := Action{a.Pos, a.Trigger.String()}
			reached := ran[key]
			key.Pos.File = r.Device.Desktop(a.Pos.File)
			if _, known := c.reached[key]; !known {
				c.actions = append(c.actions, key)
			}
			c.reached[key] = c.reached[key] || reached
		}
	}
}

// Missed returns the actions that no scenario has reached, and how many there are in all.
func (c *Coverage) Missed() (missed []Action, total int) {
	for _, a := range c.actions {
		if !c.reached[a] {
			missed = append(missed, a)
		}
	}
	return missed, len(c.actions)
}

// JUnit collects results in the XML that CI servers read.
type JUnit struct{ suites []*suite }

type suite struct {
	file            string
	tests, failures int
	cases           strings.Builder
}

// Add takes in a result, and the seconds that it took.
func (j *JUnit) Add(r Result, seconds float64) {
	if len(j.suites) == 0 || j.suites[len(j.suites)-1].file != r.File {
		j.suites = append(j.suites, &suite{file: r.File})
	}
	s, name := j.suites[len(j.suites)-1], r.Name
	s.tests++
	if name == "" {
		name = r.File
	}
	fmt.Fprintf(&s.cases, `    <testcase classname="%s" name="%s" time="%.3f">`, escape(r.File), escape(name), seconds)
	if r.Failure != nil {
		s.failures++
		fmt.Fprintf(&s.cases, "\n      <failure message=\"%s\">", escape(r.Failure.Message))
		for _, line := range r.Explain() {
			s.cases.WriteString(escape(line) + "\n")
		}
		s.cases.WriteString("</failure>\n    ")
	}
	s.cases.WriteString("</testcase>\n")
}

// XML returns the report.
func (j *JUnit) XML() []byte {
	var body []byte
	tests, failures := 0, 0
	for _, s := range j.suites {
		tests += s.tests
		failures += s.failures
		body = fmt.Appendf(body, "  <testsuite name=\"%s\" tests=\"%d\" failures=\"%d\" errors=\"0\">\n",
			escape(s.file), s.tests, s.failures)
		body = fmt.Appendf(body, "%s  </testsuite>\n", s.cases.String())
	}
	header := []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\n")
	return fmt.Appendf(header, "<testsuites tests=\"%d\" failures=\"%d\">\n%s</testsuites>\n", tests, failures, body)
}

// escape avoids encoding/xml, which would make PID 1 larger. XML cannot
// hold control characters, U+FFFE or U+FFFF.
func escape(text string) string {
	entities := strings.NewReplacer(
		"&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;", "\ufffe", `\ufffe`, "\uffff", `\uffff`)
	return entities.Replace(source.Printable(text))
}

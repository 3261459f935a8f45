package scenario

import (
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/glob"
	"github.com/moonrise-init/moonrise/luart"
)

// history is the boot as assertions see it.
type history struct {
	r *dryrun.DryRun
	// from is how many events to skip, after forget().
	from int
}

// Sentence is an event as patterns see it, or "" for one that they do not.
func Sentence(e *report.Event) string {
	switch e.Kind {
	case report.Command:
		return strings.Join(e.Argv, " ")
	case report.Done:
		if e.Message == "" {
			return ""
		}
		return "error: " + strings.Join(e.Argv, " ") + ": " + e.Message
	case report.Log:
		if e.Name == dryrun.ScenarioStep {
			return e.Message
		}
		return "log: " + e.Message
	case report.Diagnostic:
		return e.Level.String() + ": " + e.Message
	case report.Property:
		return e.Name + "=" + e.Value
	case report.Action, report.Service, report.Ready, report.Held, report.Power:
		plain := *e
		plain.Pos, plain.Level = source.Pos{}, report.Info
		return plain.Text()
	}
	return ""
}

// matchesWhole reports whether all of text matches the pattern, in which * stands for anything.
func matchesWhole(pattern, text string) bool { return glob.Match(pattern, text, glob.StarOnly) }

// matches tries the pattern on the whole text, and on its first words. A power command's
// target counts as a word.
func matches(pattern, text string) bool {
	if first, _, _ := strings.Cut(pattern, "*"); !strings.HasPrefix(text, first) {
		return false
	}
	if strings.HasPrefix(text, "power: ") && matchesWhole(pattern+",*", text) {
		return true
	}
	return matchesWhole(pattern, text) || matchesWhole(pattern+" *", text) || matchesWhole(pattern+": *", text)
}

// find returns the place of the first event from the given one on that matches, or -1.
// What the scenario itself has done proves nothing, so it is skipped.
func (h history) find(pattern string, from int) int {
	for i := from; i < len(h.r.Events); i++ {
		e := &h.r.Events[i]
		if (e.Name == dryrun.ScenarioStep && e.Kind == report.Log) || h.r.FromScenario(e) {
			continue
		}
		if text := Sentence(e); text != "" && matches(pattern, text) {
			return i
		}
	}
	return -1
}

func (h history) all(pattern string) (found []*report.Event) {
	for i := h.find(pattern, h.from); i >= 0; i = h.find(pattern, i+1) {
		found = append(found, &h.r.Events[i])
	}
	return found
}

func failf(near *report.Event, format string, args ...any) *Failure {
	f := &Failure{Message: fmt.Sprintf(format, args...)}
	if near != nil {
		f.Near = near.ID
	}
	return f
}

func placed(e *report.Event) string {
	text := "at " + dryrun.Seconds(e.Time)
	if e.Pos.File != "" {
		text += ", " + e.Pos.String()
	}
	return text
}

// missing is the failure for what did not happen, near the event that is most like it.
func (h history) missing(pattern, when string) *Failure {
	f := failf(nil, "expected %q%s, which did not happen", pattern, when)
	for short := pattern; strings.Count(short, " ") > 1 || strings.Contains(short, "="); {
		cut := strings.LastIndexAny(short, " =")
		like := short[:cut]
		if short[cut] == '=' {
			like += "=*"
		}
		if found := h.all(like); found != nil {
			e := found[len(found)-1]
			return failf(e, "%s; the nearest is %q", f.Message, Sentence(e))
		}
		short = short[:cut]
	}
	return f
}

func (h history) expect(c call) error {
	from, previous := h.from, ""
	for _, pattern := range c.texts() {
		i := h.find(pattern, from)
		if i < 0 {
			if early := h.all(pattern); early != nil {
				e := early[len(early)-1]
				return failf(e, "expected %q after %q, but it came only before (%s)", pattern, previous, placed(e))
			}
			return h.missing(pattern, "")
		}
		from, previous = i+1, pattern
	}
	return nil
}

func (h history) expectNo(c call) error {
	for _, pattern := range c.texts() {
		if i := h.find(pattern, h.from); i >= 0 {
			e := &h.r.Events[i]
			return failf(e, "expected no %q, but there was %q (%s)", pattern, Sentence(e), placed(e))
		}
	}
	return nil
}

func (h history) expectBefore(c call) error {
	var first [2]*report.Event
	for n := range first {
		i := h.find(c.text(n), h.from)
		if i < 0 {
			return h.missing(c.text(n), "")
		}
		first[n] = &h.r.Events[i]
	}
	if first[0].ID >= first[1].ID {
		return failf(first[1], "expected %q (%s) before %q (%s)",
			c.text(0), placed(first[0]), c.text(1), placed(first[1]))
	}
	return nil
}

func (h history) expectCount(c call) error {
	found := h.all(c.text(0))
	want := c.asInteger(argument(1), c.arg(1), 1e9)
	if len(found) == want {
		return nil
	}
	f := failf(nil, "expected %q %d times, not %d", c.text(0), want, len(found))
	if found != nil {
		f.Near = found[min(want, len(found)-1)].ID
	}
	return f
}

func (h history) latest(pattern string) *report.Event {
	if found := h.all(pattern); found != nil {
		return found[len(found)-1]
	}
	return nil
}

func (h history) expectState(c call) error {
	name, want := c.text(0), c.text(1)
	if _, err := keyword.Choose(want, "stopped", "waiting", "running", "ready", "stopping", "restarting"); err != nil {
		return err
	}
	service, err := h.r.Engine.Services.Find(name)
	if err != nil {
		return failf(nil, "%v", err)
	}
	status := service.Status()
	if want == status.State || (want == "ready" && status.Ready) {
		return nil
	}
	got := strings.TrimSuffix(status.State+": "+status.Reason, ": ")
	return failf(h.latest("service "+name), "expected %s to be %s, but it is %s", name, want, got)
}

func (h history) expectProp(c call) error {
	name, want := c.text(0), ""
	if c.arg(1) != nil {
		want = c.text(1)
	}
	if got := h.r.Engine.Props.Get(name); got != want {
		return failf(h.latest(name+"=*"), "expected %s to be %q, but it is %q", name, want, got)
	}
	return nil
}

func (h history) expectFile(c call) error {
	file, sys := c.path(0), h.r.Sys
	fault := sys.Fault
	sys.Fault = nil // the scenario's faults are for the machine
	defer func() { sys.Fault = fault }()
	_, err := sys.Lstat(file)
	near := h.latest("* " + file)
	switch want := c.arg(1); {
	case want == luart.Bool(false) && system.Missing(err):
	case want == luart.Bool(false):
		return failf(near, "expected no %s, but it exists", file)
	case err != nil:
		return failf(near, "expected %s to exist: %v", file, err)
	case want != nil:
		if data, _ := sys.ReadFile(file, source.MaxFileSize); string(data) != c.text(1) {
			return failf(near, "expected %s to hold %q, but it holds %.200q", file, c.text(1), data)
		}
	}
	return nil
}

func (history) expectEqual(c call) error {
	got := show(c.arg(0))
	want := show(c.arg(1))
	what := ""
	if len(c.args) > 2 {
		what = c.text(2) + " to be "
	}
	if got != want {
		return failf(nil, "expected %s%s, but got %s", what, want, got)
	}
	return nil
}

func (h history) expectClean(call) error {
	h.r.Review()
	for i := h.from; i < len(h.r.Events); i++ {
		if e := &h.r.Events[i]; e.Level <= report.Error || (e.Kind == report.Diagnostic && e.Name == dryrun.Mistake) {
			return failf(e, "expected a clean boot, but: %s", e.Text())
		}
	}
	return nil
}

func (h history) count(c call) error {
	c.answer(luart.Number(len(h.all(c.text(0)))))
	return nil
}

func (h history) when(c call) error {
	if i := h.find(c.text(0), h.from); i >= 0 {
		c.answer(seconds(h.r.Events[i].Time))
	} else {
		c.answer(nil)
	}
	return nil
}

func (h history) events(c call) error {
	pattern, list := "*", &luart.Table{}
	if len(c.args) > 0 {
		pattern = c.text(0)
	}
	for _, e := range h.all(pattern) {
		list.List = append(list.List, &luart.Table{Fields: map[string]luart.Value{
			"t": seconds(e.Time), "text": luart.String(Sentence(e)),
			"file": luart.String(e.Pos.File), "line": luart.Number(e.Pos.Line),
		}})
	}
	c.answer(list)
	return nil
}

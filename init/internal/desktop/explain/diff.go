package explain

import (
	"maps"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// The ways in which something differs.
const (
	Added   = "added"
	Removed = "removed"
	Moved   = "moved"
)

// Change is one difference between two boots. Its place is in the second boot's
// files, unless it was removed.
type Change struct {
	// Section is commands, services, properties, findings or end.
	Section string `json:"section"`
	// Within is the action or the service that it belongs to.
	Within string `json:"within,omitempty"`
	Change string `json:"change"`
	Text   string `json:"text"`
	File   string `json:"file,omitempty"`
	Line   int    `json:"line,omitempty"`
}

// fact is something that is true of a boot. Where it stands is not part of it.
type fact struct {
	within, text string
	pos          source.Pos
	// prose may mention other places.
	prose bool
}

func (f fact) key() [2]string {
	if f.prose {
		return [2]string{f.within, withoutLines(f.text)}
	}
	return [2]string{f.within, f.text}
}

// Diff returns what the second boot does differently from the first.
func Diff(a, b *dryrun.DryRun) (changes []Change) {
	for _, section := range []struct {
		name    string
		facts   func(*dryrun.DryRun) []fact
		ordered bool
	}{
		{"commands", commands, true}, {"services", services, false}, {"properties", properties, false},
		{"findings", findings, false}, {"end", ending, false},
	} {
		found := compare(section.facts(a), section.facts(b), section.ordered)
		if !section.ordered {
			key := func(c Change) string {
				name, _, _ := strings.Cut(c.Text, "=")
				return name
			}
			slices.SortStableFunc(found, func(x, y Change) int {
				if section.name == "properties" {
					return strings.Compare(key(x), key(y))
				}
				return strings.Compare(x.Within, y.Within)
			})
		}
		for _, c := range found {
			c.Section = section.name
			changes = append(changes, c)
		}
	}
	return changes
}

// compare pairs the nth time that a fact is stated in one list with the nth in the
// other. The longest run of pairs that is in order has stayed; the rest have moved.
func compare(a, b []fact, ordered bool) (changes []Change) {
	places := map[[2]string][]int{}
	for i, f := range a {
		key := f.key()
		places[key] = append(places[key], i)
	}
	partner, paired := make([]int, len(b)), make([]bool, len(a))
	for j, f := range b {
		key := f.key()
		partner[j] = -1
		if len(places[key]) > 0 {
			partner[j] = places[key][0]
			places[key] = places[key][1:]
			paired[partner[j]] = true
		}
	}
	note := func(change string, f fact) {
		changes = append(changes, Change{
			Within: source.Printable(f.within),
			Change: change,
			Text:   source.Printable(f.text),
			File:   f.pos.File,
			Line:   f.pos.Line,
		})
	}
	next := 0
	stayed := longestIncreasing(partner)
	anchor := make([]bool, len(a))
	for j := range stayed {
		if stayed[j] {
			anchor[partner[j]] = true
		}
	}
	// removed lists what is gone, from upTo on as far as the next fact that has stayed.
	removed := func(upTo int) {
		for ; next < len(a) && (next < upTo || !anchor[next]); next++ {
			if !paired[next] {
				note(Removed, a[next])
			}
		}
	}
	if !ordered {
		removed(len(a))
	}
	removed(0)
	for j := range b {
		switch {
		case stayed[j]:
			removed(partner[j] + 1)
		case partner[j] < 0:
			note(Added, b[j])
		case ordered:
			note(Moved, b[j])
		}
	}
	removed(len(a))
	return changes
}

// longestIncreasing marks a longest increasing subsequence of the values that are not negative.
func longestIncreasing(values []int) []bool {
	var tails []int // tails[n] is where the lowest rise of n+1 values ends
	before, marked := make([]int, len(values)), make([]bool, len(values))
	for i, value := range values {
		if value < 0 {
			continue
		}
		n, _ := slices.BinarySearchFunc(tails, value, func(tail, value int) int { return values[tail] - value })
		before[i] = -1
		if n > 0 {
			before[i] = tails[n-1]
		}
		if n == len(tails) {
			tails = append(tails, i)
		}
		tails[n] = i
	}
	if len(tails) > 0 {
		for i := tails[len(tails)-1]; i >= 0; i = before[i] {
			marked[i] = true
		}
	}
	return marked
}

func commands(r *dryrun.DryRun) (facts []fact) {
	within := make([]string, len(r.Events)+1)
	for i := range r.Events {
		e := &r.Events[i]
		within[e.ID] = within[e.Cause]
		switch {
		case e.Kind == report.Action:
			within[e.ID] = "on " + e.Name
		case e.Kind == report.Command && within[e.ID] == "":
			facts = append(facts, fact{within: "beside the actions", text: report.Words(e.Argv), pos: e.Pos})
		case e.Kind == report.Command:
			facts = append(facts, fact{within: within[e.ID], text: report.Words(e.Argv), pos: e.Pos})
		}
	}
	return facts
}

func services(r *dryrun.DryRun) (facts []fact) {
	started := map[string]string{}
	for _, e := range slices.Backward(r.Events) {
		if e.Kind == report.Service && e.Value == "running" {
			started[e.Name] = "starts at " + dryrun.Seconds(e.Time)
		}
	}
	options := unit.Options()
	for _, s := range r.Engine.Services.All() {
		spec, within := s.Spec(), "service "+s.Name()
		add := func(prefix string, line keyword.Line) {
			text := prefix + report.Words(line.Words)
			if line.Func != nil {
				text = strings.TrimSpace(text) + " (a function)"
			}
			facts = append(facts, fact{within: within, text: text, pos: line.Pos})
		}
		add("command ", spec.Command)
		for _, line := range spec.Options {
			if o := options.Main(line.Words[0]); o == nil || o.Outcome == nil {
				add("", line)
			}
		}
		// Where the default differs between rc and Lua, what counts is the outcome.
		for _, o := range options {
			if o.Outcome != nil && o.Outcome(spec) != 0 {
				text := o.Name + " " + dryrun.Seconds(o.Outcome(spec))
				facts = append(facts, fact{within: within, text: text, pos: lastSetAt(spec, options, o.Name)})
			}
		}
		outcome := "never starts"
		if at, ok := started[s.Name()]; ok {
			outcome = at + ", and is " + string(s.State) + " at the end"
		}
		facts = append(facts, fact{within: within, text: outcome})
	}
	return facts
}

// lastSetAt returns the place of the line that decides an option, or else of the service.
func lastSetAt(spec *unit.Spec, options unit.Table, name string) source.Pos {
	for _, line := range slices.Backward(spec.Options) {
		if o := options.Main(line.Words[0]); o != nil && o.Name == name {
			return line.Pos
		}
	}
	return spec.Pos()
}

func properties(r *dryrun.DryRun) (facts []fact) {
	last := map[string]fact{}
	for i := range r.Events {
		if e := &r.Events[i]; e.Kind == report.Property && !report.MirrorsService(e.Name) {
			f := fact{text: e.Name + "=" + e.Value}
			if cause := r.Event(e.Cause); cause != nil {
				f.pos = cause.Pos
			}
			last[e.Name] = f
		}
	}
	for _, name := range slices.Sorted(maps.Keys(last)) {
		facts = append(facts, last[name])
	}
	return facts
}

func findings(r *dryrun.DryRun) (facts []fact) {
	for _, e := range r.Findings() {
		facts = append(facts, fact{text: r.Describe(e), pos: e.Pos, prose: true})
	}
	return facts
}

// withoutLines drops the line numbers within a message, which any edit shifts.
func withoutLines(text string) string {
	for _, extension := range []string{".rc", ".lua"} {
		parts := strings.Split(text, extension+":")
		for i := 1; i < len(parts); i++ {
			parts[i] = strings.TrimLeft(parts[i], "0123456789")
		}
		text = strings.Join(parts, extension)
	}
	return text
}

func ending(r *dryrun.DryRun) []fact {
	return []fact{{text: "at " + dryrun.Seconds(r.Sys.Now()) + ", " + r.Ending(), prose: true}}
}

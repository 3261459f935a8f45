// Package htmlpage draws a dry run or a real boot as one self-contained web page.
// The page is static and the boot is data within it, which reaches the screen only as text.
package htmlpage

import (
	_ "embed"
	"encoding/json"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

var (
	//go:embed page.html
	frame string
	//go:embed page.css
	css string
	//go:embed page.js
	script string
)

// Boot is what a page shows.
type Boot struct {
	Title string `json:"title"`
	// Real boots open on the axis of time. In a dry run most things take none.
	Real     bool          `json:"real"`
	Facts    []dryrun.Fact `json:"facts"`
	End      Moment        `json:"end"`
	Findings []Line        `json:"findings"`
	Stages   []*Stage      `json:"stages"`
	Services []*Service    `json:"services"`
	// Causes are in the order that they happened. The first of a node places it in the graph.
	Causes []Cause `json:"causes"`
}

// Moment is a time in seconds, and a number that orders what happens at one time.
type Moment [2]float64

// Line is a line of text and its place.
type Line struct {
	Text  string `json:"text"`
	Place string `json:"place,omitempty"`
	Depth int    `json:"depth,omitempty"`
	// Tone is error, warning, action, service, skipped, or empty.
	Tone string `json:"tone,omitempty"`
	Time string `json:"time,omitempty"`
}

// Stage is a run of the actions of one event.
type Stage struct {
	Name  string `json:"name"`
	From  Moment `json:"from"`
	Lines []Line `json:"lines"`
}

// Service is a service and its life.
type Service struct {
	Name  string   `json:"name"`
	Place string   `json:"place"`
	State string   `json:"state"`
	Note  string   `json:"note"`
	Needs []string `json:"needs"`
	Wants []string `json:"wants"`
	Life  []Phase  `json:"life"`
}

// Phase lasts until the next one. Its state is waiting, starting (up and not yet
// ready), running, done (a oneshot at work), stopping, restarting or stopped.
type Phase struct {
	State string `json:"state"`
	From  Moment `json:"from"`
}

// Cause says what set a node of the graph off. A node is "on EVENT", "on
// CONDITIONS" or "service NAME", and an empty From is init itself.
type Cause struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// node names the node of a trigger: its event, or if it has none its conditions.
func node(trigger string) string {
	if !strings.HasPrefix(trigger, "property:") {
		trigger, _, _ = strings.Cut(trigger, " && ")
	}
	return "on " + source.Printable(trigger)
}

func place(pos source.Pos) string { return source.Printable(pos.String()) }

// HTML returns the page.
func (b *Boot) HTML() ([]byte, error) {
	// Marshal escapes <, > and &, so nothing in the data can end its element.
	data, err := json.Marshal(b)
	fill := strings.NewReplacer("/*css*/", css, "/*script*/", script, "/*data*/", string(data))
	return []byte(fill.Replace(frame)), err
}

package timeline

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

const (
	// maxText bounds each text of an entry, and maxWords the words of a command.
	maxText  = 200
	maxWords = 8
	// headroom is the least number of entries that are added between two prunings.
	headroom = 256
)

// History is the events that explain the present. It is handed over at a re-exec.
type History struct {
	// Entries are in the order of their IDs.
	Entries []Entry `json:"entries"`
	// Last is the ID of the latest event. IDs go on across a re-exec.
	Last report.ID `json:"last"`
	// Lost holds, for each topic, the time up to which the last word on a name may be missing, or 0.
	Lost [topics]time.Duration `json:"lost"`

	// base is what is added to the IDs of this binary's events.
	base report.ID
}

// Entry is an event in a small form. That of a command also says how it ended.
type Entry struct {
	ID    report.ID     `json:"id"`
	Cause report.ID     `json:"cause,omitempty"`
	Time  time.Duration `json:"t"`
	File  string        `json:"file,omitempty"`
	// Name holds a command's words, with a NUL between them.
	Name    string `json:"name,omitempty"`
	Value   string `json:"value,omitempty"`
	Message string `json:"message,omitempty"`
	Line    int32  `json:"line,omitempty"`
	// Kind is an index of recordedKinds.
	Kind  uint8 `json:"kind"`
	Level uint8 `json:"level"`
	Done  bool  `json:"done,omitempty"`
	// mirrors is how many of the next IDs are the properties that repeat this entry. They have no entries.
	mirrors uint8
}

// recordedKinds are the kinds that can be a cause or an answer. Their order is
// part of the state of a re-exec: add to the end.
var recordedKinds = [...]report.Kind{
	report.Property, report.Service, report.Ready, report.Command, report.Action, report.Trigger,
	report.Step, report.Unmet, report.Source, report.Held, report.Request, report.Log,
}

func (e *Entry) kind() report.Kind { return recordedKinds[e.Kind] }

func (h *History) add(e *report.Event) {
	h.Last = h.base + e.ID
	if e.Kind == report.Done {
		h.noteEnd(e)
		return
	}
	kind := slices.Index(recordedKinds[:], e.Kind)
	// Of the log, only a message of init's own can be a cause.
	if kind < 0 || (e.Kind == report.Log && (e.Name != "" || e.Pos.File != "")) {
		return
	}
	if h.foldMirror(e) {
		return
	}
	if len(h.Entries) == cap(h.Entries) {
		h.makeRoom()
	}
	entry := Entry{
		ID: h.Last, Time: e.Time, File: e.Pos.File, Line: int32(e.Pos.Line), Kind: uint8(kind), Level: uint8(e.Level),
		Name: report.Shorten(e.Name, maxName), Value: Short(e.Value), Message: Short(e.Message),
	}
	if e.Cause != 0 {
		entry.Cause = h.unfold(h.base + e.Cause)
	}
	if e.Kind == report.Command {
		entry.Name = Short(strings.Join(e.Argv[:min(len(e.Argv), maxWords)], "\x00"))
	}
	h.Entries = append(h.Entries, entry)
}

// foldMirror lets the entry of a service stand for a property that repeats it. That saves three entries a start.
func (h *History) foldMirror(e *report.Event) bool {
	if e.Kind != report.Property || len(h.Entries) == 0 || !report.MirrorsService(e.Name) {
		return false
	}
	last := &h.Entries[len(h.Entries)-1]
	ofService := last.kind() == report.Service || last.kind() == report.Ready
	if !ofService || h.Last-last.ID > math.MaxUint8 || !strings.HasSuffix(e.Name, last.Name) {
		return false
	}
	last.mirrors = uint8(h.Last - last.ID)
	return true
}

// unfold returns the ID of the entry that stands for an event.
func (h *History) unfold(id report.ID) report.ID {
	if i, found := h.index(id); !found && i > 0 {
		if before := &h.Entries[i-1]; id <= before.ID+report.ID(before.mirrors) {
			return before.ID
		}
	}
	return id
}

// reserve makes room for a boot in one step, since the garbage of growing would stay in memory.
func (h *History) reserve(services int) {
	h.Entries = slices.Grow(h.Entries, min(2*services, Services.room())+recent)
}

// Short cuts a text as the history does.
func Short(text string) string { return report.Shorten(text, maxText) }

func (h *History) noteEnd(e *report.Event) {
	if i, ok := h.index(h.base + e.Cause); ok && h.Entries[i].kind() == report.Command {
		command := &h.Entries[i]
		command.Done = true
		command.Level = uint8(e.Level)
		command.Message = Short(e.Message)
	}
}

func (h *History) index(id report.ID) (int, bool) {
	return slices.BinarySearchFunc(h.Entries, id, func(e Entry, id report.ID) int { return cmp.Compare(e.ID, id) })
}

func (h *History) makeRoom() {
	if len(h.Entries) < recent {
		h.Entries = slices.Grow(h.Entries, 1)
		return
	}
	h.prune()
	size := len(h.Entries) + max(headroom, len(h.Entries)/4)
	if cap(h.Entries) < size-headroom/2 {
		h.Entries = append(make([]Entry, 0, size), h.Entries...)
	}
}

// Events returns the events in the order of their IDs. A command's end follows it, with the same ID.
func (h *History) Events() []report.Event {
	events := make([]report.Event, 0, len(h.Entries))
	for _, entry := range h.Entries {
		e := report.Event{
			Kind: entry.kind(), ID: entry.ID, Cause: entry.Cause, Time: entry.Time, Level: report.Level(entry.Level),
			Pos:  source.Pos{File: entry.File, Line: int(entry.Line)},
			Name: entry.Name, Value: entry.Value, Message: entry.Message,
		}
		if e.Kind != report.Command {
			events = append(events, e)
			continue
		}
		e.Argv = strings.Split(e.Name, "\x00")
		e.Name = ""
		end := e
		end.Kind = report.Done
		e.Level = report.Debug
		events = append(events, e)
		if entry.Done {
			events = append(events, end)
		}
	}
	return events
}

// Continue puts the history of the binary before in front of this one.
func (h *History) Continue(earlier History) {
	// A later release may have recorded kinds that this one does not know.
	entries := slices.DeleteFunc(earlier.Entries, func(e Entry) bool { return int(e.Kind) >= len(recordedKinds) })
	files := map[string]string{}
	for i := range entries {
		e := &entries[i]
		files[e.File] = cmp.Or(files[e.File], e.File) // one copy of each
		e.File = files[e.File]
	}
	for _, e := range h.Entries {
		e.ID += earlier.Last
		if e.Cause != 0 {
			e.Cause += earlier.Last
		}
		entries = append(entries, e)
	}
	*h = History{Entries: entries, Last: earlier.Last + h.Last, Lost: earlier.Lost, base: earlier.Last}
}

// BeginAt notes that nothing is known of what happened before now.
func (h *History) BeginAt(now time.Duration) {
	for topic := range h.Lost {
		h.Lost[topic] = max(now, 1)
	}
}

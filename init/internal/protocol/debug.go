package protocol

import "encoding/json"

// The requests that look inside a running init.
const (
	OpWhy Op = "why" // Name
	// OpEval runs the Lua in Value. The connection is then a session, which takes
	// another OpEval after each answer that has Eval, and OpInterrupt at any time.
	OpEval      Op = "eval"
	OpInterrupt Op = "interrupt"
)

// Evaluation is how a piece of Lua ended.
type Evaluation struct {
	Values []LuaValue `json:"values"`
	// Error is why the code failed. Incomplete is set if more lines could mend that.
	Error      string `json:"error,omitempty"`
	Incomplete bool   `json:"incomplete,omitempty"`
	// Jobs are the session's tasks, timers and watches. They end with it.
	Jobs []Job `json:"jobs,omitempty"`
}

// LuaValue is one result.
type LuaValue struct {
	// Type is what Lua's type gives, and Text the value for a person, with control characters escaped.
	Type string `json:"type"`
	Text string `json:"text"`
	// Value is the value as JSON, if it has that form.
	Value json.RawMessage `json:"value,omitempty"`
}

// The sources of an [Answer].
const (
	SourceLive   = "live"
	SourceDryRun = "dry-run"
)

// Answer is a statement about the boot, and what lies behind it.
type Answer struct {
	// Kind is service, property or event.
	Kind      string `json:"kind"`
	Name      string `json:"name"`
	Statement string `json:"statement"`
	Steps     []Step `json:"steps"`
	// Source says whether this really happened, or in a dry run.
	Source string `json:"source"`
}

// Step is a cause. Those that happened have a time, and come oldest first. Those
// that did not are each the reason for the one above that has less depth.
type Step struct {
	T     *float64 `json:"t,omitempty"`
	Depth int      `json:"depth,omitempty"`
	Text  string   `json:"text"`
	File  string   `json:"file,omitempty"`
	Line  int      `json:"line,omitempty"`
	// Event is the number of a dry run's event, or 0.
	Event uint64 `json:"-"`
}

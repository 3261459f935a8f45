// Package protocol is what passes over the control socket: one line of JSON
// from the client, and one or more lines back. Fields may be added, and none
// ever changed or removed. Times are seconds since the kernel started.
package protocol

import "time"

// SocketPath is the control socket.
const SocketPath = "/dev/socket/moonrise"

// Op is what a client asks for.
type Op string

// The requests.
const (
	OpGetprop Op = "getprop" // Name, or all
	OpSetprop Op = "setprop" // Name, Value
	OpStatus  Op = "status"  // Name, or all
	OpStart   Op = "start"   // Name, Args
	OpStop    Op = "stop"    // Name
	OpRestart Op = "restart" // Name
	OpTrigger Op = "trigger" // Name
	OpLogs    Op = "logs"    // Name, or all; Follow
	OpBlame   Op = "blame"
	OpReload  Op = "reload"
	OpReexec  Op = "reexec" // Name is the new binary, if not the one that init was started from
	OpPower   Op = "power"  // Value, as for sys.powerctl; Force

	// These are requests of their own, and not fields of those above, so that an older
	// init refuses them. It would ignore a field, and reload everything or shut down at once.
	OpReloadService Op = "reload_service" // Name
	OpSchedulePower Op = "schedule_power" // Value, as for sys.powerctl; Delay, Message

	OpCancelPower Op = "cancel_power"
	OpSignal      Op = "signal"  // Name; Value is the signal
	OpEnable      Op = "enable"  // Name
	OpDisable     Op = "disable" // Name
)

// Request is a client's line.
type Request struct {
	Op     Op       `json:"op"`
	Name   string   `json:"name,omitempty"`
	Value  string   `json:"value,omitempty"`
	Args   []string `json:"args,omitempty"`
	Follow bool     `json:"follow,omitempty"`

	Force   bool    `json:"force,omitempty"`
	Delay   float64 `json:"delay,omitempty"`
	Message string  `json:"message,omitempty"`
}

// Response is a line from init. Only eval and following logs give more than one.
type Response struct {
	Error string `json:"error,omitempty"`
	// Code is Android's code for a refusal, where there is one.
	Code uint32 `json:"code,omitempty"`

	Properties map[string]string `json:"properties,omitempty"`
	System     *System           `json:"system,omitempty"`
	Lines      []LogLine         `json:"lines,omitempty"`
	Timeline   *Timeline         `json:"timeline,omitempty"`
	Changes    *Changes          `json:"changes,omitempty"`
	Answers    []Answer          `json:"answers,omitempty"`
	Eval       *Evaluation       `json:"eval,omitempty"`
}

// System is the state of init and of its services.
type System struct {
	Uptime float64 `json:"uptime"`
	// Running is the action that holds the queue, and Queued the events behind it.
	Running  string `json:"running,omitempty"`
	Queued   int    `json:"queued"`
	SafeMode bool   `json:"safe_mode,omitempty"`
	// SwitchedOff lists the Lua functions that overran too often, as file:line.
	SwitchedOff []string  `json:"switched_off,omitempty"`
	Services    []Service `json:"services"`
	// Jobs are the scripts' tasks, timers and watches.
	Jobs []Job `json:"jobs,omitempty"`

	ShuttingDown bool `json:"shutting_down,omitempty"`
	// Scheduled is a command of sys.powerctl that init carries out at ScheduledAt.
	Scheduled   string  `json:"scheduled,omitempty"`
	ScheduledAt float64 `json:"scheduled_at,omitempty"`
}

// Service is the state of one service.
type Service struct {
	Name string `json:"name"`
	// State is stopped, waiting, starting, running, stopping or restarting.
	State string `json:"state"`
	// Reason says why it is in that state.
	Reason string `json:"reason,omitempty"`
	Ready  bool   `json:"ready"`
	PID    int    `json:"pid,omitempty"`
	// Since is when it entered the state.
	Since    float64 `json:"since"`
	Restarts int     `json:"restarts"`
	LastExit string  `json:"last_exit,omitempty"`
	// Note is the service's own last STATUS= message.
	Note string `json:"note,omitempty"`
	// Choice is "enabled" or "disabled" if an operator has stored that. Disabled
	// is set if a boot's class_start skips it, by that choice or by its definition.
	Choice   string `json:"choice,omitempty"`
	Disabled bool   `json:"disabled,omitempty"`

	File    string   `json:"file"`
	Line    int      `json:"line"`
	Command []string `json:"command,omitempty"`
	Classes []string `json:"classes"`
	Needs   []string `json:"needs,omitempty"`
	Wants   []string `json:"wants,omitempty"`
	After   []string `json:"after,omitempty"`
	When    []string `json:"when,omitempty"`

	MemoryBytes uint64  `json:"memory_bytes,omitempty"`
	CPUSeconds  float64 `json:"cpu_seconds,omitempty"`
	// Lines is its last output, given to root when it asks for one service.
	Lines []LogLine `json:"lines,omitempty"`
}

// LogLine is a line of output, with control characters escaped.
type LogLine struct {
	// Seq numbers the lines of all sources, in the order that they were read.
	Seq    uint64  `json:"seq"`
	Time   float64 `json:"t"`
	Source string  `json:"source"`
	Text   string  `json:"text"`
}

// Timeline is what the boot spent its time on.
type Timeline struct {
	// Began is when init started, and Settled when its queue was first empty.
	Began   float64 `json:"began"`
	Settled float64 `json:"settled,omitempty"`
	Spans   []Span  `json:"spans"`
	// Critical is the chain of spans, first to last, that ended latest.
	Critical []Span `json:"critical"`
}

// Span is a part of the boot.
type Span struct {
	// Kind is step, action, command, or service (from its start until it was ready).
	Kind  string  `json:"kind"`
	Name  string  `json:"name"`
	File  string  `json:"file,omitempty"`
	Line  int     `json:"line,omitempty"`
	Start float64 `json:"start"`
	End   float64 `json:"end"`
	// By is the kind and name of the span that set an action or a service off.
	By string `json:"by,omitempty"`
	// Unfinished is set for what was still going on; End is then the present.
	Unfinished bool `json:"unfinished,omitempty"`
}

// Changes is what a reload or a re-exec did, or why it was refused.
type Changes struct {
	Added   []string `json:"added,omitempty"`
	Changed []string `json:"changed,omitempty"`
	Removed []string `json:"removed,omitempty"`
	// Ended are the tasks, timers and watches that nothing has started again.
	Ended []Job `json:"ended,omitempty"`
	// NotKept names what was left out of the scripts' kept tables, as file:line: text.
	NotKept []string `json:"not_kept,omitempty"`
	// Errors are the new errors in the files, as file:line: error: text.
	Errors []string `json:"errors,omitempty"`
}

// Seconds converts a time for the protocol, to the microsecond.
func Seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }

package dryrun

import (
	"bufio"
	"encoding/json"
	"io"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// Line is one object of the JSON output. Its fields are a fixed contract.
type Line struct {
	Event    string   `json:"event"`
	T        float64  `json:"t"`
	Trigger  string   `json:"trigger,omitempty"`
	Argv     []string `json:"argv,omitempty"`
	Name     string   `json:"name,omitempty"`
	Value    *string  `json:"value,omitempty"`
	State    string   `json:"state,omitempty"`
	Reason   string   `json:"reason,omitempty"`
	Sockets  []string `json:"sockets,omitempty"`
	Severity string   `json:"severity,omitempty"`
	Level    string   `json:"level,omitempty"`
	Message  *string  `json:"message,omitempty"`
	Command  string   `json:"command,omitempty"`
	File     string   `json:"file,omitempty"`
	Line     int      `json:"line,omitempty"`
	Error    string   `json:"error,omitempty"`
}

// Lines returns the events of the contract, each command with its outcome.
func (r *DryRun) Lines() []Line {
	lines := make([]Line, 0, len(r.Events))
	commands := map[report.ID]int{}
	for i := range r.Events {
		e := &r.Events[i]
		line := Line{Event: string(e.Kind), T: protocol.Seconds(e.Time), File: e.Pos.File, Line: e.Pos.Line}
		switch e.Kind {
		case report.Action:
			line.Trigger = e.Name
		case report.Command:
			line.Argv = e.Argv
			commands[e.ID] = len(lines)
		case report.Property:
			line.Name, line.Value = e.Name, &e.Value
		case report.Service:
			line.Name = e.Name
			line.State = e.Value
			line.File = ""
			line.Line = 0
			line.Reason = e.Message
			line.Sockets = r.launches[e.ID].sockets
		case report.Diagnostic:
			line.Severity, line.Message = e.Level.String(), &e.Message
		case report.Log:
			line.Level, line.Message = e.Level.String(), &e.Message
		case report.Power:
			line.Command = e.Value
		case report.Done:
			if at, ok := commands[e.Cause]; ok {
				lines[at].Error = e.Message
				delete(commands, e.Cause)
			}
			continue
		default:
			continue
		}
		lines = append(lines, line)
	}
	return lines
}

// WriteJSON prints one object a line.
func (r *DryRun) WriteJSON(w io.Writer) error {
	out := bufio.NewWriter(w)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for _, line := range r.Lines() {
		if err := encoder.Encode(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

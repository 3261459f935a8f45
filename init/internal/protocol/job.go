package protocol

import "strconv"

// Job is a script's task, timer or watch. Those that one line has started alike are listed as one.
type Job struct {
	// Kind is the Lua function: task, after, every, schedule, fs.watch, net.watch or net.listen.
	Kind string `json:"kind"`
	// Subject is the period of an every, the times of a schedule, or the path of a watch.
	Subject string `json:"subject,omitempty"`
	File    string `json:"file"`
	Line    int    `json:"line"`
	Count   int    `json:"count"`
	// Declared is set if it stands at the script's top level.
	Declared bool `json:"declared,omitempty"`
	// Running is set while its function runs or waits.
	Running bool `json:"running,omitempty"`
	// Next is when it runs next, on the clock of the uptime.
	Next float64 `json:"next,omitempty"`
}

// Name says what the job is, as in "every 5s" or "task (3 of them)".
func (j Job) Name() string {
	name := j.Kind
	if j.Subject != "" {
		name += " " + j.Subject
	}
	if j.Count > 1 {
		name += " (" + strconv.Itoa(j.Count) + " of them)"
	}
	return name
}

// Place is where the job was started, as file:line.
func (j Job) Place() string { return j.File + ":" + strconv.Itoa(j.Line) }

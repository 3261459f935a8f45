// Package source owns what all of Moonrise's text files share: positions,
// diagnostics, and the one reader that turns saved bytes into clean text.
package source

import (
	"fmt"
	"strconv"
)

// Pos is a place in a file. Lines count from 1; line 0 is the file as a whole.
type Pos struct {
	File string `json:"file"`
	Line int    `json:"line"`
}

// String returns "file:line", or "file" for line 0.
func (p Pos) String() string {
	if p.Line == 0 {
		return p.File
	}
	return p.File + ":" + strconv.Itoa(p.Line)
}

// Severity says how sure a finding is.
type Severity string

const (
	// Warning marks what is probably not what its author meant.
	Warning Severity = "warning"
	// Error marks what is certainly wrong.
	Error Severity = "error"
)

// Diagnostic is one finding about a file.
type Diagnostic struct {
	Pos      Pos
	Severity Severity
	Message  string
	// Portability marks what is harmless to Moonrise, but which Android's own
	// init would read differently. Only `check` shows it.
	Portability bool
	// Circumstantial marks what depends on the other files and the properties
	// of a device, and so says nothing about a file on its own.
	Circumstantial bool
}

// String returns "file:line: severity: text", with control characters escaped.
func (d Diagnostic) String() string {
	text := string(d.Severity) + ": " + d.Message
	if d.Pos != (Pos{}) {
		text = d.Pos.String() + ": " + text
	}
	return Printable(text)
}

// Errorf returns an error at pos.
func Errorf(pos Pos, format string, args ...any) Diagnostic {
	return Diagnostic{Pos: pos, Severity: Error, Message: fmt.Sprintf(format, args...)}
}

// Warningf returns a warning at pos.
func Warningf(pos Pos, format string, args ...any) Diagnostic {
	return Diagnostic{Pos: pos, Severity: Warning, Message: fmt.Sprintf(format, args...)}
}

// Package envfile reads files of variables, such as those in /etc/default. Shells
// source these files and systemd reads them itself, so it accepts the forms of both.
// It runs no command.
package envfile

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	// MaxSize is the most bytes that a file may have, and that its values may have together.
	MaxSize = 256 << 10
	// MaxVariables is the most assignments that a file may have.
	MaxVariables = 1024
)

// Variable is one assignment.
type Variable struct {
	Pos         source.Pos
	Name, Value string
}

// Parse returns the assignments of a file in order. A line that is no assignment is
// left out with a warning. After an error the file must not be used, and the result is nil.
// Lookup, which may be nil, gives the variables that are set before the file is read.
func Parse(file string, data []byte, lookup func(name string) (string, bool)) ([]Variable, []source.Diagnostic) {
	if len(data) > MaxSize {
		return nil, []source.Diagnostic{source.Errorf(source.Pos{File: file}, "it is larger than the limit of 256 KiB")}
	}
	text, found := findings.Decode(file, data)
	p := parser{rest: text, line: 1, found: found, outer: lookup, values: map[string]string{}}
	for p.rest != "" && !p.failed {
		p.statement()
	}
	// What Android's init would make of the encoding does not matter here.
	diagnostics := slices.DeleteFunc(found.Sorted(), func(d source.Diagnostic) bool { return d.Portability })
	for _, d := range diagnostics {
		if d.Severity == source.Error {
			return nil, diagnostics
		}
	}
	return p.variables, diagnostics
}

type parser struct {
	rest  string
	line  int
	found *findings.List
	outer func(string) (string, bool)

	variables []Variable
	values    map[string]string
	size      int // of the finished values
	failed    bool

	// name and value are those of the assignment that is being read.
	name   string
	value  []byte
	warned bool
}

const blanks = " \t"

func (p *parser) fail(line int, format string, args ...any) {
	p.found.Errorf(line, format, args...)
	p.failed = true
}

// take removes the next n bytes, and returns them.
func (p *parser) take(n int) string {
	taken := p.rest[:n]
	p.rest = p.rest[n:]
	p.line += strings.Count(taken, "\n")
	return taken
}

func (p *parser) skipLine() {
	line, _, _ := strings.Cut(p.rest, "\n")
	p.take(len(line))
}

// nameLength returns the length of the variable name with which text starts, or 0.
func nameLength(text string) int {
	for i, c := range []byte(text) {
		isLetter := ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') || c == '_'
		isDigit := '0' <= c && c <= '9'
		if !isLetter && (!isDigit || i == 0) {
			return i
		}
	}
	return len(text)
}

// cutExport removes the word export, unless that is the variable's name.
func cutExport(text string) (rest string, found bool) {
	after, found := strings.CutPrefix(text, "export")
	rest = strings.TrimLeft(after, blanks)
	if !found || rest == after || strings.HasPrefix(rest, "=") {
		return text, false
	}
	return rest, true
}

// endsLine reports whether text has only blanks or a comment before its first line ends.
func endsLine(text string) bool {
	text = strings.TrimLeft(text, blanks)
	return text == "" || text[0] == '\n' || text[0] == '#'
}

// statement reads one assignment, or skips one line.
func (p *parser) statement() {
	p.take(len(p.rest) - len(strings.TrimLeft(p.rest, " \t\n\u00a0")))
	if p.rest == "" || p.rest[0] == '#' || p.rest[0] == ';' {
		p.skipLine()
		return
	}
	line := p.line
	text, exported := cutExport(p.rest)
	p.name = text[:nameLength(text)]
	afterName := text[len(p.name):]
	value, assigns := strings.CutPrefix(strings.TrimLeft(afterName, blanks), "=")
	if p.name == "" || !assigns {
		// The message does not repeat the line, which may hold a secret.
		if !exported || !endsLine(afterName) {
			p.found.Warningf(line, "this line is skipped: it is not NAME=value, and shell commands are not run")
		}
		p.skipLine()
		return
	}
	p.rest = value
	p.readValue()
	p.size += len(p.value)
	switch {
	case p.failed:
	case p.size > MaxSize:
		p.fail(line, "together the values are larger than the limit of 256 KiB")
	case len(p.variables) == MaxVariables:
		p.fail(line, "there are more than the limit of %d variables", MaxVariables)
	case strings.Contains(string(p.value), "\x00"):
		p.fail(line, "the value of %.80s has a NUL byte; remove it", p.name)
	default:
		v := Variable{Pos: p.found.Pos(line), Name: p.name, Value: string(p.value)}
		p.variables = append(p.variables, v)
		p.values[v.Name] = v.Value
	}
}

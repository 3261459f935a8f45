// Package systemd reads systemd's unit files, and the kinds of value in them:
// names, specifiers, quoted words, command lines, times and calendar events.
// It follows systemd.syntax(7), systemd.unit(5) and systemd.time(7) of systemd 252.
package systemd

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// The limits of one file.
const (
	MaxFileSize = 1 << 20
	MaxSettings = 2000
)

const blanks = " \t\n\r"

// Setting is one KEY=VALUE line. Pos is the line where it starts.
type Setting struct {
	Pos     source.Pos
	Section string
	Key     string
	Value   string
}

// String returns KEY=VALUE.
func (s Setting) String() string { return s.Key + "=" + s.Value }

// Parse reads a unit file or a drop-in. A warning is about a line that systemd
// would skip too. After an error the file must not be used.
func Parse(file string, data []byte) ([]Setting, []source.Diagnostic) {
	if len(data) > MaxFileSize {
		tooLarge := source.Errorf(source.Pos{File: file}, "cannot read the unit: it is larger than the limit of 1 MiB")
		return nil, []source.Diagnostic{tooLarge}
	}
	text, found := findings.Decode(file, data)
	p := parser{found: found}
	var joined strings.Builder
	first, number := 0, 0
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimSuffix(line, "\n")
		if code := strings.TrimLeft(line, blanks); code != "" && (code[0] == '#' || code[0] == ';') {
			continue
		}
		if joined.Len() == 0 {
			first = number
		}
		backslashes := len(line) - len(strings.TrimRight(line, `\`))
		if backslashes%2 == 1 {
			joined.WriteString(line[:len(line)-1] + " ")
			continue
		}
		p.line(first, joined.String()+line)
		joined.Reset()
	}
	p.line(first, joined.String())
	// What Android's init would make of the file says nothing about a unit.
	return p.settings, slices.DeleteFunc(found.Sorted(), func(d source.Diagnostic) bool { return d.Portability })
}

type parser struct {
	found    *findings.List
	section  string
	settings []Setting
	full     bool
}

func (p *parser) line(number int, line string) {
	line = strings.Trim(line, blanks)
	key, value, assigns := strings.Cut(line, "=")
	key = strings.TrimSpace(key)
	switch {
	case line == "" || p.full:
	case !utf8.ValidString(line):
		p.found.Errorf(number, "the line is not UTF-8; save the file as UTF-8")
	case line[0] == '[':
		name, closed := strings.CutSuffix(strings.TrimSpace(line[1:]), "]")
		if !closed || name == "" {
			p.found.Errorf(number, "%.64q is not a section header; write it like [Service], alone on its line", line)
		}
		p.section = name
	case p.section == "":
		p.found.Warningf(number, "%.64q is skipped: it comes before any section, such as [Service]", line)
	case !assigns || key == "":
		p.found.Warningf(number, "%.64q is skipped: it is not KEY=VALUE", line)
	case len(p.settings) == MaxSettings:
		p.found.Errorf(number, "cannot read the unit: it has more than the limit of %d settings", MaxSettings)
		p.full = true
	default:
		setting := Setting{Pos: p.found.Pos(number), Section: p.section, Key: key, Value: strings.TrimSpace(value)}
		p.settings = append(p.settings, setting)
	}
}

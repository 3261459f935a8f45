// Package propfile reads Android's property files, such as build.prop.
package propfile

import (
	"strings"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/internal/words"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
)

// Entry is an assignment or, if Import is set, an import.
type Entry struct {
	Pos         source.Pos
	Name, Value string
	// Optional marks name?=value, which holds only if nothing else sets the name.
	Optional bool
	// Import is a path, before expansion. Filter says which of its properties
	// count; see Matches.
	Import, Filter string
}

// Parse returns the entries of a property file in order. Those that cannot be
// read or set are reported and left out.
func Parse(file string, data []byte) ([]Entry, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	var entries []Entry
	for number, line := range findings.Lines(text) {
		e := Entry{Pos: found.Pos(number)}
		read := e.readAssignment
		if isImport(line) {
			read = e.readImport
		}
		if read(line, found) {
			entries = append(entries, e)
		}
	}
	return entries, found.Sorted()
}

// isImport leaves `import = 1` to be a property of that name.
func isImport(line string) bool {
	rest, ok := strings.CutPrefix(line, "import")
	argument := strings.TrimSpace(rest)
	return ok && (rest == "" || (argument != rest && argument[0] != '='))
}

func (e *Entry) readImport(line string, found *findings.List) bool {
	fields := strings.Fields(line)
	if len(fields) < 2 || len(fields) > 3 {
		found.Errorf(e.Pos.Line, `cannot read the import: write "import FILE", followed by at most one name or prefix*`)
		return false
	}
	e.Import = fields[1]
	if len(fields) == 3 {
		e.Filter = fields[2]
	}
	return true
}

func (e *Entry) readAssignment(line string, found *findings.List) bool {
	name, value, ok := strings.Cut(line, "=")
	if !ok {
		if first := strings.Fields(line)[0]; strings.EqualFold(first, "import") {
			found.Errorf(e.Pos.Line, `unknown keyword %q; keywords are lower case, so write "import"`, first)
		} else {
			found.Errorf(e.Pos.Line, `cannot read %.80q: it has no "="; write name=value, or start a comment with "#"`,
				line)
		}
		return false
	}
	name, e.Optional = strings.CutSuffix(strings.TrimSpace(name), "?")
	e.Name = strings.TrimSpace(name)
	e.Value = strings.TrimSpace(value)
	err := propwire.CheckName(e.Name)
	if err == nil {
		err = propwire.CheckValue(e.Name, e.Value)
	}
	if err != nil {
		found.Errorf(e.Pos.Line, "%v", err)
		return false
	}
	if e.Name == "sys.powerctl" || e.Name == "selinux.restorecon_recursive" || strings.HasPrefix(e.Name, "ctl.") {
		found.Errorf(e.Pos.Line, "cannot set %.80q from a property file: it is a command, not a value; "+
			"use setprop in an action", e.Name)
		return false
	}
	if e.Optional {
		found.Warningf(e.Pos.Line, `"?=" is build-time syntax, which Android's init rejects; `+
			`here it sets %.80q only if nothing else does; write "="`, e.Name)
	}
	_, size := utf8.DecodeRuneInString(e.Value)
	if words.Typographic(e.Value[:size], true) != "" {
		found.Warningf(e.Pos.Line, "the value starts with a typographic quote or dash, which becomes part of it; "+
			"values need no quotes, and a hyphen is \"-\"")
	}
	return true
}

// Matches reports whether an import's filter lets the property name through:
// "" takes all, "prefix*" those that start so, and any other filter one name.
func Matches(filter, name string) bool {
	if prefix, ok := strings.CutSuffix(filter, "*"); ok || filter == "" {
		return strings.HasPrefix(name, prefix)
	}
	return name == filter
}

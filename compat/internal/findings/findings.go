// Package findings collects the diagnostics of one file for the readers in
// compat, and bounds them, so that a file of junk cannot flood init.
package findings

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// Max is how many errors, and how many warnings, one file reports.
const Max = 100

// A line costs a hundred bytes of memory or more however short it is, so the
// size of a file alone does not limit the memory enough. A file of 4 MiB stays within these
// if its lines average 14 bytes and its words 4. Comment lines do not count.
const (
	maxLines = 300_000
	maxWords = 1 << 20
)

// List holds the findings about one file.
type List struct {
	file             string
	diags            []source.Diagnostic
	errors, warnings int
}

// Decode returns the text of a file, and a list that starts with what
// source.Decode found.
func Decode(file string, data []byte) (string, *List) {
	text, diags := source.Decode(file, data)
	l := &List{file: file, diags: diags}
	if what := exceededLimit(text); what != "" {
		l.Errorf(0, "cannot read the file: it has more than the limit of %s; split it", what)
		text = ""
	}
	return text, l
}

// exceededLimit names the limit that text exceeds, or returns "".
func exceededLimit(text string) string {
	if len(text) <= 2*maxLines {
		return ""
	}
	lines, words := 0, 0
	for _, line := range Lines(text) {
		lines++
		if lines > maxLines {
			return "300,000 lines"
		}
		for range strings.FieldsSeq(line) {
			words++
			if words > maxWords {
				return "1,048,576 words"
			}
		}
	}
	return ""
}

// Pos returns the position of a line of the file.
func (l *List) Pos(line int) source.Pos { return source.Pos{File: l.file, Line: line} }

// Errorf reports what is certainly wrong.
func (l *List) Errorf(line int, format string, args ...any) {
	if l.withinLimit(&l.errors, line, source.Error) {
		l.diags = append(l.diags, source.Errorf(l.Pos(line), format, args...))
	}
}

// Warningf reports what is probably not meant.
func (l *List) Warningf(line int, format string, args ...any) {
	if l.withinLimit(&l.warnings, line, source.Warning) {
		l.diags = append(l.diags, source.Warningf(l.Pos(line), format, args...))
	}
}

// Differs reports what works here, but which Android's own init would read differently.
func (l *List) Differs(line int, message string) {
	if l.withinLimit(&l.warnings, line, source.Warning) {
		d := source.Warningf(l.Pos(line), "%s", message)
		d.Portability = true
		l.diags = append(l.diags, d)
	}
}

// withinLimit counts a finding, and reports whether to keep it. The first one past the limit leaves a note.
func (l *List) withinLimit(count *int, line int, severity source.Severity) bool {
	*count++
	if *count == Max+1 {
		l.diags = append(l.diags, source.Diagnostic{
			Pos: l.Pos(line), Severity: severity,
			Message: "too many " + string(severity) + "s; the rest in this file are not shown",
		})
	}
	return *count <= Max
}

// Sorted returns the findings in the order of their lines.
func (l *List) Sorted() []source.Diagnostic {
	sorting.Stable(l.diags, func(a, b source.Diagnostic) int { return cmp.Compare(a.Pos.Line, b.Pos.Line) })
	return l.diags
}

// DidYouMean returns the end of a message that names the candidate nearest to
// word, or "".
func DidYouMean(word string, candidates []string) string {
	if near := source.Suggest(word, candidates); near != "" {
		return `; did you mean "` + near + `"?`
	}
	return ""
}

// Lines yields the numbered, trimmed lines of a line-oriented file, without
// those that are blank or start with "#".
func Lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			line = strings.TrimSpace(line)
			if line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}

// Fields splits a line at blanks, up to a word that starts with "#".
func Fields(line string) []string {
	fields := strings.Fields(line)
	if i := slices.IndexFunc(fields, func(f string) bool { return f[0] == '#' }); i >= 0 {
		return fields[:i]
	}
	return fields
}

// Package diagtest lets the tests of compat state the diagnostics they expect.
package diagtest

import (
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/source"
)

// Want checks that got matches want one for one. Each is written
// "LINE KIND: part of the message", where KIND is error, warning or portability.
func Want(t testing.TB, got []source.Diagnostic, want ...string) {
	t.Helper()
	ok := len(got) == len(want)
	for i := 0; ok && i < len(got); i++ {
		kind := string(got[i].Severity)
		if got[i].Portability {
			kind = "portability"
		}
		head, part, _ := strings.Cut(want[i], ": ")
		ok = head == strconv.Itoa(got[i].Pos.Line)+" "+kind && strings.Contains(got[i].Message, part)
	}
	if !ok {
		t.Errorf("got diagnostics %q, want %q", got, want)
	}
}

// Sane checks what holds for the diagnostics of any data: they are few, in
// order, and name a line that the file has.
func Sane(t testing.TB, got []source.Diagnostic, data []byte) {
	t.Helper()
	text, _ := source.Decode("", data)
	lines := max(strings.Count(text, "\n"), 1)
	if len(got) > 210 {
		t.Errorf("got %d diagnostics", len(got))
	}
	for i, d := range got {
		if d.Pos.Line > lines || (i > 0 && d.Pos.Line < got[i-1].Pos.Line) || d.Message == "" {
			t.Errorf("misplaced in a file of %d lines: %v", lines, d)
		}
	}
}

// Package style colours text for a terminal, and leaves it plain for anything else.
package style

import (
	"io"
	"os"
	"runtime"

	"github.com/mattn/go-isatty"
)

// Style is whether to colour. The zero value does not.
type Style struct{ Colour bool }

// For returns the style for an output: colour on a terminal, unless NO_COLOR is set.
func For(w io.Writer) Style {
	f, ok := w.(*os.File)
	if runtime.GOOS == "windows" && os.Getenv("WT_SESSION") == "" && os.Getenv("TERM") == "" {
		return Style{} // the old console would print the codes
	}
	return Style{ok && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && isatty.IsTerminal(f.Fd())}
}

func (s Style) paint(code, text string) string {
	if !s.Colour || text == "" {
		return text
	}
	return "\x1b[" + code + "m" + text + "\x1b[0m"
}

// Heading is for what opens a group of lines.
func (s Style) Heading(text string) string { return s.paint("1", text) }

// Faint is for places and times.
func (s Style) Faint(text string) string { return s.paint("2", text) }

// Bad is for errors and for what is gone.
func (s Style) Bad(text string) string { return s.paint("31", text) }

// Good is for success and for what is new.
func (s Style) Good(text string) string { return s.paint("32", text) }

// Warning is for warnings and for what has changed.
func (s Style) Warning(text string) string { return s.paint("33", text) }

// Notable is for triggers.
func (s Style) Notable(text string) string { return s.paint("36", text) }

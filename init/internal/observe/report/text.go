package report

import (
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
)

// Text is the event as one line for a person, with control characters escaped.
func (e Event) Text() string {
	text := e.sentence()
	if e.Level <= Warning {
		text = e.Level.String() + ": " + text
	}
	switch {
	case e.Pos.File == "" || e.Kind == Service || e.Kind == Ready || e.Kind == Held:
	case e.Kind == Action:
		text += " (" + e.Pos.String() + ")"
	default:
		text = e.Pos.String() + ": " + text
	}
	return source.Printable(text)
}

func (e Event) sentence() string {
	switch e.Kind {
	case Trigger:
		return "queued " + e.Name
	case Action:
		return "on " + e.Name
	case Step:
		return e.Name
	case Unmet:
		return "on " + e.Name + " did not run: " + e.Message
	case Command:
		return Words(e.Argv)
	case Done:
		if e.Message == "" {
			return "done"
		}
		return brief(Words(e.Argv)) + ": " + e.Message
	case Source:
		return "defines " + e.Name
	case Property:
		return e.Name + "=" + e.Value
	case Service:
		if e.Message == "" {
			return "service " + e.Name + " " + e.Value
		}
		return "service " + e.Name + " " + e.Value + ": " + e.Message
	case Held:
		return "service " + e.Name + " waits: " + e.Message
	case Ready:
		return "service " + e.Name + " ready"
	case Request:
		return e.Name + ", asks: " + e.Message
	case Power:
		return "power: " + e.Value
	}
	return e.Message
}

// brief cuts a long command short, so that a line of the log has room for its error.
func brief(command string) string {
	const most = 300
	if len(command) <= most {
		return command
	}
	return strings.ToValidUTF8(command[:most], "") + "..."
}

// Shorten cuts text to about size bytes. It keeps both ends, since a message that
// repeats a long word has its cause after that word.
func Shorten(text string, size int) string {
	if len(text) <= size {
		return text
	}
	return strings.ToValidUTF8(text[:size/2]+"..."+text[len(text)-size/2:], "")
}

// Words joins words with blanks, quoting those that would not read as one.
func Words(words []string) string {
	var b strings.Builder
	for i, word := range words {
		if i > 0 {
			b.WriteByte(' ')
		}
		if word == "" || strings.ContainsAny(word, " \t\n\"") {
			word = strconv.Quote(word)
		}
		b.WriteString(word)
	}
	return b.String()
}

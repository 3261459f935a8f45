// Package words splits text into lines of words by the rules that init.rc and
// ueventd.rc share: blanks, quotes, escapes, continuations and comments.
package words

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
)

// Line is one logical line, which quotes and continuations may spread over
// several lines of the file.
type Line struct {
	Number int // of its first line in the file
	Indent int // in columns
	Words  []string
	// Broken marks a line with an unclosed quote. It has been reported, and
	// Words holds what stood before the end of the quote's own line.
	Broken bool
}

// Scanner reads the lines of one file.
type Scanner struct {
	// Comment, if set, receives each comment's text after the "#".
	Comment func(line int, text string, trailing bool)

	text   string
	at     int
	number int
	found  *findings.List
	// oneLineQuotes is set once a quote has run to the end of the file. From then
	// on no quote spans lines, which keeps the reading linear.
	oneLineQuotes bool

	words    []string // of the current line
	word     []byte
	warnings []warning // about the current line; dropped if it has to be read again
}

// A warning is held back until its line has been read for the last time.
type warning struct {
	line        int
	message     string
	portability bool // it matters only to Android's own init
}

// NewScanner reads text as source.Decode returns it, and reports to found.
func NewScanner(text string, found *findings.List) *Scanner {
	return &Scanner{text: text, number: 1, found: found}
}

// Next returns the next line that has words, and false at the end of the file.
func (s *Scanner) Next() (Line, bool) {
	for s.at < len(s.text) {
		start := s.at
		line := Line{Number: s.number, Indent: indent(s.text[start:])}
		closed := s.scanLine()
		if !closed && !s.oneLineQuotes {
			s.oneLineQuotes = true
			s.at = start
			s.number = line.Number
			closed = s.scanLine()
		}
		if !closed {
			line.Broken = true
			fix := `add the closing "`
			if strings.Contains(s.text[start:s.at], `\"`) {
				fix = `a backslash does not escape a quote inside quotes, so write "a"\""b" for a"b`
			}
			s.found.Errorf(s.number-1, "cannot read the line: it has an unclosed quote; %s", fix)
		}
		for _, w := range s.warnings {
			if w.portability {
				s.found.Differs(w.line, w.message)
			} else {
				s.found.Warningf(w.line, "%s", w.message)
			}
		}
		if len(s.words) > 0 {
			line.Words = slices.Clone(s.words)
			return line, true
		}
	}
	return Line{}, false
}

func indent(line string) (columns int) {
	for i := 0; i < len(line) && isBlank(line[i]); i++ {
		columns++
		if line[i] == '\t' {
			columns = (columns + 7) &^ 7
		}
	}
	return columns
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func (s *Scanner) warn(message string) {
	s.addWarning(warning{line: s.number, message: message})
}

func (s *Scanner) warnPortability(message string) {
	s.addWarning(warning{line: s.number, message: message, portability: true})
}

// addWarning keeps each message only once for a line.
func (s *Scanner) addWarning(added warning) {
	if !slices.ContainsFunc(s.warnings, func(w warning) bool { return w.message == added.message }) {
		s.warnings = append(s.warnings, added)
	}
}

// scanLine reads past the end of one logical line. It returns false if a quote
// was left open.
func (s *Scanner) scanLine() bool {
	s.words = s.words[:0]
	s.warnings = s.warnings[:0]
	for s.at < len(s.text) {
		switch s.text[s.at] {
		case ' ', '\t':
			s.at++
		case '\n':
			s.at++
			s.number++
			return true
		case '#':
			text, _, _ := strings.Cut(s.text[s.at+1:], "\n")
			if s.Comment != nil {
				s.Comment(s.number, text, len(s.words) > 0)
			}
			s.at += 1 + len(text)
		default:
			if !s.scanWord() {
				return false
			}
		}
	}
	return true
}

func (s *Scanner) scanWord() bool {
	start := s.at
	for s.at < len(s.text) && isPlain(s.text[s.at]) {
		s.at++
	}
	if s.atWordEnd() { // nearly every word: it shares the file's memory
		s.words = append(s.words, s.text[start:s.at])
		return true
	}
	s.word = append(s.word[:0], s.text[start:s.at]...)
	quoted, closed := false, true
	for more := true; more && !s.atWordEnd(); {
		switch c := s.text[s.at]; {
		case c == '"':
			quoted = true
			closed = s.scanQuote()
			more = closed
		case c == '\\':
			s.scanEscape(len(s.word) == 0 && !quoted)
		case c >= utf8.RuneSelf:
			more = s.scanRune()
		default:
			s.word = append(s.word, c)
			s.at++
		}
	}
	if quoted || len(s.word) > 0 {
		s.words = append(s.words, string(s.word))
	}
	return closed
}

func isPlain(c byte) bool { return c > ' ' && c < utf8.RuneSelf && c != '"' && c != '\\' }

func (s *Scanner) atWordEnd() bool {
	return s.at == len(s.text) || isBlank(s.text[s.at]) || s.text[s.at] == '\n'
}

// scanQuote reads past the closing quote, or else past the end of the line.
func (s *Scanner) scanQuote() bool {
	rest := s.text[s.at+1:]
	stops := `"`
	if s.oneLineQuotes {
		stops = "\"\n"
	}
	end := strings.IndexAny(rest, stops)
	if end < 0 || rest[end] == '\n' {
		inside, _, _ := strings.Cut(rest, "\n")
		s.word = append(s.word, inside...)
		s.at = min(s.at+len(inside)+2, len(s.text))
		s.number++
		return false
	}
	inside := rest[:end]
	if strings.Contains(inside, "\n") && looksUnclosed(inside, rest[end+1:]) {
		s.warn(`the quote looks unclosed: it ends on a later line, so the lines between are part of it; ` +
			`if that is not meant, add the closing "`)
	}
	s.word = append(s.word, inside...)
	s.at += end + 2
	s.number += strings.Count(inside, "\n")
	return true
}

// looksUnclosed finds two unclosed quotes that pair up with each other: the text
// between them holds a section header, or the second stands where one would open.
func looksUnclosed(inside, after string) bool {
	opens := strings.IndexByte(" \t=", inside[len(inside)-1]) >= 0 && after != "" && after[0] > ' '
	return opens || strings.Contains(inside, "\non ") || strings.Contains(inside, "\nservice ")
}

func (s *Scanner) scanEscape(wordStart bool) {
	s.at++
	rest := s.text[s.at:]
	after := strings.TrimLeft(rest, " \t\u00a0")
	if after != "" && after[0] != '\n' {
		c := rest[0]
		if i := strings.IndexByte("nrt", c); i >= 0 {
			c = "\n\r\t"[i]
		}
		s.word = append(s.word, c)
		s.at++
		return
	}
	if len(after) < len(rest) {
		if !wordStart { // `a\ ` is also the way to end a word with a space
			s.warn("a space follows the backslash, so it is an escaped space and the line does not continue; " +
				"remove the space, or put it in quotes")
			s.word = append(s.word, rest[0])
			s.at++
			return
		}
		s.warn("a space follows the continuation backslash; the line is continued, " +
			"but Android's init would end it here, so remove the space")
	}
	next := strings.TrimLeft(strings.TrimPrefix(after, "\n"), " \t")
	s.at = len(s.text) - len(next)
	if wordStart && (next == "" || next[0] == '\n') {
		s.warnPortability("nothing follows the continuation backslash, so Android's init would add an empty word; " +
			"remove the backslash")
	}
	s.number++
	if strings.HasPrefix(next, "#") {
		s.warn(`a "#" right after a continuation backslash opens no comment, so this text becomes arguments; ` +
			`move the comment`)
	}
}

// scanRune reads a character beyond ASCII. It returns false if that was a
// space, which ends the word.
func (s *Scanner) scanRune() bool {
	r, size := utf8.DecodeRuneInString(s.text[s.at:])
	char := s.text[s.at : s.at+size]
	s.at += size
	if r == '\u00a0' || r == '\u202f' {
		s.warn("a non-breaking space is outside quotes; it separates words here, " +
			"but Android's init would keep it in the word, so use a plain space")
		return false
	}
	opening := len(s.word) == 0 || s.word[len(s.word)-1] == '='
	if message := Typographic(char, opening); message != "" {
		s.warn(message)
	}
	s.word = append(s.word, char...)
	return true
}

// Typographic explains char if word processors put it in place of an ASCII
// quote or dash, in UTF-8 or Windows-1252, and otherwise returns "". A single
// quote counts only where it is opening: elsewhere it is an apostrophe.
func Typographic(char string, opening bool) string {
	const quote = `a typographic quote is plain text and does not group words; use straight quotes (")`
	switch char {
	case "“", "”", "„", "«", "»", "\x93", "\x94":
		return quote
	case "‘", "’", "\x91", "\x92":
		if opening {
			return quote
		}
	case "\u2010", "\u2011", "\u2012", "–", "—", "\u2212", "\x96", "\x97":
		return `a typographic dash is not a hyphen; use "-" or "--", or put it in straight quotes if it is meant`
	}
	return ""
}

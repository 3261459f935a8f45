package compile

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

const (
	maxNesting = 200 // brackets and blocks, as in Lua 5.1
	maxName    = 255 // of a field that messages name

	// What the syntax tree and the code take for each token, measured on typical scripts.
	wordBytes        = 96
	punctuationBytes = 16
)

// meteredReader feeds the lexer, which reads a few kilobytes at a time.
type meteredReader struct {
	source *strings.Reader
	meter  Meter
	ended  bool // the lexer has asked for more than there is
}

func (r *meteredReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.ended = err != nil
	r.meter.Step(4 * n)
	return n, err
}

func parseChunk(source string, meter Meter) ([]ast.Stmt, *Error) {
	meter.Hold(2 * len(source))
	s := prescanner{meter: meter}
	if problem := s.scan(source); problem != nil {
		return nil, problem
	}
	source = overwrite(source, s.blanks, " ")
	alias := s.gotos.alias()
	chunk, problem := s.parse(overwrite(source, s.gotos.places, alias))
	if alias == "goto" {
		return chunk, problem
	}
	if problem == nil {
		restoreGoto(chunk, alias, meter)
		return chunk, nil
	}
	// If the source is right as Lua 5.2, the generator says that it has no goto statement.
	if chunk, other := s.parse(source); other == nil {
		return chunk, nil
	}
	problem.Message = strings.ReplaceAll(problem.Message, "'"+alias+"'", "'goto'")
	return nil, problem
}

func (s *prescanner) parse(source string) ([]ast.Stmt, *Error) {
	reader := &meteredReader{source: strings.NewReader(source), meter: s.meter}
	chunk, err := parse.Parse(reader, "")
	s.meter.Hold(0) // Parse recovers from every panic, so let the meter raise its own again
	var syntax *parse.Error
	switch {
	case errors.As(err, &syntax):
		problem := *s.explain(source, syntax)
		problem.early = !reader.ended
		return nil, &problem
	case err != nil:
		return nil, &Error{Line: 1, Message: err.Error()}
	}
	return chunk, nil
}

// prescanner reads the tokens before the parser does, because the parser has no limits and says little about a mistake.
type prescanner struct {
	meter Meter
	open  []opening
	// pending counts the operators that the parser may have to hold until their right side ends.
	pending  int
	previous ast.Token
	gotos    gotoNames

	unmatched *Error         // the first bracket or block that is not closed as it should be
	blanks    []ast.Position // the bytes that the parser must see as spaces
	lexical   int            // the line on which a token that cannot be read starts
}

type opening struct {
	opener, closer string
	line, pending  int
}

func (s *prescanner) scan(source string) *Error {
	scanner := parse.NewScanner(&meteredReader{source: strings.NewReader(source), meter: s.meter}, "")
	for lexer := new(parse.Lexer); ; {
		token, err := scanner.Scan(lexer)
		if err != nil && s.skipHarmless(scanner, token, err) {
			continue
		}
		if err != nil {
			s.lexical = token.Pos.Line
			return nil
		}
		if token.Type == parse.EOF {
			s.close("<eof>", s.previous.Pos.Line)
			return nil
		}
		s.take(token)
		if len(s.open) > maxNesting || s.pending > maxDepth {
			return tooDeep(token.Pos.Line)
		}
		s.gotos.note(token)
		s.previous = token
	}
}

// skipHarmless skips what Lua 5.1 allows and the lexer does not: a form feed or vertical tab, and a short comment
// that starts like a long one, as "--[=== title ===]" does.
func (s *prescanner) skipHarmless(scanner *parse.Scanner, token ast.Token, err error) bool {
	var e *parse.Error
	if !errors.As(err, &e) {
		return false
	}
	at := token.Pos
	switch {
	case e.Token == "\f" || e.Token == "\v":
	case e.Message == "invalid multiline comment" && e.Token == "" && e.Pos.Line != parse.EOF:
		for scanner.Pos.Line == at.Line {
			scanner.Next()
		}
		at.Column += len("--")
	default:
		return false
	}
	s.meter.Hold(wordBytes)
	s.blanks = append(s.blanks, at)
	return true
}

// overwrite puts text over the source at each place.
func overwrite(source string, places []ast.Position, text string) string {
	// A \r also ends a line, so the positions would be wrong. Only the text given to loadstring can contain one.
	if len(places) == 0 || strings.Contains(source, "\r") {
		return source
	}
	data := []byte(source)
	start := 0
	line := 1
	for _, at := range places {
		for ; line < at.Line; line++ {
			start += strings.IndexByte(source[start:], '\n') + 1
		}
		copy(data[start+at.Column-1:], text)
	}
	return string(data)
}

func (s *prescanner) take(token ast.Token) {
	bytes, closer := wordBytes, ""
	switch token.Type {
	case '(':
		bytes, closer = punctuationBytes, ")"
	case '[':
		closer = "]"
	case '{':
		closer = "}"
	case parse.TFunction, parse.TDo, parse.TIf:
		closer = "end"
	case parse.TRepeat:
		closer = "until"
	case ')', ']', '}', parse.TEnd, parse.TUntil:
		bytes = punctuationBytes
		s.close(token.Str, token.Pos.Line)
	case parse.T2Comma, '^', '-', '#', parse.TNot:
		s.pending++
	case ',', ';', '=', parse.TThen:
		bytes, s.pending = punctuationBytes, 0
		if len(s.open) > 0 {
			s.pending = s.open[len(s.open)-1].pending
		}
	}
	if closer != "" {
		s.open = append(s.open, opening{opener: token.Str, closer: closer, line: token.Pos.Line, pending: s.pending})
	}
	s.meter.Hold(bytes)
}

func (s *prescanner) close(closer string, line int) {
	last := opening{closer: "<eof>"}
	if n := len(s.open); n > 0 {
		last, s.open = s.open[n-1], s.open[:n-1]
		s.pending = last.pending
	}
	if last.closer == closer || s.unmatched != nil {
		return
	}
	of := ""
	if last.opener != "" && last.line != line {
		of = fmt.Sprintf(" (to close '%s' at line %d)", last.opener, last.line)
	}
	s.unmatched = &Error{Line: line, Message: fmt.Sprintf("'%s' expected%s near '%s'", last.closer, of, closer)}
}

// isUnmatched reports whether the parser stopped at the bracket or block that is not closed correctly.
func (s *prescanner) isUnmatched(e *parse.Error) bool {
	if s.unmatched == nil {
		return false
	}
	if e.Pos.Line == parse.EOF {
		return true
	}
	return e.Pos.Line == s.unmatched.Line && strings.HasSuffix(s.unmatched.Message, "'"+e.Token+"'")
}

// explain rewords the parser's error as Lua 5.1 would, and names the usual causes.
func (s *prescanner) explain(source string, e *parse.Error) *Error {
	line, message := e.Pos.Line, e.Message
	switch message {
	case "syntax error", "parse error":
		if s.isUnmatched(e) {
			return s.unmatched
		}
		message = fmt.Sprintf("syntax error near '%.40s'", e.Token)
		if line == parse.EOF {
			line, message = s.previous.Pos.Line, "syntax error near '<eof>'"
		}
	case "unterminated string":
		line, message = s.lexical, "unfinished string; is its closing quote missing?"
	case "unterminated multiline string":
		line, message = s.lexical, "unfinished long string"
	case "invalid multiline comment":
		line, message = s.lexical, "unfinished long comment"
	case "Invalid token", "Invalid '~' token":
		message = fmt.Sprintf("unexpected symbol near %q", symbolAt(lineOf(source, line), e.Pos.Column))
	}
	line = max(line, 1)
	return &Error{Line: line, Message: message + likelyCause(lineOf(source, line), e.Token)}
}

func lineOf(source string, n int) string {
	for text := range strings.Lines(source) {
		n--
		if n == 0 {
			return text
		}
	}
	return ""
}

// symbolAt returns the whole character of which the lexer read the first byte.
func symbolAt(line string, column int) rune {
	symbol, _ := utf8.DecodeRuneInString(line[min(max(column-1, 0), len(line)):])
	return symbol
}

func likelyCause(line, token string) string {
	foreign := token != "" && token[0] >= 0x80
	switch {
	case foreign && strings.ContainsAny(line, "“”„‘’«»"):
		return `; replace the typographic quotes with " or '`
	case foreign && strings.ContainsAny(line, "–—−"):
		return "; replace the typographic dash with -"
	case foreign && strings.Contains(line, "\u00a0"):
		return "; replace the non-breaking space with a plain one"
	case token == "!":
		return `; Lua writes "not" and "~="`
	case token == "&" || token == "|":
		return `; Lua writes "and" and "or"`
	case token == "#" || token == "/":
		return "; a comment starts with --"
	case strings.HasPrefix(strings.TrimSpace(line), "goto "):
		return "; Lua 5.1 has no goto statement"
	}
	return ""
}

// Package pattern matches the patterns of Lua 5.1, section 5.4.1 of its manual, and counts every step of doing so.
package pattern

import (
	"errors"
	"strings"
)

const (
	maxCaptures = 32
	// maxDepth bounds the recursion, which goes one deeper for each repetition and capture in a pattern.
	maxDepth   = 200
	levelBytes = 512 // of Go stack

	failed = -1
	// Ends of a capture that is not a substring.
	unfinished = -1
	position   = -2
)

// Meter is told of the work done, and of mistakes in the pattern. Errorf must not return.
type Meter interface {
	Step(n int)
	UseStack(bytes int)
	Errorf(format string, args ...any)
}

// Matcher matches one pattern against one subject.
type Matcher struct {
	meter            Meter
	subject, pattern string
	captures         [maxCaptures]struct{ start, end int }
	count            int
	start, end       int // of the whole match
}

// New prepares a match. As in Lua 5.1, a zero byte ends the pattern; %z matches one.
func New(meter Meter, subject, pattern string) Matcher {
	meter.Step(len(pattern) / 32)
	pattern, _, _ = strings.Cut(pattern, "\x00")
	return Matcher{meter: meter, subject: subject, pattern: pattern}
}

// Unanchor removes a leading ^ and reports whether there was one.
func (m *Matcher) Unanchor() (anchored bool) {
	m.pattern, anchored = strings.CutPrefix(m.pattern, "^")
	return anchored
}

// At tries a match that starts at an offset, and returns where it ends.
func (m *Matcher) At(start int) (end int, ok bool) {
	m.count = 0
	m.start, m.end = start, m.match(start, 0, 0)
	return m.end, m.end != failed
}

// Captures counts the captures of the last match.
func (m *Matcher) Captures() int { return m.count }

// Capture returns the text of capture i, from 0, or else the position, from 1, that "()" captured. If the pattern has
// no captures, the first is the whole match.
func (m *Matcher) Capture(i int) (text string, at int) {
	if i >= m.count {
		if i > 0 {
			m.meter.Errorf("invalid capture index")
		}
		return m.subject[m.start:m.end], 0
	}
	c := m.captures[i]
	switch c.end {
	case unfinished:
		m.meter.Errorf("unfinished capture")
	case position:
		return "", c.start + 1
	}
	return m.subject[c.start:c.end], 0
}

// match returns the end of a match of pattern[p:] at subject[s:].
func (m *Matcher) match(s, p, depth int) int {
	if depth > maxDepth {
		m.meter.Errorf("pattern too complex")
	} else if depth > 8 {
		m.meter.UseStack(depth * levelBytes)
	}
	for s != failed && p < len(m.pattern) {
		m.meter.Step(1)
		switch c, next := m.pattern[p], m.patternAt(p+1); {
		case c == '(':
			return m.open(s, p+1, depth)
		case c == ')':
			return m.close(s, p+1, depth)
		case c == '$' && next == 0:
			if s < len(m.subject) {
				return failed
			}
			return s
		case c == '%' && next == 'b':
			s, p = m.balanced(s, p+2), p+4
		case c == '%' && next == 'f':
			s, p = m.frontier(s, p+2)
		case c == '%' && isDigit(next):
			s, p = m.backReference(s, int(next)-'1'), p+2
		default:
			class := m.class(p)
			p += len(class)
			switch repeat := m.patternAt(p); repeat {
			case '?', '*', '+':
				return m.longest(s, class, repeat, p+1, depth)
			case '-':
				return m.shortest(s, class, p+1, depth)
			}
			if !m.accepts(class, s) {
				return failed
			}
			s++
		}
	}
	return s
}

func (m *Matcher) patternAt(p int) byte {
	if p < len(m.pattern) {
		return m.pattern[p]
	}
	return 0
}

func (m *Matcher) longest(s int, class string, repeat byte, rest, depth int) int {
	least, end := s, s
	for (repeat != '?' || end == s) && m.accepts(class, end) {
		end++
		if end&63 == 0 {
			m.meter.Step(16)
		}
	}
	if repeat == '+' {
		least++
	}
	for ; end >= least; end-- {
		if result := m.match(end, rest, depth+1); result != failed {
			return result
		}
	}
	return failed
}

func (m *Matcher) shortest(s int, class string, rest, depth int) int {
	for ; ; s++ {
		if result := m.match(s, rest, depth+1); result != failed || !m.accepts(class, s) {
			return result
		}
	}
}

func (m *Matcher) open(s, p, depth int) int {
	if m.count == maxCaptures {
		m.meter.Errorf("too many captures")
	}
	c := &m.captures[m.count]
	c.start, c.end = s, unfinished
	if m.patternAt(p) == ')' {
		c.end, p = position, p+1
	}
	m.count++
	result := m.match(s, p, depth+1)
	if result == failed {
		m.count--
	}
	return result
}

func (m *Matcher) close(s, p, depth int) int {
	i := m.count - 1
	for i >= 0 && m.captures[i].end != unfinished {
		i--
	}
	if i < 0 {
		m.meter.Errorf("invalid pattern capture")
	}
	m.captures[i].end = s
	result := m.match(s, p, depth+1)
	if result == failed {
		m.captures[i].end = unfinished
	}
	return result
}

// backReference matches the text of an earlier capture.
func (m *Matcher) backReference(s, i int) int {
	if i < 0 || i >= m.count || m.captures[i].end == unfinished {
		m.meter.Errorf("invalid capture index")
	}
	text, at := m.Capture(i)
	m.meter.Step(len(text) / 32)
	if at != 0 || !strings.HasPrefix(m.subject[s:], text) {
		return failed
	}
	return s + len(text)
}

func (m *Matcher) balanced(s, p int) int {
	if p+2 > len(m.pattern) {
		m.meter.Errorf("unbalanced pattern")
	}
	opener, closer := m.pattern[p], m.pattern[p+1]
	if s >= len(m.subject) || m.subject[s] != opener {
		return failed
	}
	for i, open := s+1, 1; i < len(m.subject); i++ {
		if i&63 == 0 {
			m.meter.Step(4)
		}
		switch m.subject[i] {
		case closer:
			open--
			if open == 0 {
				return i + 1
			}
		case opener:
			open++
		}
	}
	return failed
}

func (m *Matcher) frontier(s, p int) (int, int) {
	if m.patternAt(p) != '[' {
		m.meter.Errorf("missing '[' after '%%f' in pattern")
	}
	set := m.class(p)
	var before, after byte
	if s > 0 {
		before = m.subject[s-1]
	}
	if s < len(m.subject) {
		after = m.subject[s]
	}
	if inSet(set, before) || !inSet(set, after) {
		return failed, p
	}
	return s, p + len(set)
}

// class returns the part of the pattern at p that stands for one character.
func (m *Matcher) class(p int) string {
	n, err := classLength(m.pattern[p:])
	if err != nil {
		m.meter.Errorf("malformed pattern (%v)", err)
	}
	if n > 16 {
		m.meter.Step(n / 8)
	}
	return m.pattern[p : p+n]
}

func classLength(p string) (int, error) {
	switch p[0] {
	case '%':
		if len(p) < 2 {
			return 0, errors.New("ends with '%'")
		}
		return 2, nil
	case '[':
		first := 1
		if strings.HasPrefix(p, "[^") {
			first++
		}
		for i := first; i < len(p); i++ {
			if p[i] == '%' {
				i++
			} else if p[i] == ']' && i > first {
				return i + 1, nil
			}
		}
		return 0, errors.New("missing ']'")
	}
	return 1, nil
}

func (m *Matcher) accepts(class string, s int) bool {
	if s >= len(m.subject) {
		return false
	}
	c := m.subject[s]
	switch class[0] {
	case '.':
		return true
	case '%':
		return inClass(class[1], c)
	case '[':
		if len(class) > 16 {
			m.meter.Step(len(class) / 8)
		}
		return inSet(class, c)
	}
	return class[0] == c
}

func inSet(set string, c byte) bool {
	members, negated := strings.CutPrefix(set[1:], "^") // with the closing bracket
	for last := len(members) - 1; last > 0; last = len(members) - 1 {
		found, width := members[0] == c, 1
		if members[0] == '%' {
			found, width = inClass(members[1], c), 2
		} else if members[1] == '-' && last > 2 {
			found, width = members[0] <= c && c <= members[2], 3
		}
		if found {
			return !negated
		}
		members = members[width:]
	}
	return negated
}

func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// inClass follows the C locale.
func inClass(letter, c byte) bool {
	if !isLetter(letter) {
		return letter == c
	}
	var in bool
	switch letter | 0x20 {
	case 'a':
		in = isLetter(c)
	case 'c':
		in = c < ' ' || c == 0x7f
	case 'd':
		in = isDigit(c)
	case 'l':
		in = 'a' <= c && c <= 'z'
	case 'p':
		in = ' ' < c && c < 0x7f && !isLetter(c) && !isDigit(c)
	case 's':
		in = c == ' ' || ('\t' <= c && c <= '\r')
	case 'u':
		in = 'A' <= c && c <= 'Z'
	case 'w':
		in = isLetter(c) || isDigit(c)
	case 'x':
		in = isDigit(c) || ('a' <= c|0x20 && c|0x20 <= 'f')
	case 'z':
		in = c == 0
	default:
		return letter == c
	}
	return in == (letter >= 'a')
}

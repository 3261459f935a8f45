package envfile

import "strings"

// readValue reads up to the end of an assignment. As in systemd, blanks inside a value need
// no quotes. As in a shell, a # after a blank starts a comment.
func (p *parser) readValue() {
	p.value = p.value[:0]
	p.warned = false
	if strings.HasPrefix(strings.TrimLeft(p.rest, blanks), "“") {
		p.found.Warningf(p.line, `the value of %.80s starts with a typographic quote; write " instead`, p.name)
	}
	afterQuote := false
	for p.rest != "" && p.rest[0] != '\n' && !p.failed {
		c := p.rest[0]
		switch {
		case c == ' ' || c == '\t':
			gap := p.take(len(p.rest) - len(strings.TrimLeft(p.rest, blanks)))
			if endsLine(p.rest) {
				p.skipLine()
			} else if len(p.value) > 0 {
				p.value = append(p.value, gap...)
			}
			continue
		case c == ';' && afterQuote:
			p.take(1)
			return // a shell's next command, as in A="b"; export A
		case c == '\'':
			p.singleQuoted()
		case c == '"':
			p.doubleQuoted()
		case c == '\\':
			p.escape(false)
		default:
			p.character()
		}
		afterQuote = c == '\'' || c == '"'
	}
}

func (p *parser) unclosed(line int) {
	p.fail(line, "a quote in the value of %.80s is never closed; close it, or put \\ before it", p.name)
}

func (p *parser) singleQuoted() {
	text, _, closed := strings.Cut(p.rest[1:], "'")
	if !closed {
		p.unclosed(p.line)
		return
	}
	p.value = append(p.value, text...)
	p.take(len(text) + 2)
}

func (p *parser) doubleQuoted() {
	line := p.line
	p.take(1)
	for !p.failed {
		switch {
		case p.rest == "":
			p.unclosed(line)
		case p.rest[0] == '"':
			p.take(1)
			return
		case p.rest[0] == '\\':
			p.escape(true)
		default:
			p.character()
		}
	}
}

// escape reads a backslash and what follows it. Inside double quotes, few characters are special.
func (p *parser) escape(quoted bool) {
	p.take(1)
	if p.rest == "" {
		return
	}
	next := p.take(1)
	if next == "\n" {
		return
	}
	if quoted && !strings.Contains("\"\\$`", next) {
		p.value = append(p.value, '\\')
	}
	p.value = append(p.value, next...)
}

// character reads one byte, or one reference to a variable.
func (p *parser) character() {
	if p.rest[0] == '`' || strings.HasPrefix(p.rest, "$(") {
		p.warnKept("a command, which is not run")
	}
	if name, length := reference(p.rest); name != "" {
		if value, known := p.lookup(name); known {
			p.take(length)
			p.value = append(p.value, value...)
			if len(p.value) > MaxSize {
				p.fail(p.line, "the value of %.80s is larger than the limit of 256 KiB", p.name)
			}
			return
		}
		p.warnKept("a variable that is not set")
	} else if strings.HasPrefix(p.rest, "${") {
		p.warnKept("a form of ${...} that only a shell understands")
	}
	p.value = append(p.value, p.take(1)...)
}

// warnKept warns once for each value.
func (p *parser) warnKept(what string) {
	if p.warned {
		return
	}
	p.warned = true
	p.found.Warningf(p.line, "the value of %.80s has %s, so that text stays as it is; "+
		"if you mean that, use single quotes", p.name, what)
}

// lookup treats a variable that extends itself, as in A="$A b", as empty at first.
func (p *parser) lookup(name string) (string, bool) {
	if value, ok := p.values[name]; ok {
		return value, true
	}
	if p.outer != nil {
		if value, ok := p.outer(name); ok {
			return value, true
		}
	}
	return "", name == p.name
}

// reference returns the name and the length of the $NAME or ${NAME} with which text starts.
func reference(text string) (name string, length int) {
	if inner, ok := strings.CutPrefix(text, "${"); ok {
		name = inner[:nameLength(inner)]
		if !strings.HasPrefix(inner[len(name):], "}") {
			return "", 0
		}
		return name, len(name) + len("${}")
	}
	if after, ok := strings.CutPrefix(text, "$"); ok {
		name = after[:nameLength(after)]
	}
	return name, len(name) + len("$")
}

package convert

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
)

func (c *converter) service(b rc.Block, next int) {
	header := b.Header.Words
	c.line(b.Header.Pos.Line, "", "service "+quote(header[1])+" {")
	if words, plain := literal(header[2:]); plain {
		c.line(0, indent, wrap("command = { ", words, " },", indent))
	} else {
		c.line(0, indent, "command = function()")
		c.line(0, indent+indent, wrap("return assert(expand { ", words, " })", indent+indent))
		c.line(0, indent, "end,")
	}

	// A table has each key once, so the lines of an option come together, where the
	// first stood. Of two names for one setting the later holds, so those go by the last.
	byName := map[string][]rc.Line{}
	for _, l := range b.Lines {
		byName[l.Words[0]] = append(byName[l.Words[0]], l)
	}
	for _, l := range b.Lines {
		lines, at := byName[l.Words[0]], 0
		if slices.Contains([]string{"stop_timeout", "gentle_kill", "capability", "capabilities"}, l.Words[0]) {
			at = len(lines) - 1
		}
		if l.Pos == lines[at].Pos {
			c.option(l.Pos.Line, lines)
		}
	}
	if len(b.Lines) > 0 {
		c.flush(b.Lines[len(b.Lines)-1].Pos.Line, indent)
	}
	if header[0] == "service_redefine" && byName["override"] == nil {
		c.line(0, indent, "override = true,")
	}
	if byName["stop_timeout"] == nil && byName["gentle_kill"] == nil {
		c.line(0, indent, "stop_timeout = 0,")
	}
	c.close(next, "}")
}

// option writes all the lines of one option, in the place of the given one.
func (c *converter) option(place int, lines []rc.Line) {
	name := lines[0].Words[0]
	option, opening := c.language.Options.Find(name), key(name)+" = "
	expands := option.Expands && slices.ContainsFunc(lines, func(l rc.Line) bool { _, plain := literal(l.Words); return !plain })
	paired := name == "setenv" && distinct(lines)

	// item spells a line as a list of words or as a function, and gives the words.
	item := func(l rc.Line, before, after, margin string) (string, []string) {
		words, command := l.Words[1:], -1
		if name == "onrestart" {
			command = 0
		} else if i := slices.IndexFunc(words, func(w string) bool { return !strings.Contains(w, "=") }); name == "health" && words[i] == "call" {
			command = i + 1
		}
		if option.Expands && !expands {
			words, _ = literal(words)
		}
		if paired {
			return before + key(words[0]) + " = " + quote(words[1]) + after, words
		}
		if command >= 0 {
			plain, ok := literal(words[command:])
			if !ok {
				function := "function() return " + c.call(words[command:], margin) + " end"
				if command > 1 {
					function = wrap("{ ", words[:command-1], ", "+function+" }", margin)
				}
				return before + function + after, nil
			}
			words = slices.Concat(words[:command], plain)
		}
		if len(words) == 0 {
			return before + "{}" + after, words
		}
		return wrap(before+"{ ", words, " }"+after, margin), words
	}

	if _, most := option.Arity(); most == 0 || len(lines) == 1 && len(lines[0].Words) == 1 {
		c.line(place, indent, opening+"true,")
		return
	}
	if len(lines) == 1 && !expands {
		text, words := item(lines[0], opening, ",", indent)
		if paired {
			text, _ = item(lines[0], opening+"{ ", " },", indent)
		} else if len(words) == 1 {
			text = opening + quote(words[0]) + ","
		}
		c.line(place, indent, text)
		return
	}
	if expands {
		opening += "expand_each "
		c.need(linesHelper)
	}
	c.flush(place, indent)
	c.line(0, indent, opening+"{")
	for _, l := range lines {
		text, _ := item(l, "", ",", indent+indent)
		c.hoist(l.Pos.Line, indent+indent, text)
	}
	c.line(0, indent, "},")
}

func distinct(lines []rc.Line) bool {
	seen := map[string]bool{}
	for _, l := range lines {
		seen[l.Words[1]] = true
	}
	return len(seen) == len(lines)
}

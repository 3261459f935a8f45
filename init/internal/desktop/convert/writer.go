package convert

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	indent = "  "
	width  = 120
)

// writer writes Lua, and carries over what lies between the lines of the source.
type writer struct {
	out []byte
	// source[i] is line i+1, of which done have been dealt with.
	source []sourceLine
	done   int
}

// sourceLine is what there is to carry over from a line.
type sourceLine struct {
	blank, indented bool
	// above are comments on lines of their own; beside follows the line's code.
	above  []string
	beside string
}

func comment(text string) string {
	var runes []rune
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd") {
			r = rune(text[i]) // Latin-1, whose bytes are its code points
		}
		runes = append(runes, r)
	}
	text = string(runes)
	if strings.HasPrefix(text, "[") {
		text = " " + text // or it could open a long comment
	}
	return strings.TrimRight("--"+source.Printable(strings.ReplaceAll(text, "\t", "    ")), " ")
}

// prepare sorts the source's lines. One that is neither code of the given blocks
// nor a comment is something that init skips, and becomes a comment.
func (w *writer) prepare(text string, comments []rc.Comment, blocks []rc.Block, found []source.Diagnostic) {
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	w.source = make([]sourceLine, len(lines))
	owner := make([]int, len(lines)+1) // for each line, where the code that it is a part of starts
	for _, b := range blocks {
		for _, l := range append(slices.Clone(b.Lines), b.Header) {
			quoted := false
			for n := l.Pos.Line; n <= len(lines); n++ {
				owner[n] = l.Pos.Line
				code, _, _ := strings.Cut(lines[n-1], " #")
				quoted = quoted != (strings.Count(strings.ReplaceAll(code, `\"`, ""), `"`)%2 == 1)
				if !quoted && !strings.HasSuffix(code, `\`) {
					break
				}
			}
		}
	}
	for _, d := range found {
		if l := &w.source[min(max(d.Pos.Line, 1), len(lines))-1]; d.Severity == source.Error {
			l.above = append(l.above, comment(" FIXME: "+d.Message))
		}
	}
	for i, line := range lines {
		l, code := &w.source[i], strings.TrimSpace(line)
		l.blank = code == "" && owner[i+1] == 0
		l.indented = !strings.HasPrefix(line, code)
		if owner[i+1] == 0 && code != "" && code[0] != '#' {
			l.above = append(l.above, comment(" "+code))
		}
	}
	for _, c := range comments {
		if l := &w.source[c.Line-1]; !c.Trailing {
			l.above = append(l.above, comment(c.Text))
		} else if start := owner[c.Line]; start != 0 {
			w.source[start-1].beside += " " + comment(c.Text)
		} else if !strings.Contains(strings.Join(l.above, ""), comment(c.Text)[2:]) {
			l.above = append(l.above, comment(c.Text))
		}
	}
}

// flush carries over what precedes the code of a line.
func (w *writer) flush(line int, margin string) {
	for ; w.done < min(line, len(w.source)); w.done++ {
		l := &w.source[w.done]
		if l.blank && len(w.out) > 0 && !strings.HasSuffix(string(w.out[max(len(w.out)-2, 0):]), "\n\n") {
			w.out = append(w.out, '\n')
		}
		for _, text := range l.above {
			w.out = append(w.out, margin+text+"\n"...)
		}
		// Code that has moved down, or was a mere repetition, leaves its comment where it was.
		if l.beside != "" && w.done+1 < line {
			w.out = append(w.out, margin+l.beside[1:]+"\n"...)
			l.beside = ""
		}
	}
}

// line writes the code for a line of the source, or with 0 code that has none.
func (w *writer) line(number int, margin, code string) {
	w.flush(number, margin)
	w.hoist(number, margin, code)
}

// hoist writes a line's code ahead of its turn, with the comments that touch it.
func (w *writer) hoist(number int, margin, code string) {
	first := number - 1
	for first > w.done && w.source[first-1].above != nil {
		first--
	}
	for i := max(first, w.done); i < number; i++ {
		for _, text := range w.source[i].above {
			w.out = append(w.out, margin+text+"\n"...)
		}
		w.source[i].above = nil
	}
	if number > 0 {
		code += w.source[number-1].beside
		w.source[number-1].beside = ""
	}
	w.out = append(w.out, margin+code+"\n"...)
}

// close ends a block, with the indented comments that follow its last line.
func (w *writer) close(next int, code string) {
	last := w.done
	for i := w.done; i < next-1 && (w.source[i].blank || w.source[i].indented); i++ {
		if w.source[i].above != nil {
			last = i + 1
		}
	}
	w.flush(last, indent)
	w.line(0, "", code)
}

// wrap formats words between two pieces of code, on more lines if one is too long.
func wrap(before string, words []string, after, margin string) string {
	out, column := []byte(before), len(margin)+len(before)
	for i, word := range words {
		text := quote(word)
		if i > 0 && column+len(text)+len(after)+2 > width {
			out = append(out, ",\n"+margin+indent...)
			column = len(margin + indent)
		} else if i > 0 {
			out = append(out, ", "...)
			column += 2
		}
		out = append(out, text...)
		column += len(text)
	}
	return string(out) + after
}

// quote formats a string in Lua 5.1, which has decimal escapes only.
func quote(text string) string {
	out := []byte{'"'}
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if i := strings.IndexRune("\"\\\n\r\t", r); i >= 0 {
			out = append(out, '\\', `"\nrt`[i])
		} else if r != utf8.RuneError && strconv.IsPrint(r) {
			out = append(out, text[:size]...)
		} else {
			for _, b := range []byte(text[:size]) {
				out = fmt.Appendf(out, `\%03d`, b)
			}
		}
		text = text[size:]
	}
	return string(append(out, '"'))
}

// key formats the key of a table.
func key(name string) string {
	const (
		letters  = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"
		reserved = " and break do else elseif end false for function " +
			"goto if in local nil not or repeat return then true until while "
	)
	isIdentifier := name != "" && name[0] > '9' && strings.Trim(name, letters+"0123456789") == ""
	if !isIdentifier || strings.Contains(reserved, " "+name+" ") {
		return "[" + quote(name) + "]"
	}
	return name
}

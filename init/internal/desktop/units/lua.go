package units

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	indent = "  "
	// width leaves room for the indentation that a piece of code may still get.
	width = 112
	// longestString is how much of a string goes on one line.
	longestString = 88
)

// code marks a Lua expression inside a text. The mark is NUL, which no text from a unit can hold.
func code(expression string) string { return "\x00" + expression + "\x00" }

// quote returns the Lua expression for a text. A long one has several lines.
func quote(text string) string {
	var pieces []string
	for i, part := range strings.Split(text, "\x00") {
		if i%2 == 1 {
			pieces = append(pieces, part)
		} else {
			pieces = append(pieces, literals(part)...)
		}
	}
	if len(pieces) == 0 {
		return `""`
	}
	if line := strings.Join(pieces, " .. "); len(line) <= longestString+8 {
		return line
	}
	return strings.Join(pieces, "\n"+indent+".. ")
}

// literals returns text as strings of Lua 5.1, which has decimal escapes only.
func literals(text string) []string {
	var done []string
	var out []byte
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if i := strings.IndexRune("\"\\\n\r\t", r); i >= 0 {
			out = append(out, '\\', `"\nrt`[i])
		} else if r != utf8.RuneError && strconv.IsPrint(r) {
			out = append(out, text[:size]...)
		} else {
			size = 1
			out = fmt.Appendf(out, `\%03d`, text[0])
		}
		text = text[size:]
		atBlank := r == ' ' && len(out) > longestString-20 && len(out)+len(text) > longestString
		if text == "" || atBlank || len(out) >= longestString {
			done = append(done, `"`+string(out)+`"`)
			out = nil
		}
	}
	return done
}

func quoteAll(texts []string) []string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = quote(text)
	}
	return quoted
}

// scalar is quote, but writes a plain number as a number.
func scalar(text string) string {
	n, err := strconv.ParseFloat(text, 64)
	if err == nil && len(text) < 14 && text[len(text)-1] <= '9' && strconv.FormatFloat(n+0, 'f', -1, 64) == text {
		return text
	}
	return quote(text)
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) }

// table writes items on one line if they fit after column, and else on as few lines as it can.
func table(items []string, column int) string {
	if len(items) == 0 {
		return "{}"
	}
	line := "{ " + strings.Join(items, ", ") + " }"
	if column+len(line) < width && !strings.Contains(line, "\n") {
		return line
	}
	var lines []string
	for _, item := range items {
		last := len(lines) - 1
		if last >= 0 && len(lines[last])+len(item) < width-10 && !strings.Contains(lines[last]+item, "\n") {
			lines[last] += ", " + item
		} else {
			lines = append(lines, item)
		}
	}
	return block(lines)
}

// block writes a table with one item on each line.
func block(items []string) string { return "{\n" + indented(strings.Join(items, ",\n")+",\n") + "}" }

// tableOrBlock is table, but gives each item a line if they do not all fit on one.
func tableOrBlock(items []string, column int) string {
	if line := table(items, column); !strings.Contains(line, "\n") {
		return line
	}
	return block(items)
}

// field writes NAME = VALUE.
func field(name, value string) string {
	const reserved = "and break do else elseif end false for function goto if in local nil not or " +
		"repeat return then true until while"
	if !isIdentifier(name) || listed(reserved, name) || len(name) > longestString {
		name = "[" + quote(name) + "]"
	}
	if first, _, _ := strings.Cut(value, "\n"); len(name)+len(first) > width-6 {
		return name + " =\n" + strings.TrimSuffix(indented(value+"\n"), "\n")
	}
	return name + " = " + value
}

func isIdentifier(name string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789"
	return name != "" && name[0] > '9' && strings.Trim(name, allowed) == ""
}

func indented(text string) string {
	var out strings.Builder
	for line := range strings.Lines(text) {
		if line != "\n" {
			out.WriteString(indent)
		}
		out.WriteString(line)
	}
	return out.String()
}

// call writes a call with one text, without brackets where Lua allows that.
func call(function, text string) string {
	if quoted := quote(text); strings.Contains(text, "\x00") || strings.Contains(quoted, "\n") {
		return function + "(" + quoted + ")"
	}
	return function + " " + quote(text)
}

// handler writes a call that takes a text and a function, such as on.
func handler(function, text, body string) string {
	line := function + "(" + quote(text) + ", function() " + body + " end)\n"
	if len(line) < width && !strings.Contains(body, "\n") {
		return line
	}
	return function + "(" + quote(text) + ", function()\n" + indented(body+"\n") + "end)\n"
}

// comment writes text as comment lines. Each after the first starts with hang.
func comment(text, hang string) string {
	var out strings.Builder
	rest := []rune(source.Printable(strings.Join(strings.Fields(strings.ToValidUTF8(text, "?")), " ")))
	for start := "-- "; len(rest) > 0; start = "-- " + hang {
		end := min(len(rest), width)
		for cut := end; end < len(rest) && cut > width/2; cut-- {
			if rest[cut] == ' ' {
				end = cut
				break
			}
		}
		out.WriteString(strings.TrimRight(start+strings.TrimLeft(string(rest[:end]), " "), " ") + "\n")
		rest = rest[end:]
	}
	return out.String()
}

// usesModule reports whether code calls a function of a module, outside its strings.
func usesModule(lua, module string) bool {
	plain := strings.NewReplacer(`\\`, "", `\"`, "").Replace(lua)
	for i, part := range strings.Split(plain, `"`) {
		words := strings.FieldsFunc(part, func(r rune) bool { return strings.ContainsRune(" \n([", r) })
		isCall := func(word string) bool { return strings.HasPrefix(word, module+".") }
		if i%2 == 0 && slices.ContainsFunc(words, isCall) {
			return true
		}
	}
	return false
}

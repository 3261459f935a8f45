package json

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// decoder's methods push a value, or note a problem and return false.
type decoder struct {
	t       *vm.Thread
	rest    string
	null    lua.LValue
	problem string
}

// decode is json.decode(text [, null]). Bad text is not the script's mistake, so it gives nil and a message.
func decode(t *vm.Thread) int {
	text := t.CheckString(1)
	d := decoder{t: t, rest: strings.TrimPrefix(text, "\ufeff"), null: t.Arg(2)}
	if d.value(0) {
		d.skipBlanks()
		if d.rest == "" {
			return 1
		}
		d.fail("text follows the value")
	}
	read := text[:len(text)-len(d.rest)]
	t.Scan(len(read))
	line := 1 + strings.Count(read, "\n")
	column := len(read) - strings.LastIndexByte(read, '\n')
	message := fmt.Sprintf("cannot decode JSON: line %d, column %d: %s", line, column, d.problem)
	return t.Return(lua.LNil, t.NewString(message))
}

func (d *decoder) fail(problem string) bool {
	d.problem = problem
	if d.rest == "" {
		d.problem = "the text ends too soon"
	}
	return false
}

// skip passes over any of the given characters, and reports whether there was one.
func (d *decoder) skip(characters string) bool {
	before := len(d.rest)
	d.rest = strings.TrimLeft(d.rest, characters)
	d.t.Step(1 + (before-len(d.rest))/8)
	return len(d.rest) < before
}

func (d *decoder) skipBlanks() { d.skip(" \t\r\n") }

func (d *decoder) take(prefix string) (found bool) {
	d.rest, found = strings.CutPrefix(d.rest, prefix)
	return found
}

func (d *decoder) punctuation(mark string) bool {
	d.skipBlanks()
	return d.take(mark)
}

func (d *decoder) value(depth int) bool {
	d.t.UseStack(depth * levelBytes)
	d.skipBlanks()
	switch {
	case depth > maxDepth:
		return d.fail(fmt.Sprintf("it nests more than %d deep", maxDepth))
	case d.take("{"):
		return d.object(depth + 1)
	case d.take("["):
		return d.array(depth + 1)
	case d.take(`"`):
		return d.string()
	case d.take("true"):
		d.t.Push(lua.LTrue)
	case d.take("false"):
		d.t.Push(lua.LFalse)
	case d.take("null"):
		d.t.Push(d.null)
	default:
		return d.number()
	}
	return true
}

func (d *decoder) object(depth int) bool {
	table := d.t.PushTable()
	if d.punctuation("}") {
		return true
	}
	for {
		if !d.punctuation(`"`) {
			return d.fail("a name in double quotes is expected")
		}
		if !d.string() {
			return false
		}
		if !d.punctuation(":") {
			return d.fail("':' is expected")
		}
		if !d.value(depth) {
			return false
		}
		top := d.t.Top()
		d.t.Set(table, d.t.Arg(top-1), d.t.Arg(top))
		d.t.SetTop(top - 2)
		if !d.punctuation(",") {
			return d.take("}") || d.fail("',' or '}' is expected")
		}
	}
}

func (d *decoder) array(depth int) bool {
	table := d.t.PushTable()
	if d.punctuation("]") {
		markArray(d.t, table)
		return true
	}
	for i := 1; d.value(depth); i++ {
		d.t.SetInt(table, i, d.t.Arg(d.t.Top()))
		d.t.Pop()
		if !d.punctuation(",") {
			return d.take("]") || d.fail("',' or ']' is expected")
		}
	}
	return false
}

func (d *decoder) number() bool {
	const digits = "0123456789"
	start := d.rest
	d.take("-")
	ok := d.take("0") || d.skip(digits)
	if ok && d.take(".") {
		ok = d.skip(digits)
	}
	if ok && (d.take("e") || d.take("E")) {
		if !d.take("+") {
			d.take("-")
		}
		ok = d.skip(digits)
	}
	if !ok {
		return d.fail("a value is expected")
	}
	n, err := strconv.ParseFloat(start[:len(start)-len(d.rest)], 64)
	if err != nil {
		d.rest = start
		return d.fail("the number is too large")
	}
	d.t.Push(d.t.Number(n))
	return true
}

func (d *decoder) string() bool {
	text := d.t.NewBuffer()
	ok := d.characters(&text)
	d.t.Push(text.Finish())
	return ok
}

func (d *decoder) characters(text *vm.Buffer) bool {
	for {
		plain := 0
		for plain < min(len(d.rest), 4096) && d.rest[plain] >= ' ' && d.rest[plain] != '"' && d.rest[plain] != '\\' {
			plain++
		}
		text.Add(d.rest[:plain])
		d.rest = d.rest[plain:]
		switch {
		case d.take(`"`):
			return true
		case strings.HasPrefix(d.rest, `\`):
			c, ok := d.escape()
			if !ok {
				return d.fail("the escape is not valid")
			}
			text.Add(string(c))
		case plain == 0:
			return d.fail("a string holds a control character")
		}
	}
}

func (d *decoder) escape() (rune, bool) {
	if len(d.rest) > 1 {
		if i := strings.IndexByte(`"\/bfnrt`, d.rest[1]); i >= 0 {
			d.rest = d.rest[2:]
			return rune("\"\\/\b\f\n\r\t"[i]), true
		}
	}
	c, ok := d.codeUnit()
	if ok && utf16.IsSurrogate(c) {
		rest := d.rest
		low, _ := d.codeUnit()
		c = utf16.DecodeRune(c, low)
		if c == utf8.RuneError {
			d.rest = rest
		}
	}
	return c, ok
}

func (d *decoder) codeUnit() (rune, bool) {
	if len(d.rest) < 6 || d.rest[:2] != `\u` {
		return 0, false
	}
	unit, err := strconv.ParseUint(d.rest[2:6], 16, 16)
	if err != nil {
		return 0, false
	}
	d.rest = d.rest[6:]
	return rune(unit), true
}

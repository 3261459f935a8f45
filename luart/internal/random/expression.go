package random

import (
	"fmt"
	"strings"
)

func (w *writer) literal(k kind) string {
	switch k {
	case number:
		return w.pick("0", "1", "2", "3", "-1", "-3", "7", "10", "255", "0.5", "-2.25", "0.1", "1e3", "010", "0xff",
			"1e15", "1e-7", "123456789012", "3.14159", "9007199254740993", "1e308", ".5", "5.")
	case text:
		return w.pick(`""`, `"a"`, `"abc"`, `"hello world"`, `"10"`, `"010"`, `" 0x1F "`, `"1e2"`, `"a,b,,c"`,
			`"(a(b)c) [x]"`, `"k1=v1; k2=v2"`, `"\0\1\255"`, `'it\'s "so"\n'`, `[[THE (quick) fox]]`,
			`"%d%%"`, `"aaab"`)
	case list:
		return w.pick("{}", "{1}", "{5, 3, 8, 1}", "{2, 2, 1, 9, 4, 7, 7, 3}", "{id(4, 5, 6)}",
			"{id(4, 5), (id(6, 7))}")
	case record:
		return w.pick("{}", "{x = 1}", "{x = 1, y = 'b', [2] = true}", "{1, 2, x = {y = 3}}",
			"{[1.5] = 1, [true] = 2, [-1] = 3, [1e9] = 4}")
	case callable:
		return w.pick("id", "show", "function(a, b) return b, a end", "function() end",
			"function(...) return select('#', ...), ... end", "function(a, ...) return arg.n, arg[1] end")
	}
	return w.pick("nil", "true", "false", w.literal(number), w.literal(text), "(object(1))")
}

func (w *writer) key() string {
	byNumber := "[real(" + w.expression(number, 0) + ")]"
	byText := "[" + w.expression(text, 0) + "]"
	return w.pick(".x", ".y", ".z", "[1]", "[2]", "[3]", "[0]", "[1.5]", "[true]", "[1e9]", byNumber, byText)
}

// expression returns an expression of at most the given depth, which may be used as an operand or a prefix.
func (w *writer) expression(k kind, depth int) string {
	// Lists never get the wrong type, since a record's length is not defined.
	if k != list && w.oneIn(150) {
		return "(" + w.literal(anything) + ")"
	}
	if depth == 0 || w.oneIn(5) {
		if v, ok := w.find(k, false); ok && !w.oneIn(3) {
			return v.name
		}
		return "(" + w.literal(k) + ")"
	}
	depth--
	if w.oneIn(8) {
		// The call hides the choice: Lua 5.1 sometimes names one side of it in an error message.
		return fmt.Sprintf("(id(%s and %s or %s))", w.condition(depth), w.expression(k, depth), w.expression(k, depth))
	}
	switch k {
	case number:
		return "(" + w.number(depth) + ")"
	case text:
		return "(" + w.text(depth) + ")"
	case record:
		return "(" + w.constructor(depth) + ")"
	case anything:
		return "(" + w.anything(depth) + ")"
	}
	return w.expression(k, 0)
}

// unfolded is an operand that is no constant: Lua 5.1 folds those, and then confuses 0 with -0.
func (w *writer) unfolded(depth int) string {
	e := w.expression(number, depth)
	if e[0] == '(' {
		return "id" + e
	}
	return e
}

func (w *writer) number(depth int) string {
	a, b := w.unfolded(depth), w.expression(number, depth)
	switch w.IntN(14) {
	case 0:
		return "- " + a
	case 1:
		return "#" + w.expression(list, depth)
	case 2:
		return "#" + w.expression(text, depth)
	case 3:
		// The C library's pow is now and then one bit off, so powers are compared to ten digits.
		exponent := w.pick("2", "3", "0", "-1", "-2", "0.5", "10")
		return fmt.Sprintf("tonumber(('%%.10g'):format(real(%s ^ %s + 0)))", a, exponent)
	case 4:
		return fmt.Sprintf("math.%s(%s)", w.pick("floor", "ceil", "abs", "sqrt", "modf", "frexp"), a)
	case 5:
		return fmt.Sprintf("math.%s(real(%s), real(%s))", w.pick("max", "min", "fmod"), a, b)
	case 6:
		return a + w.pick(" + ", " * ") + w.pick(`"10"`, `"010"`, `"0x10"`, `" 1e1 "`)
	case 7:
		return fmt.Sprintf("tonumber(%s) or 0", w.expression(text, depth))
	case 8:
		return fmt.Sprintf("%s %s %s %s %s", a, w.pick("+", "-", "*"), w.unfolded(0), w.pick("-", "*", "/", "%"), b)
	}
	return a + w.pick(" + ", " - ", " * ", " / ", " % ") + b
}

func (w *writer) position() string { return fmt.Sprint(w.IntN(15) - 5) }

func (w *writer) text(depth int) string {
	s := w.expression(text, depth)
	switch w.IntN(9) {
	case 0:
		return fmt.Sprintf("%s:sub(%s, %s)", s, w.position(), w.position())
	case 1:
		return fmt.Sprintf("%s:%s()", s, w.pick("upper", "lower", "reverse"))
	case 2:
		return fmt.Sprintf("%s:sub(1, 9):rep(%d)", s, w.IntN(5)-1)
	case 3:
		return fmt.Sprintf("tostring(real(%s + 0))", w.unfolded(depth))
	case 4:
		return w.format(depth)
	case 5:
		return fmt.Sprintf("%s:sub(1, 30):gsub(%s, %s)", s, w.pattern(), w.replacement())
	case 6:
		return fmt.Sprintf("%s .. real(%s) .. 'z'", s, w.expression(number, depth))
	}
	return s + " .. " + w.expression(text, 0) + ":sub(-9)"
}

func (w *writer) format(depth int) string {
	flags := w.pick("", "", "-", "+", " ", "0", "#", "-0", "+0", "#0")
	width := w.pick("", "", "1", "5", "12")
	precision := w.pick("", "", ".0", ".1", ".3", ".14")
	spec := "%" + flags + width + precision
	switch w.IntN(5) {
	case 0:
		return fmt.Sprintf("('<%s%s>'):format(%s)", spec, w.pick("s", "q"), w.expression(text, depth))
	case 1:
		verb := w.pick("d", "i", "x", "X", "o", "u", "c")
		value := w.pick("0", "65", "-1", "255.9", "2^40", "-7.5", "'12'")
		return fmt.Sprintf("('%s%s%%%%'):format(%s)", spec, verb, value)
	}
	verb := w.pick("e", "E", "f", "g", "G", "d")
	return fmt.Sprintf("string.format('%s%s', real(%s))", spec, verb, w.expression(number, depth))
}

func (w *writer) pattern() string {
	var p strings.Builder
	p.WriteString(w.pick("", "", "", "^"))
	for range w.IntN(4) {
		item := w.pick("a", "b", "l", ".", " ", "=", "%a", "%d", "%w", "%s", "%S", "%p", "%u", "%L", "%x", "%c",
			"%z", "%(", "%%", "[a-c]", "[^,]", "[%w_]", "[]x]", "[a-]", "[^%s%p]")
		item += w.pick("", "", "*", "+", "-", "?")
		switch w.IntN(12) {
		case 0, 1, 2:
			item = "(" + item + ")"
		case 3:
			item = w.pick("()", "%b()", "%f[%w]", "%f[%W]", "(.)%1", "((a)(.))")
		case 4:
			if w.oneIn(6) {
				item = w.pick("(", ")", "[", "%", "%f", "%b", "%2", "*", "$", "^")
			}
		}
		p.WriteString(item)
	}
	return `"` + p.String() + w.pick("", "", "", "$") + `"`
}

func (w *writer) replacement() string {
	return w.pick(`""`, `"x"`, `"<%0>"`, `"%1%1"`, `"%%%."`, "7", "{a = 'A', b = false, l = 1}", "string.upper",
		"function() end", "function(a, b) return b end")
}

func (w *writer) constructor(depth int) string {
	var fields []string
	for range w.IntN(4) {
		fields = append(fields, w.pick("", "", "x = ", "y = ", "[2] = ", "['z'] = ")+w.expression(anything, depth))
	}
	if w.oneIn(20) { // around the number of items that are stored at once
		fields = append(fields, strings.Repeat("1, ", 46+w.IntN(6))+"x = 1")
	}
	if w.oneIn(3) {
		fields = append(fields, w.multiple(depth))
	}
	return "{" + strings.Join(fields, w.pick(", ", "; ")) + "}"
}

func (w *writer) anything(depth int) string {
	switch w.IntN(6) {
	case 0:
		return w.condition(depth + 1)
	case 1:
		return w.expression(record, depth) + w.key()
	case 2:
		return w.multiple(depth)
	case 3:
		operation := w.pick(" + 1", " .. 'x'", " == object(3)", " < object(3)", " <= object(3)", ".missing", "(5)",
			" % object(1)")
		return "object(2)" + operation
	}
	return w.expression(kind(w.IntN(int(anything))), depth)
}

func (w *writer) condition(depth int) string {
	if depth == 0 {
		a, b := w.expression(anything, 0), w.expression(anything, 0)
		return w.pick("true", "false", "nil", "1", a, b, "gm.x", "gm.never")
	}
	depth--
	order := w.pick(" < ", " <= ", " > ", " >= ", " == ", " ~= ")
	switch w.IntN(8) {
	case 0:
		return "not (" + w.condition(depth) + ")"
	case 1, 2:
		return w.condition(depth) + w.pick(" and ", " or ") + w.condition(depth)
	case 3:
		return "(" + w.condition(depth) + ")" + w.pick(" and ", " or ") + "(" + w.condition(depth) + ")"
	case 4:
		return w.expression(text, depth) + order + w.expression(text, depth)
	case 5:
		return w.expression(anything, depth) + w.pick(" == ", " ~= ") + w.expression(anything, depth)
	}
	return w.expression(number, depth) + order + w.expression(number, depth)
}

// multiple returns an expression that may have any number of values.
func (w *writer) multiple(depth int) string {
	switch w.IntN(8) {
	case 0:
		if w.varargs {
			return "..."
		}
	case 1:
		return fmt.Sprintf("unpack(%s)", w.expression(list, 0))
	case 2:
		return fmt.Sprintf("select(%s, 'a', nil, 'c')", w.pick("1", "2", "-1", "-3", "4", "9", "'#'"))
	case 3:
		subject := w.expression(text, depth)
		return fmt.Sprintf("%s:sub(1, 30):%s(%s, %s)", subject, w.pick("find", "match"), w.pattern(), w.position())
	case 4:
		return fmt.Sprintf("%s:byte(%s, %s)", w.expression(text, depth), w.position(), w.position())
	case 5:
		return "id()"
	}
	callee := w.expression(callable, 0)
	return fmt.Sprintf("%s(%s, %s)", callee, w.expression(number, depth), w.expression(anything, depth))
}

func (w *writer) values(depth int) string {
	var values []string
	for range w.IntN(3) {
		values = append(values, w.expression(kind(w.IntN(int(anything)+1)), depth))
	}
	if len(values) == 0 || w.oneIn(3) {
		values = append(values, w.multiple(depth-1))
	}
	return strings.Join(values, ", ")
}

// library calls a function of the library on its own, often with arguments at or beyond the edge.
func (w *writer) library() {
	l, s := w.expression(list, 0), w.expression(text, 1)
	switch w.IntN(10) {
	case 0:
		position := w.pick("", "1,", "#l + 1,", "math.ceil(#l / 2 + 0.5),")
		w.line("do local l = %s; table.insert(l, %s real(%s + 0)); show(l) end", l, position, w.unfolded(1))
	case 1:
		position := w.pick("", ", 1", ", 2", ", 0", ", 99")
		w.line("do local l = %s; show(table.remove(l%s)); show(l, #l) end", l, position)
	case 2:
		order := w.pick("nil", "function(a, b) return a > b end", "function(a, b) return real(a % 3) < real(b % 3) end")
		w.line("do local l = %s; table.sort(l, %s); show(l) end", l, order)
	case 3:
		w.line("show(pcall(table.concat, %s, %s%s))", l, s, w.pick("", ", 2", ", 2, 3", ", 3, 2"))
	case 4:
		pattern, replacement := w.pattern(), w.replacement()
		limit := w.pick("", "", ", 1", ", 0")
		w.line("show(pcall(string.gsub, %s:sub(1, 30), %s, %s%s))", s, pattern, replacement, limit)
	case 5:
		w.line("show(pcall(function() for a, b in %s:sub(1, 12):gmatch(%s) do show(a, b) end end))", s, w.pattern())
	case 6:
		w.line("show(string.find(%s, %s, %s, true))", s, w.literal(text), w.position())
	case 7:
		digits := w.pick(s, `"ff"`, `"-1"`, `" 11 "`, `"z"`, `"0x"`, `"1e"`, `"1 2"`, `"0x1p4"`, `"1_0"`, `"+.5"`)
		w.line("show(tonumber(%s, %s))", digits, w.pick("10", "10", "2", "8", "16", "36"))
	default:
		function := w.pick("type", "tonumber", "select", "rawget", "rawequal", "ipairs", "assert",
			"getmetatable", "setmetatable", "unpack",
			"string.len", "string.char", "string.sub", "string.byte", "string.upper", "string.find",
			"table.maxn", "table.getn", "table.insert", "math.floor", "math.max", "math.ldexp",
			"coroutine.status", "coroutine.wrap")
		w.line("show(pcall(function() return %s(%s) end))", function, w.oddArguments())
	}
}

func (w *writer) oddArguments() string {
	values := make([]string, w.IntN(4))
	for i := range values {
		values[i] = w.pick("nil", "true", "0", "1", "2", "-1", "2.5", "300", "'2'", "'abc'", "{}", "{7, 8}", "id")
	}
	return strings.Join(values, ", ")
}

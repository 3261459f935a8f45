package stdlib

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/luart/internal/number"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// conversion is one %-item of string.format, with the meaning that C's printf gives it.
type conversion struct {
	flags     string
	width     int
	precision int // -1 if there is none
	verb      byte
}

func stringFormat(t *vm.Thread) int {
	format, text := t.CheckString(1), t.NewBuffer()
	for arg := 1; ; {
		plain, rest, more := strings.Cut(format, "%")
		text.Add(plain)
		if !more {
			return t.Return(text.Finish())
		}
		format, more = strings.CutPrefix(rest, "%")
		if more {
			text.AddByte('%')
			continue
		}
		arg++
		if arg > t.Top() {
			t.ArgError(arg, "no value")
		}
		var c conversion
		c, format = parseConversion(t, rest)
		t.Step(8)
		c.add(t, &text, arg)
	}
}

func parseConversion(t *vm.Thread, s string) (c conversion, rest string) {
	rest = strings.TrimLeft(s, "-+ #0")
	c.flags, c.precision = s[:len(s)-len(rest)], -1
	if len(c.flags) > 5 {
		t.Errorf("invalid format (repeated flags)")
	}
	digits := func() (n int) {
		for count := 0; rest != "" && '0' <= rest[0] && rest[0] <= '9'; count++ {
			if count == 2 {
				t.Errorf("invalid format (width or precision too long)")
			}
			n, rest = 10*n+int(rest[0]-'0'), rest[1:]
		}
		return n
	}
	c.width = digits()
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		c.precision = digits()
	}
	if rest == "" {
		t.Errorf("invalid option '%%' to 'format'")
	}
	c.verb = rest[0]
	return c, rest[1:]
}

func (c conversion) has(flag byte) bool { return strings.IndexByte(c.flags, flag) >= 0 }

func (c conversion) add(t *vm.Thread, text *vm.Buffer, arg int) {
	switch c.verb {
	case 'd', 'i', 'u', 'o', 'x', 'X':
		text.Add(c.integer(t.CheckNumber(arg)))
	case 'e', 'E', 'f', 'g', 'G':
		t.Step(c.precision + 10)
		text.Add(c.float(t.CheckNumber(arg)))
	case 'c':
		// Lua 5.1 passes each item through a C string, which a zero byte ends.
		item, _, _ := strings.Cut(c.pad("", string([]byte{byte(toInt64(t.CheckNumber(arg)))}), false), "\x00")
		text.Add(item)
	case 's':
		s := t.CheckString(arg)
		if c.precision >= 0 {
			s = s[:min(len(s), c.precision)]
		}
		if len(s) < 100 {
			s, _, _ = strings.Cut(s, "\x00")
		}
		text.Add(c.pad("", s, false))
	case 'q':
		quote(text, t.CheckString(arg))
	default:
		t.Errorf("invalid option '%%%s' to 'format'", []byte{c.verb})
	}
}

// toInt64 gives the same on every processor: what x86-64 does when a number does not fit.
func toInt64(n float64) int64 {
	if math.Abs(n) < 1<<63 {
		return int64(n)
	}
	return math.MinInt64
}

func (c conversion) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case c.has('+'):
		return "+"
	case c.has(' '):
		return " "
	}
	return ""
}

func (c conversion) integer(n float64) string {
	whole := toInt64(n)
	bits := uint64(whole)
	base := 10
	prefix := ""
	switch signed := c.verb == 'd' || c.verb == 'i'; {
	case signed && whole < 0:
		bits, prefix = -bits, "-"
	case signed:
		prefix = c.sign(false)
	case n >= 1<<64:
		bits = 0
	case n >= 1<<63:
		bits = uint64(n)
	}
	switch c.verb {
	case 'o':
		base = 8
	case 'x', 'X':
		base = 16
		if c.has('#') && bits != 0 {
			prefix = "0x"
		}
	}
	digits := strconv.FormatUint(bits, base)
	if bits == 0 && c.precision == 0 {
		digits = ""
	}
	digits = strings.Repeat("0", max(c.precision-len(digits), 0)) + digits
	if c.verb == 'o' && c.has('#') && !strings.HasPrefix(digits, "0") {
		digits = "0" + digits
	}
	return c.inCase(c.pad(prefix, digits, c.precision < 0))
}

func (c conversion) float(n float64) string {
	sign := c.sign(math.Signbit(n))
	if name, special := number.Special(math.Abs(n)); special {
		return c.inCase(c.pad(sign, name, false))
	}
	precision, verb := c.precision, c.verb|0x20
	if precision < 0 {
		precision = 6
	}
	if verb == 'g' {
		precision = max(precision, 1)
	}
	digits := strconv.FormatFloat(math.Abs(n), verb, precision, 64)
	if c.has('#') {
		digits = alternateForm(math.Abs(n), verb, precision)
	}
	return c.inCase(c.pad(sign, digits, true))
}

// alternateForm always has a point, and keeps the trailing zeros of %g.
func alternateForm(n float64, verb byte, precision int) string {
	if verb == 'g' {
		verb, precision = 'e', precision-1
		_, after, _ := strings.Cut(strconv.FormatFloat(n, 'e', precision, 64), "e")
		if exponent, _ := strconv.Atoi(after); exponent >= -4 && exponent <= precision {
			verb, precision = 'f', precision-exponent
		}
	}
	return fmt.Sprintf("%#.*"+string(rune(verb)), precision, n)
}

func (c conversion) inCase(s string) string {
	if c.verb < 'a' {
		return strings.ToUpper(s)
	}
	return s
}

func (c conversion) pad(prefix, body string, zerosAllowed bool) string {
	missing := max(c.width-len(prefix)-len(body), 0)
	switch {
	case c.has('-'):
		return prefix + body + strings.Repeat(" ", missing)
	case c.has('0') && zerosAllowed:
		return prefix + strings.Repeat("0", missing) + body
	}
	return strings.Repeat(" ", missing) + prefix + body
}

// quote is %q: a string that Lua reads back the same.
func quote(text *vm.Buffer, s string) {
	text.AddByte('"')
	for {
		i := strings.IndexAny(s, "\"\\\n\r\x00")
		if i < 0 {
			break
		}
		text.Add(s[:i])
		text.AddByte('\\')
		switch s[i] {
		case '\r':
			text.AddByte('r')
		case 0:
			text.Add("000")
		default:
			text.AddByte(s[i])
		}
		s = s[i+1:]
	}
	text.Add(s)
	text.AddByte('"')
}

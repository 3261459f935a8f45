// Package number reads, prints and computes numbers as Lua 5.1 does on the GNU C library.
package number

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Format prints n as tostring does, with "%.14g".
func Format(n float64) string {
	if i := int64(n); math.Abs(n) < 1e14 && float64(i) == n && (i != 0 || !math.Signbit(n)) {
		return strconv.FormatInt(i, 10)
	}
	if name, ok := Special(n); ok {
		return name
	}
	return strconv.FormatFloat(n, 'g', 14, 64)
}

// Special names an infinity or a NaN.
func Special(n float64) (string, bool) {
	switch {
	case math.IsNaN(n) && math.Signbit(n):
		return "-nan", true
	case math.IsNaN(n):
		return "nan", true
	case math.IsInf(n, 1):
		return "inf", true
	case math.IsInf(n, -1):
		return "-inf", true
	}
	return "", false
}

// Word prints n for a command: as Format does, but a whole number in full, since sizes and limits run past 14 digits.
func Word(n float64) string {
	switch {
	case n == math.Trunc(n) && math.Abs(n) < 1<<62:
		return strconv.FormatInt(int64(n), 10) // FormatFloat's frame would grow the stack of every task
	case n == math.Trunc(n) && !math.IsInf(n, 0):
		return strconv.FormatFloat(n, 'f', 0, 64)
	}
	return Format(n)
}

// Blanks are the characters that may surround a number.
const Blanks = " \t\n\v\f\r"

// Parse reads what strtod reads: a decimal or hexadecimal number, "inf" or "nan", between blanks.
func Parse(s string) (float64, bool) {
	if end := strings.IndexByte(s, 0); end >= 0 {
		s = s[:end]
	}
	s = strings.Trim(s, Blanks)
	digits := s
	if s != "" && (s[0] == '-' || s[0] == '+') {
		digits = s[1:]
	}
	switch {
	case digits == "" || strings.Contains(s, "_"):
		return 0, false
	case strings.EqualFold(digits, "nan"):
		return math.NaN(), true
	case len(digits) > 2 && (digits[:2] == "0x" || digits[:2] == "0X") && !strings.ContainsAny(digits, "pP"):
		s += "p0" // Go insists on the exponent
	}
	n, err := strconv.ParseFloat(s, 64)
	return n, err == nil || errors.Is(err, strconv.ErrRange)
}

package source

import (
	"strconv"
	"unicode/utf8"
)

// Printable escapes, in Go's notation, whatever could end a log line, control a
// terminal or reorder the text around it, and bytes that are not UTF-8.
// Clean text is returned as it is, without an allocation.
func Printable(s string) string {
	var out []byte
	copied := 0
	for i := 0; i < len(s); {
		if c := s[i]; c >= ' ' && c < 0x7f {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if isControl(r) || (r == utf8.RuneError && size == 1) {
			var buf [16]byte
			quoted := strconv.AppendQuoteToASCII(buf[:0], s[i:i+size])
			out = append(out, s[copied:i]...)
			out = append(out, quoted[1:len(quoted)-1]...)
			copied = i + size
		}
		i += size
	}
	if out == nil {
		return s
	}
	return string(append(out, s[copied:]...))
}

func isControl(r rune) bool {
	return r < ' ' || (r >= 0x7f && r <= 0x9f) || // C0, DEL and C1
		r == 0x061c || r == 0x200e || r == 0x200f || // direction marks
		(r >= 0x2028 && r <= 0x202e) || // line and paragraph separators, embeddings, overrides
		(r >= 0x2066 && r <= 0x2069) // isolates
}

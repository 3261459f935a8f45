package source

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxFileSize is the size in bytes of the largest text file that is read.
const MaxFileSize = 4 << 20

const byteOrderMark = "\ufeff"

// Decode turns a file as an editor saved it into the text that its author saw:
// no byte-order mark, UTF-8 for UTF-16, plain spaces as indentation, and "\n"
// at the end of every line. Bytes that are not UTF-8, such as a Latin-1
// comment, pass unchanged. A file that is too large or is not text gives ""
// and an error.
func Decode(file string, data []byte) (text string, diags []Diagnostic) {
	refuse := func(why string) (string, []Diagnostic) {
		return "", []Diagnostic{Errorf(Pos{File: file}, "cannot read the file: %s", why)}
	}
	warnPortability := func(line int, message string) {
		pos := Pos{File: file, Line: line}
		diags = append(diags, Diagnostic{Pos: pos, Severity: Warning, Message: message, Portability: true})
	}
	if len(data) > MaxFileSize {
		return refuse("it is larger than the limit of 4 MiB; split it")
	}
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return refuse("it is UTF-32; save it as UTF-8")
	}
	if order := utf16Order(data); order != nil {
		var ok bool
		text, ok = fromUTF16(data, order)
		if !ok {
			return refuse("it starts as UTF-16 but is cut short or damaged; save it as UTF-8")
		}
		warnPortability(1, "the file is UTF-16, which Android's init cannot read; save it as UTF-8")
	} else {
		text = string(data)
		if strings.HasPrefix(text, byteOrderMark) {
			warnPortability(1, "the file starts with a byte-order mark, "+
				"which Android's init takes as part of the first word; save it without one")
		}
	}
	text = strings.TrimPrefix(text, byteOrderMark)

	// Flash tools pad with NULs and DOS ends with Ctrl-Z. A file of padding only is refused below.
	if trimmed := strings.TrimRight(text, "\x00\x1a"); trimmed != "" {
		text = trimmed
	}
	if strings.IndexByte(text, 0) >= 0 {
		return refuse("it holds NUL bytes, so it is binary or damaged, not text")
	}

	text, line := unixLineEnds(text)
	if line > 0 {
		warnPortability(line, "the line ends with a carriage return alone, "+
			"which Android's init does not take as a line end; save the file with LF")
	}
	text, line = plainIndentation(text)
	if line > 0 {
		warnPortability(line, "the line is indented with a non-breaking or other special space, "+
			"which Android's init takes as part of the word; use plain spaces")
	}
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	return text, diags
}

// utf16Order returns the byte order of UTF-16 data, and nil for other data.
// Without a mark, UTF-16 shows in the zero half of every ASCII character.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return binary.BigEndian
	}
	head := data[:min(len(data), 4096)]
	little, big := 0, 0
	for i := 0; i+1 < len(head); i += 2 {
		if isASCIIText(head[i]) && head[i+1] == 0 {
			little++
		} else if head[i] == 0 && isASCIIText(head[i+1]) {
			big++
		}
	}
	// A quarter of the characters is enough: comments may be in any script.
	switch most := max(little, big); {
	case most < 2 || most < len(head)/8 || most < 4*min(little, big):
		return nil
	case little > big:
		return binary.LittleEndian
	}
	return binary.BigEndian
}

func isASCIIText(c byte) bool {
	return (c >= ' ' && c < 0x7f) || c == '\t' || c == '\n' || c == '\r'
}

func fromUTF16(data []byte, order binary.ByteOrder) (string, bool) {
	var out strings.Builder
	out.Grow(len(data) / 2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				return "", false
			}
			data = data[2:]
			r = utf16.DecodeRune(r, rune(order.Uint16(data)))
			if r == utf8.RuneError {
				return "", false
			}
		}
		out.WriteRune(r)
	}
	return out.String(), len(data) == 0
}

// unixLineEnds also returns the first line that ended in a CR without LF, or 0.
func unixLineEnds(text string) (clean string, firstLone int) {
	if strings.IndexByte(text, '\r') < 0 {
		return text, 0
	}
	var out strings.Builder
	out.Grow(len(text))
	for {
		i := strings.IndexByte(text, '\r')
		if i < 0 {
			out.WriteString(text)
			return out.String(), firstLone
		}
		out.WriteString(text[:i])
		// A file converted twice has CR CR LF, which is still one line end.
		rest := strings.TrimLeft(text[i:], "\r")
		if !strings.HasPrefix(rest, "\n") {
			if firstLone == 0 {
				firstLone = strings.Count(out.String(), "\n") + 1
			}
			out.WriteString(strings.Repeat("\n", len(text)-i-len(rest)))
		}
		text = rest
	}
}

// plainIndentation also returns the first line that it changed, or 0.
func plainIndentation(text string) (clean string, firstChanged int) {
	var out strings.Builder
	copied := 0 // how much of text is in out
	start := 0  // of the line, in text
	number := 0
	for line := range strings.Lines(text) {
		number++
		for i := 0; i < len(line); {
			if line[i] == ' ' || line[i] == '\t' {
				i++
				continue
			}
			size, plain := specialSpace(line[i:])
			if size == 0 {
				break
			}
			if firstChanged == 0 {
				firstChanged = number
			}
			out.WriteString(text[copied : start+i])
			out.WriteString(plain)
			i += size
			copied = start + i
		}
		start += len(line)
	}
	if firstChanged == 0 {
		return text, 0
	}
	out.WriteString(text[copied:])
	return out.String(), firstChanged
}

// specialSpace returns the size of the unusual space that starts s, or 0, and
// what takes its place.
func specialSpace(s string) (size int, plain string) {
	if s[0] == 0xa0 { // Latin-1's non-breaking space starts no UTF-8 character
		return 1, " "
	}
	switch r, size := utf8.DecodeRuneInString(s); {
	case r == 0xa0, r >= 0x2000 && r <= 0x200a, r == 0x202f, r == 0x3000:
		return size, " "
	case r == 0x200b, r == 0xfeff: // no width; the mark is left by joining files
		return size, ""
	}
	return 0, ""
}

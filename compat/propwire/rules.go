// Package propwire owns the rules for property names and values, and the
// messages of the property socket in protocol versions 1 and 2.
package propwire

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

const (
	// MaxValue is the length in bytes of the longest value outside "ro.".
	MaxValue = 91
	// MaxString is the length in bytes of the longest name, and of the longest
	// value under "ro.".
	MaxString = 0xffff
)

// CheckName returns an *Error unless name is letters, digits and _ - @ : in
// parts joined by single dots.
func CheckName(name string) error {
	bad := func(why string) error {
		return &Error{BadName, fmt.Sprintf("cannot use %.80q as a property name: %s", name, why)}
	}
	if name == "" {
		return bad("it is empty")
	}
	if len(name) > MaxString {
		return bad("it is longer than 65535 bytes")
	}
	for i := range len(name) {
		switch c := name[i]; {
		case c >= 'a' && c <= 'z', c >= 'A' && c <= 'Z', c >= '0' && c <= '9':
		case c == '_', c == '-', c == '@', c == ':':
		case c != '.':
			_, size := utf8.DecodeRuneInString(name[i:])
			return bad(fmt.Sprintf("it holds %q; use letters, digits, dots and _ - @ :", name[i:i+size]))
		case i == 0 || i == len(name)-1 || name[i-1] == '.':
			return bad("a dot must stand between two parts")
		}
	}
	return nil
}

// CheckValue returns an *Error unless value is UTF-8 text short enough for the
// property name.
func CheckValue(name, value string) error {
	limit := MaxValue
	if strings.HasPrefix(name, "ro.") {
		limit = MaxString
	}
	var why string
	switch {
	case len(value) > limit:
		why = fmt.Sprintf("the value is too long: %d bytes, and the limit is %d", len(value), limit)
	case strings.IndexByte(value, 0) >= 0:
		why = "the value holds a NUL byte"
	case !utf8.ValidString(value):
		why = "the value is not UTF-8"
	default:
		return nil
	}
	return &Error{BadValue, fmt.Sprintf("cannot set %.80q: %s", name, why)}
}

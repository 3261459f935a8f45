// Package bytesize reads sizes such as 64K. Every unit is a power of 1024. It works on strings only.
package bytesize

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Grammar says which ways to write a size are accepted.
type Grammar int

const (
	// Android is for fstab and ueventd.rc: decimal or 0x digits, then perhaps one of B, K, M, G, T, P and E,
	// in either case.
	Android Grammar = iota
	// Option is for the options of a service: decimal digits, then perhaps K, M or G, then perhaps i, B or iB,
	// in either case. A + may come first.
	Option
	// Property is for properties of the type "size": decimal digits, then k, m or g.
	Property
)

// The errors of Parse. Callers know what the size is for, so they write the message for the user.
var (
	ErrSyntax   = errors.New("not a size")
	ErrTooLarge = errors.New("the size does not fit in 63 bits")
)

// units is in order of size: each is 1024 times the one before.
const units = "bkmgtpe"

// Parse returns the number of bytes that text stands for.
func Parse(text string, grammar Grammar) (int64, error) {
	base := 10
	var allowedUnits string
	switch grammar {
	case Android:
		text = strings.ToLower(text)
		allowedUnits = units
		if hex, ok := strings.CutPrefix(text, "0x"); ok {
			text, base = hex, 16
			allowedUnits = "kmgtp" // b and e are digits here
		}
	case Option:
		text = strings.TrimSuffix(strings.ToUpper(text), "B")
		text = strings.TrimSuffix(text, "I")
		text = trimSign(text)
		allowedUnits = "KMG"
	case Property:
		allowedUnits = "kmg"
	}

	digits, shift := text, 0
	last := len(text) - 1
	if last > 0 && strings.Contains(allowedUnits, text[last:]) {
		digits = text[:last]
		shift = 10 * strings.Index(units, strings.ToLower(text[last:]))
	} else if grammar == Property {
		return 0, ErrSyntax
	}
	if digits == "" || strings.Trim(digits, "0123456789abcdef"[:base]) != "" {
		return 0, ErrSyntax
	}
	n, err := strconv.ParseInt(digits, base, 64)
	if err != nil || n > math.MaxInt64>>shift {
		return 0, ErrTooLarge
	}
	return n << shift, nil
}

// trimSign removes a sign that does not change the value: a plus, or a minus before zero.
func trimSign(text string) string {
	if strings.HasPrefix(text, "-") && !strings.ContainsAny(text, "123456789") {
		return text[1:]
	}
	return strings.TrimPrefix(text, "+")
}

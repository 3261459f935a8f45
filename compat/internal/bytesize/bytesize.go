// Package bytesize reads sizes as Android's configuration files write them.
package bytesize

import (
	"math"
	"strconv"
	"strings"
)

// Parse reads a count of bytes, in decimal or with 0x, and with an optional
// binary suffix: 4096, 0x1000, 128M.
func Parse(text string) (int64, bool) {
	text = strings.ToLower(text)
	base, shift := 10, 0
	if digits, ok := strings.CutPrefix(text, "0x"); ok {
		text, base = digits, 16
	}
	if n := len(text) - 1; n > 0 {
		// In hexadecimal, b and e are digits.
		if i := strings.IndexByte("bkmgtpe", text[n]); i >= 0 && (base == 10 || text[n] > 'f') {
			text, shift = text[:n], 10*i
		}
	}
	n, err := strconv.ParseUint(text, base, 63)
	if err != nil || n > math.MaxInt64>>shift {
		return 0, false
	}
	return int64(n) << shift, true
}

package keyword

import (
	"errors"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
)

// maxExpanded bounds all the words of a line together.
const maxExpanded = 4 << 20

// ErrTooLong is the error for a line that expands past the limit.
var ErrTooLong = errors.New("cannot expand the line: the result is larger than the limit of 4 MiB")

// Expand returns the words of a line with its properties filled in.
func Expand(words []string, literal bool, lookup func(string) string) ([]string, error) {
	if literal || !slices.ContainsFunc(words, needsExpansion) {
		return words, nil
	}
	expanded := make([]string, len(words))
	size := 0
	for i, word := range words {
		var err error
		expanded[i], err = rc.Expand(word, lookup)
		if err != nil {
			return words, err
		}
		size += len(expanded[i])
		if size > maxExpanded {
			return words, ErrTooLong
		}
	}
	return expanded, nil
}

// Constant returns the words of a line as they are after expansion, if that is
// the same whatever the properties hold. Otherwise it returns them unchanged.
func Constant(line Line) (words []string, constant bool) {
	asked := false
	words, err := Expand(line.Words, line.Literal, func(string) string {
		asked = true
		return ""
	})
	if asked || err != nil {
		return line.Words, false
	}
	return words, true
}

func needsExpansion(word string) bool { return strings.Contains(word, "$") }

// Package spell words the suggestion for a misspelt name in a script.
package spell

import (
	"slices"
	"strconv"

	"github.com/moonrise-init/moonrise/internal/editdistance"
)

const longestName = 64

// Hint returns `; did you mean "name"?` for the nearest of names, or nothing if none is near. Of equally near names
// the first wins. It never suggests the word itself.
func Hint(word string, names []string) string {
	if len(word) > longestName {
		return ""
	}
	others := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == word })
	best := editdistance.Nearest(word, others, maxEdits(word))
	if best == "" {
		return ""
	}
	return "; did you mean " + strconv.Quote(best) + "?"
}

// maxEdits is smaller for a short word, which is only a few edits away from many unrelated names.
func maxEdits(word string) int {
	switch {
	case len(word) < 3:
		return 0
	case len(word) < 5:
		return 1
	}
	return 2
}

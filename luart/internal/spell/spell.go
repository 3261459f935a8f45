// Package spell finds the name that a misspelt one was meant to be.
package spell

import (
	"strconv"
	"strings"
)

const longestName = 64

// Hint returns `; did you mean "name"?` for the nearest of names, or nothing if none is near. Of equally near names
// the first wins.
func Hint(word string, names []string) string {
	if len(word) > longestName {
		return ""
	}
	best, limit := "", 1
	if len(word) > 4 {
		limit = 2
	} else if len(word) < 3 {
		limit = 0
	}
	lower := strings.ToLower(word)
	for _, name := range names {
		if name == word || max(len(name)-len(word), len(word)-len(name)) > limit {
			continue
		}
		if d := distance(lower, strings.ToLower(name)); d <= limit {
			best, limit = name, d-1
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean " + strconv.Quote(best) + "?"
}

// distance counts the insertions, deletions, replacements and swaps of neighbours that turn a into b.
func distance(a, b string) int {
	older := make([]int, len(b)+1)
	old := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		reused := older
		older, old = old, row
		row = reused
		row[0] = i + 1
		for j := range len(b) {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

// Package editdistance finds the name that a misspelt word was meant to be. It works on strings only.
package editdistance

import "strings"

// Nearest returns the name that is the fewest edits from word, or "" if every name is more than limit edits away.
// It ignores case. If several names are equally near, the first wins.
// The time grows with the square of len(word), so the caller must bound that.
func Nearest(word string, names []string, limit int) string {
	lower := strings.ToLower(word)
	best := ""
	for _, name := range names {
		if len(name) > len(word)+limit || len(name) < len(word)-limit {
			continue
		}
		edits := distance(lower, strings.ToLower(name))
		if edits <= limit {
			best = name
			limit = edits - 1
		}
	}
	return best
}

// distance counts the insertions, deletions, replacements and swaps of neighbours that turn a into b.
// This is the optimal string alignment distance. Only the last three rows of its table are kept.
func distance(a, b string) int {
	older := make([]int, len(b)+1)
	previous := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			edits := previous[j]
			if a[i] != b[j] {
				edits = 1 + min(edits, previous[j+1], row[j])
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				edits = min(edits, older[j-1]+1)
			}
			row[j+1] = edits
		}
		spare := older
		older, previous = previous, row
		row = spare
	}
	return previous[len(b)]
}

package source

import "strings"

// maxSuggested bounds the quadratic comparison; nobody mistypes a longer word.
const maxSuggested = 128

// Suggest returns the candidate that word is most likely a misspelling of, or
// "" if none is near. Capitals are ignored, swapping two neighbours counts as
// one slip, and the first of equally near candidates wins.
func Suggest(word string, candidates []string) string {
	if word == "" || len(word) > maxSuggested {
		return ""
	}
	word = strings.ToLower(word)
	allowed := min((len(word)+3)/4, len(word)-1, 3)
	best := ""
	for _, c := range candidates {
		if len(c) > len(word)+allowed || len(c) < len(word)-allowed {
			continue
		}
		if d := slips(word, strings.ToLower(c)); d <= allowed {
			best, allowed = c, d-1
		}
	}
	return best
}

// slips is the optimal string alignment distance.
func slips(a, b string) int {
	n := len(b) + 1
	rows := make([]int, 3*n)
	older, prev, row := rows[:n], rows[n:2*n], rows[2*n:]
	for j := range prev {
		prev[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			d := prev[j]
			if a[i] != b[j] {
				d = 1 + min(d, prev[j+1], row[j])
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				d = min(d, older[j-1]+1)
			}
			row[j+1] = d
		}
		older, prev, row = prev, row, older
	}
	return prev[len(b)]
}

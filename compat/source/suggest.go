package source

import (
	"strings"

	"github.com/moonrise-init/moonrise/internal/editdistance"
)

// maxSuggested bounds the quadratic comparison; nobody mistypes a longer word.
const maxSuggested = 128

// Suggest returns the candidate that word is most likely a misspelling of, or
// "" if none is near. Capitals are ignored, swapping two neighbours counts as
// one edit, and the first of equally near candidates wins.
func Suggest(word string, candidates []string) string {
	if word == "" || len(word) > maxSuggested {
		return ""
	}
	word = strings.ToLower(word)
	limit := min((len(word)+3)/4, len(word)-1, 3)
	return editdistance.Nearest(word, candidates, limit)
}

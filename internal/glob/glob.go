// Package glob matches text against patterns with wildcards. It works on strings only.
//
// It is for the grammars that path.Match does not have: it knows "[!a]", can let a star match a slash, and accepts
// every pattern. Where the grammar is Go's own, use path.Match.
package glob

// Grammar says which characters of a pattern are special.
type Grammar int

const (
	// Fnmatch is fnmatch(3) without flags: *, ?, [set] and backslash.
	Fnmatch Grammar = iota
	// Pathname is fnmatch(3) with FNM_PATHNAME: only a slash matches a slash.
	Pathname
	// StarOnly has *, which matches any text. Every other character matches itself.
	StarOnly
)

// Match reports whether pattern matches all of text. It takes at most len(pattern)*len(text) steps.
func Match(pattern, text string, grammar Grammar) bool {
	p, t := 0, 0
	afterStar, starEnd := -1, 0 // after a mismatch, only the last star needs to take more text
	for t < len(text) {
		if p < len(pattern) && pattern[p] == '*' {
			p++
			afterStar, starEnd = p, t
			continue
		}
		if p < len(pattern) {
			if size, ok := matchOne(pattern[p:], text[t], grammar); ok {
				p, t = p+size, t+1
				continue
			}
		}
		if afterStar < 0 || (grammar == Pathname && text[starEnd] == '/') {
			return false
		}
		starEnd++
		p, t = afterStar, starEnd
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchOne compares c with the first item of pattern, and returns that item's size.
func matchOne(pattern string, c byte, grammar Grammar) (size int, ok bool) {
	wild := grammar != Pathname || c != '/'
	switch {
	case grammar == StarOnly:
		return 1, pattern[0] == c
	case pattern[0] == '?':
		return 1, wild
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, pattern[1] == c
	case pattern[0] == '[':
		if size, ok := matchSet(pattern, c); size > 0 {
			return size, ok && wild
		}
	}
	return 1, pattern[0] == c
}

// maxSet bounds the search for a closing bracket.
const maxSet = 256

// matchSet returns size 0 for an unclosed bracket, which stands for itself.
func matchSet(pattern string, c byte) (size int, ok bool) {
	first := 1
	negated := len(pattern) > 1 && (pattern[1] == '!' || pattern[1] == '^')
	if negated {
		first++
	}
	for i := first; i < min(len(pattern), maxSet); i++ {
		low, high := pattern[i], pattern[i]
		if low == ']' && i > first {
			return i + 1, ok != negated
		}
		if i+2 < len(pattern) && pattern[i+1] == '-' && pattern[i+2] != ']' {
			i += 2
			high = pattern[i]
		}
		ok = ok || (low <= c && c <= high)
	}
	return 0, false
}

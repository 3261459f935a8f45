// Package glob matches text as fnmatch(3) does. Unlike path.Match it knows
// "[!a]", can let a star cross slashes, and finds no pattern malformed.
package glob

// Match reports whether pattern matches all of text. With pathname set, only a
// slash matches a slash. It takes at most len(pattern)*len(text) steps.
func Match(pattern, text string, pathname bool) bool {
	p, t := 0, 0
	afterStar, starEnd := -1, 0 // only the last star ever needs to give way
	for t < len(text) {
		if p < len(pattern) && pattern[p] == '*' {
			p++
			afterStar, starEnd = p, t
			continue
		}
		if p < len(pattern) {
			if size, ok := matchOne(pattern[p:], text[t], pathname); ok {
				p, t = p+size, t+1
				continue
			}
		}
		if afterStar < 0 || pathname && text[starEnd] == '/' {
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
func matchOne(pattern string, c byte, pathname bool) (size int, ok bool) {
	wild := !pathname || c != '/'
	switch {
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
		ok = ok || low <= c && c <= high
	}
	return 0, false
}

package scenario

import "testing"

func TestOnlyTheStarIsSpecialInPatterns(t *testing.T) {
	for _, tc := range []struct {
		pattern, text string
		want          bool
	}{
		{"", "", true}, {"*", "", true}, {"a*c", "a/b/c", true}, {"a**c", "ac", true}, {"a*a", "a", false},
		{"*ab", "aab", true}, {"a?c", "abc", false}, {"a?c", "a?c", true}, {"*[ab]", "a", false},
		{"*[ab]", "[ab]", true}, {`a\*`, `a\b`, true}, {`a\*`, "a*", false}, {"start a", "start a b", true},
		{"start a", "start ab", false},
	} {
		if matches(tc.pattern, tc.text) != tc.want {
			t.Errorf("wrong: %+v", tc)
		}
	}
}

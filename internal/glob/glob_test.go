package glob

import (
	"math/rand/v2"
	"path"
	"strings"
	"testing"
)

func TestAgreesWithPathMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	join := func(from ...string) (text string) {
		for range random.IntN(6) {
			text += from[random.IntN(len(from))]
		}
		return text
	}
	for range 50000 {
		pattern, text := join("a", "b", "/", "*", "*", "?", "[a-b]", `\*`), join("a", "b", "/", "*")
		if want, _ := path.Match(pattern, text); Match(pattern, text, Pathname) != want {
			t.Fatalf("%q on %q is not %v", pattern, text, want)
		}
	}
}

func TestBeyondPathMatch(t *testing.T) {
	for _, tc := range []struct {
		pattern, text string
		grammar       Grammar
		want          bool
	}{
		{"a*c", "a/b/c", Fnmatch, true}, {"a?c", "a/c", Fnmatch, true}, {"a[!x]c", "a/c", Pathname, false},
		{"[!a]", "b", Pathname, true}, {"[^a]", "a", Pathname, false}, {"[]a-]", "]", Pathname, true}, {"[]a-]", "-", Pathname, true},
		{"a[b", "a[b", Pathname, true}, {strings.Repeat("*a", 50) + "b", strings.Repeat("a", 500), Fnmatch, false},
	} {
		if Match(tc.pattern, tc.text, tc.grammar) != tc.want {
			t.Errorf("wrong: %+v", tc)
		}
	}
}

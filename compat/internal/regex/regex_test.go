package regex

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

func TestAgreesWithPackageRegexp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	var expression func(depth int) string
	expression = func(depth int) (text string) {
		for range random.IntN(4) {
			atom := pick("a", "b", "/", "1", ".", `\.`, `\d`, `\W`, `\x61`, "[ab]", "[^/]", "[]a-]", `[\d.-/]`, "[[:alpha:]1]", "(^)", "($)")
			if depth > 0 && random.IntN(3) == 0 {
				atom = pick("(", "(?:") + expression(depth-1) + ")"
			}
			text += atom + pick("", "", "", "*", "+", "?", "+?", "{2}", "{1,}", "{0,2}") + pick("", "", "", "", "|")
		}
		return text
	}
	matches := 0
	for range 2000 {
		pattern := expression(2)
		re, err := Compile(pattern)
		if err != nil {
			t.Fatalf("%s: %v", pattern, err)
		}
		reference := regexp.MustCompile(`^(?s:` + pattern + `)$`)
		for range 20 {
			text := ""
			for range random.IntN(6) {
				text += pick("a", "a", "b", "/", "1", ".", "-")
			}
			want := reference.MatchString(text)
			if re.Match(text) != want {
				t.Fatalf("%s on %q is not %v", pattern, text, want)
			}
			if want {
				matches++
			}
		}
	}
	if matches < 2000 {
		t.Errorf("only %d cases matched", matches)
	}
}

func TestRefusals(t *testing.T) {
	for _, pattern := range []string{
		"*a", "a**", "a++", "(a", "a)", "[a", "[b-a]", `[a-\d]`, "[[:odd:]]", `a\`, `(a)\1`, `\b`, `\xzz`, "(?!a)", "a{2,1}",
		"a{99999999999999999999}", "(a{100}){100}", strings.Repeat("(", 100) + strings.Repeat(")", 100), strings.Repeat("a|", 2000),
	} {
		if _, err := Compile(pattern); err == nil {
			t.Errorf("%.30s compiles", pattern)
		}
	}
}

func TestNoBacktracking(t *testing.T) {
	re, err := Compile("((a*)*)*b{x}")
	if err != nil {
		t.Fatal(err)
	}
	if many := strings.Repeat("a", 4096); re.Match(many) || !re.Match(many+"b{x}") {
		t.Error("wrong answer")
	}
}

func FuzzMatch(f *testing.F) {
	f.Add(`/(a|[^b-d\w]+){1,2}(/.*)?\.$`, "/a/x.")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if re, err := Compile(pattern); err == nil {
			re.Match(text)
		}
		if re, err := Compile(regexp.QuoteMeta(text)); len(text) < 1000 && (err != nil || !re.Match(text) || re.Match(text+"x")) {
			t.Errorf("%q does not match itself alone: %v", text, err)
		}
	})
}

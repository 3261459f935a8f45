package keyword_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// errorText is "" for nil.
func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

func TestUsageGivesArityAndBinding(t *testing.T) {
	for _, test := range []struct{ usage, args, want string }{
		{"", "", "0 0"},
		{"PATH [MODE] [USER]", "/a 0755", "1 3 PATH=/a MODE=0755"},
		{"[MODE] PATH", "/a", "1 2 PATH=/a"},
		{"FROM... TO", "a b c", "2 -1 FROM=a FROM=b TO=c"},
		{"[-f] PATH [ARG...]", "-f /a", "1 -1 -f=-f PATH=/a"},
		{"[-f] PATH [ARG...]", "/a -f", "1 -1 PATH=/a ARG=-f"},
	} {
		k := keyword.Keyword{Usage: test.usage}
		got := fmt.Sprint(k.Arity())
		for name, word := range k.Bind(strings.Fields(test.args)) {
			got += " " + name + "=" + word
		}
		if got != test.want {
			t.Errorf("%q with %q: got %q, want %q", test.usage, test.args, got, test.want)
		}
	}
}

func TestValidate(t *testing.T) {
	for _, test := range []struct{ usage, args, want string }{
		{"PATH [MODE]", "/a 0644", ""},
		{"", "x", "k takes no arguments, not 1; usage: k"},
		{"A", "", "takes 1 argument, not 0"},
		{"A B", "x", "takes 2 arguments, not 1"},
		{"A [B]", "x y z", "takes 1 to 2 arguments, not 3"},
		{"A...", "", "takes 1 or more arguments, not 0"},
		{"[-f] A", "-g x", `does not take "-g"`},
		{"MODE", "0999", "0999"},
		{"SECONDS", "soon", "not a number of seconds"},
		{"NUMBER", "-1", "not a whole number of 0 or more"},
		{"PROPERTY", "a..b", "a..b"},
		{"POWER", "nap", "nap"},
		{"USER", "a/b", "not a user name"},
		{"on|off", "off", ""},
		{"on|off", "maybe", "not one of: on, off"},
	} {
		k := keyword.Keyword{Name: "k", Usage: test.usage}
		got := errorText(k.Validate(strings.Fields(test.args), false))
		if !strings.Contains(got, test.want) || (test.want == "" && got != "") {
			t.Errorf("%q with %q: got %q, want %q", test.usage, test.args, got, test.want)
		}
	}
}

func TestWordsWithPropertiesAreCheckedLater(t *testing.T) {
	refused := errors.New("refused")
	k := keyword.Keyword{Name: "k", Usage: "MODE", Check: func([]string) error { return refused }}
	if err := k.Validate([]string{"${mode}"}, true); err != nil {
		t.Errorf("before expansion: %v", err)
	}
	if err := k.Validate([]string{"${mode}"}, false); err == nil {
		t.Error("a literal ${mode} passes as a mode")
	}
	if err := k.Validate([]string{"0644"}, true); !errors.Is(err, refused) {
		t.Errorf("Check did not run: %v", err)
	}
}

func TestUnknownSuggestsTheNearestName(t *testing.T) {
	for name, want := range map[string]string{
		"mkdri":  `unknown command "mkdri"; did you mean "mkdir"?`,
		"MKDIR":  `unknown command "MKDIR"; capitals matter: did you mean "mkdir"?`,
		"banana": `unknown command "banana"`,
	} {
		if got := errorText(keyword.Unknown("command", name, []string{"mount", "mkdir"})); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestParseSeconds(t *testing.T) {
	for word, want := range map[string]time.Duration{
		"0": 0, "0.3": 300 * time.Millisecond, "500ms": 500 * time.Millisecond, "2m": 2 * time.Minute,
	} {
		if got, err := keyword.ParseSeconds(word); got != want || err != nil {
			t.Errorf("%s: got %v, %v", word, got, err)
		}
	}
	for _, word := range []string{"", "-1", "-1s", "NaN", "Inf", "1e10", "1e999", "5 s"} {
		if got, err := keyword.ParseSeconds(word); err == nil {
			t.Errorf("%q is accepted as %v", word, got)
		}
	}
}

func TestParseLimit(t *testing.T) {
	for line, want := range map[string]system.Limit{
		"nofile 1 2":             {Resource: 7, Soft: 1, Hard: 2},
		"RLIMIT_RTTIME 0 -1":     {Resource: 15, Hard: system.Unlimited},
		"RLIM_LOCKS 3 unlimited": {Resource: 10, Soft: 3, Hard: system.Unlimited},
		"13 40 40":               {Resource: 13, Soft: 40, Hard: 40},
	} {
		if got, err := keyword.ParseLimit(strings.Fields(line)); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", line, got, err)
		}
	}
	for line, want := range map[string]string{
		"nofiel 1 2": `did you mean "nofile"`,
		"16 1 2":     "unknown resource",
		"core 1 x":   `"x" is not a number`,
		"core 2 1":   "is above the hard limit",
	} {
		_, err := keyword.ParseLimit(strings.Fields(line))
		if !strings.Contains(errorText(err), want) {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
}

func TestExpand(t *testing.T) {
	lookup := func(name string) string {
		return map[string]string{"a": "x y", "big": strings.Repeat("x", 1<<20)}[name]
	}
	words := []string{"write", "${a}", "${unset:-d}"}
	if got, err := keyword.Expand(words, false, lookup); !slices.Equal(got, []string{"write", "x y", "d"}) {
		t.Errorf("got %q, %v", got, err)
	}
	if got, err := keyword.Expand(words, true, lookup); got[1] != "${a}" {
		t.Errorf("literal words became %q, %v", got, err)
	}
	if _, err := keyword.Expand([]string{"${unset}"}, false, lookup); err == nil {
		t.Error("an unset property without a default expands")
	}
	_, err := keyword.Expand(slices.Repeat([]string{"${big}"}, 5), false, lookup)
	if !errors.Is(err, keyword.ErrTooLong) {
		t.Errorf("5 MiB: got %v", err)
	}
	if _, constant := keyword.Constant(keyword.Line{Words: []string{"${unset:-d}"}}); constant {
		t.Error("a word that depends on a property is constant")
	}
	if got, constant := keyword.Constant(keyword.Line{Words: []string{"$$"}}); !constant || got[0] != "$" {
		t.Errorf("$$ gives %q, %v", got, constant)
	}
}

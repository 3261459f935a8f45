package envfile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/envfile"
)

func parse(text string) (variables []string, findings string) {
	outer := func(name string) (string, bool) { return "/bin", name == "PATH" }
	parsed, found := envfile.Parse("env", []byte(text), outer)
	for _, v := range parsed {
		variables = append(variables, v.Name+"="+v.Value)
	}
	for _, d := range found {
		findings += fmt.Sprintf("%d %s: %s\n", d.Pos.Line, d.Severity, d.Message)
	}
	return variables, findings
}

func TestFormsOfShellsAndOfSystemd(t *testing.T) {
	for text, want := range map[string][]string{
		"A=1\n\n# B=2\n; C=3\n  D=\n":          {"A=1", "D="},
		"export A=1\nexport A\nexport=2":       {"A=1", "export=2"},
		"A = two  words \t\n":                  {"A=two  words"},
		"A=1 # note\nB=a#b\nC= # note\nD=#fff": {"A=1", "B=a#b", "C=", "D=#fff"},
		`A="x \"y\" \$z \\ \n" # note`:         {`A=x "y" $z \ \n`},
		`A='$PATH \ "'b"c"`:                    {`A=$PATH \ "bc`},
		"A=a\\\nb\nB=\"c\\\nd\ne\"\nC=f\\ g":   {"A=ab", "B=cd\ne", "C=f g"},
		"# note \\\nA=1":                       {"A=1"},
		"A=\"1\"; export A\nB=x;y":             {"A=1", "B=x;y"},
		"A=\"$A -x\"\nB=${A}y$PATH\nC=5$":      {"A= -x", "B= -xy/bin", "C=5$"},
		"\ufeffA=\"1\"\r\nB=2\\\r\n3\r\n":      {"A=1", "B=23"},
		"\xff\xfeA\x00=\x001\x00":              {"A=1"},
	} {
		got, findings := parse(text)
		if !slices.Equal(got, want) || findings != "" {
			t.Errorf("%q gives %q, want %q\n%s", text, got, want, findings)
		}
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for _, c := range []struct{ text, variables, finding string }{
		{"A='1\n2'\nif true; then\nB=2", "A=1\n2 B=2", "3 warning: this line is skipped"},
		{"A=$(id)", "A=$(id)", "1 warning: the value of A has a command"},
		{"A=pa$word", "A=pa$word", "1 warning: the value of A has a variable that is not set"},
		{"A=${B:-1}", "A=${B:-1}", "only a shell"},
		{"A=1\nB=\"2\nC=3", "", "2 error: a quote in the value of B is never closed"},
		{"A=it's", "", "1 error: a quote"},
		{"A=x\n" + strings.Repeat("A=$A$A\n", 60), "", "limit of 256 KiB"},
		{strings.Repeat("A=1\n", 1025), "", "1025 error: there are more than the limit of 1024"},
		{strings.Repeat("#", envfile.MaxSize+1), "", "limit of 256 KiB"},
	} {
		got, findings := parse(c.text)
		if strings.Join(got, " ") != c.variables || !strings.Contains(findings, c.finding) {
			t.Errorf("%.40q gives %.80q and\n%s", c.text, got, findings)
		}
	}
}

func TestExpand(t *testing.T) {
	env := map[string]string{"OPTS": ` -o "a b"  'c'\ d "" `, "TWO": "x y", "OPEN": `"a`}
	env["BIG"] = strings.Repeat("x", 1<<20)
	lookup := func(name string) string { return env[name] }
	got, err := envfile.Expand(strings.Fields("$OPTS $UNSET ${UNSET} ${TWO} <${TWO}> a$TWO $$TWO $1 $"), lookup)
	want := []string{"-o", "a b", "c d", "", "", "x y", "<x y>", "a$TWO", "$TWO", "$1", "$"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, word := range []string{"$OPEN", "${BIG}${BIG}${BIG}"} {
		if _, err := envfile.Expand([]string{word}, lookup); err == nil {
			t.Errorf("%s was accepted", word)
		}
	}
}

// FuzzParse requires that what was read survives being quoted and read again.
func FuzzParse(f *testing.F) {
	f.Add("export A=\"b $C\\\n\" # d\nE='f'; G=${A}\\")
	f.Fuzz(func(t *testing.T, text string) {
		first, _ := parse(text)
		quoted := ""
		for _, entry := range first {
			name, value, _ := strings.Cut(entry, "=")
			if strings.ContainsFunc(value, func(r rune) bool { return r > '~' || (r < ' ' && r != '\n') }) {
				return // these depend on the file's encoding
			}
			quoted += name + "='" + strings.ReplaceAll(value, "'", `'\''`) + "'\n"
		}
		if second, _ := parse(quoted); len(quoted) <= envfile.MaxSize && !slices.Equal(first, second) {
			t.Errorf("%q became %q", first, second)
		}
	})
}

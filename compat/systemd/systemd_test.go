package systemd

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
)

const sample = `Early=1
[Unit]
# a comment \
Description = two words

[Service]
ExecStart=/bin/echo one\
# skipped
; skipped too
  two
Path=C:\\
junk
Last=x\`

func describe(settings []Setting) (lines []string) {
	for _, s := range settings {
		lines = append(lines, fmt.Sprintf("%d %s %s", s.Pos.Line, s.Section, s))
	}
	return lines
}

func TestParseReadsAFileHoweverItWasSaved(t *testing.T) {
	want := []string{
		"4 Unit Description=two words", "7 Service ExecStart=/bin/echo one   two", `11 Service Path=C:\\`,
		"13 Service Last=x",
	}
	utf16 := "\xff\xfe" + strings.Join(strings.Split(sample, ""), "\x00") + "\x00"
	for _, text := range []string{sample, "\ufeff" + sample, strings.ReplaceAll(sample, "\n", "\r\n"), utf16} {
		settings, found := Parse("a.service", []byte(text))
		if got := describe(settings); !slices.Equal(got, want) {
			t.Errorf("%q gives %q", text, got)
		}
		diagtest.Want(t, found, "1 warning: before any section", "12 warning: not KEY=VALUE")
	}
}

func TestParseRefusesDamageAndWhatIsPastALimit(t *testing.T) {
	for text, want := range map[string]string{
		"[Service\nA=1\n":     "1 error: not a section header",
		"[Service]\nA=\xe9\n": "2 error: not UTF-8",
		"[Service]\n" + strings.Repeat("A=1\n", MaxSettings+5): "2002 error: limit of 2000 settings",
		strings.Repeat("#", MaxFileSize+1):                     "0 error: limit of 1 MiB",
	} {
		_, found := Parse("a.service", []byte(text))
		diagtest.Want(t, found, want)
	}
	if _, err := Words(strings.Repeat("a ", MaxWords+1)); err == nil {
		t.Error("too many words were taken")
	}
}

func TestCommands(t *testing.T) {
	words := func(words ...string) Command { return Command{Words: words} }
	for value, want := range map[string][]Command{
		`echo one ; echo "two two"`:      {words("echo", "one"), words("echo", "two two")},
		`echo / >/dev/null & \; ";" ls`:  {words("echo", "/", ">/dev/null", "&", ";", ";", "ls")},
		`a '-p -- \\u' --x="b c"d ""`:    {words("a", `-p -- \u`, "--x=b cd", "")},
		`a \x41\101\u00e9\s\t\' \d \x00`: {words("a", "AAé \t'", `\d`, `\x00`)},
		`-@:/bin/a name b`:               {{Words: []string{"/bin/a", "b"}, Name: "name", IgnoreFailure: true, Literal: true}},
		`+a ; !b ; !!c`: {
			{Words: []string{"a"}, Unconfined: true}, {Words: []string{"b"}, AsRoot: true}, words("c"),
		},
		`a "b`: nil, `-`: nil, `bin/a`: nil, `@/bin/a`: nil,
	} {
		got, err := Commands(value)
		if !reflect.DeepEqual(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s gives %+v, %v; want %+v", value, got, err, want)
		}
	}
}

func TestSpecifiers(t *testing.T) {
	name := Name(`a-b\x2dc@dev-sda\x2d1.service`)
	got, err := ExpandSpecifiers("%N %p %P %i %I %j %J %f %t 50% %%i %", name.Specifier)
	want := `a-b\x2dc@dev-sda\x2d1 a-b\x2dc a/b-c dev-sda\x2d1 dev/sda-1 b\x2dc b-c /dev/sda-1 /run 50% %i %`
	if got != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
	if _, err := ExpandSpecifiers("date +%Y", name.Specifier); err == nil {
		t.Error("an unknown specifier was taken")
	}
}

func TestSpansAndSizes(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"50": 50 * time.Second, "2min 200ms": 120200 * time.Millisecond, "1.5 h": 90 * time.Minute,
		"55s500ms": 55500 * time.Millisecond, "infinity": Forever, "": 0, "-1": 0, "5 eggs": 0, "999y": 0,
	} {
		if got, err := Span(value); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q gives %v, %v", value, got, err)
		}
	}
	for value, want := range map[string]int64{"512": 512, "1.5K": 1536, "2G": 2 << 30, "5%": 0, "1KM": 0} {
		if got, err := Size(value); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q gives %v, %v", value, got, err)
		}
	}
}

func TestCalendar(t *testing.T) {
	for value, want := range map[string]string{
		"Sat,Thu,Mon..Wed,Sat..Sun": "{[0 1 2 3 4 6] [] [] [] false [0] [0] [0] }",
		"Mon,Sun 12-*-* 2,1:23":     "{[0 1] [2012] [] [] false [1 2] [23] [0] }",
		"Wed, 17:48":                "{[3] [] [] [] false [17] [48] [0] }",
		"mon,fri *-1/2-1,3 *:30:45": "{[1 5] [] [1 3 5 7 9 11] [1 3] false [] [30] [45] }",
		"Mon *-05~07/1":             "{[1] [] [5] [1 2 3 4 5 6 7] true [0] [0] [0] }",
		"8..17/4:0/20":              "{[] [] [] [] false [8 12 16] [0 20 40] [0] }",
		"daily UTC":                 "{[] [] [] [] false [0] [0] [0] UTC}",
		"weekly Pacific/Auckland":   "{[1] [] [] [] false [0] [0] [0] Pacific/Auckland}",
		"quarterly":                 "{[] [] [1 4 7 10] [1] false [0] [0] [0] }",
		"25:00":                     "", "Sun..Mon": "", "*:0/0": "", "often": "", "1-2-3-4": "", "0 3 * * *": "",
	} {
		got, err := ParseCalendar(value)
		if (err != nil) != (want == "") || (err == nil && fmt.Sprint(got) != want) {
			t.Errorf("%s gives %v, %v", value, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("[Timer]\nOnCalendar=Mon..Fri *-05~07/1 8..17/4:0/20 UTC\nA=-@/a \\x41 ; '%i' 1.5h\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		settings, found := Parse("a.service", data)
		diagtest.Sane(t, found, data)
		for _, s := range settings {
			words, _ := Words(s.Value)
			text, _ := ExpandSpecifiers(s.Value, Name("a@b.service").Specifier)
			if strings.Contains(strings.Join(words, "")+text+Unescape(s.Value), "\x00") {
				t.Errorf("%q gives a NUL", s.Value)
			}
			if d, err := Span(s.Value); err == nil && d < 0 {
				t.Errorf("%q gives %v", s.Value, d)
			}
			_, _ = Commands(s.Value)
			_, _ = Size(s.Value)
			_, _ = ParseCalendar(s.Value)
		}
	})
}

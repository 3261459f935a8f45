package rc

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
	"github.com/moonrise-init/moonrise/compat/internal/findings"
)

func TestWords(t *testing.T) {
	for _, tc := range []struct {
		text  string
		words []string
		diags []string
	}{
		{"a \t b", []string{"a", "b"}, nil},
		{`a "b  c"d"" ""`, []string{"a", "b  cd", ""}, nil},
		{`a "\n # x"`, []string{"a", `\n # x`}, nil},
		{"a \"1\n  2\" b", []string{"a", "1\n  2", "b"}, nil},
		{`a \n\r\t\\ b\ c \" \#`, []string{"a", "\n\r\t\\", "b c", `"`, "#"}, nil},
		{"a b#c #d \\", []string{"a", "b#c"}, nil},
		{"a \\\n\t b\\\n  c", []string{"a", "bc"}, nil},
		{"a café it’s \"“x” –\"", []string{"a", "café", "it’s", "“x” –"}, nil},
		{"a \\\n", []string{"a"}, []string{"2 portability: empty word"}},
		{"a \\", []string{"a"}, []string{"2 portability: empty word"}},
		{"a \\ \n b", []string{"a", "b"}, []string{"2 warning: space follows the continuation backslash"}},
		{`a b\ `, []string{"a", "b "}, []string{"2 warning: escaped space"}},
		{"a \\\n # b", []string{"a", "#", "b"}, []string{"3 warning: opens no comment"}},
		{"a “b c”", []string{"a", "“b", "c”"}, []string{"2 warning: typographic quote"}},
		{"a x=‘b’", []string{"a", "x=‘b’"}, []string{"2 warning: typographic quote"}},
		{"a \x93b\x94", []string{"a", "\x93b\x94"}, []string{"2 warning: typographic quote"}},
		{"a –b", []string{"a", "–b"}, []string{"2 warning: typographic dash"}},
		{"a\u00a0b\u00a0", []string{"a", "b"}, []string{"2 warning: non-breaking space"}},
		{"a \"b\non c\nd\"", []string{"a", "b\non c\nd"}, []string{"2 warning: looks unclosed"}},
		{"a \"1\nb \"2", []string{"a", "1\nb 2"}, []string{"2 warning: looks unclosed"}},
	} {
		t.Run(tc.text, func(t *testing.T) {
			file, diags := Parse("f", []byte("on boot\n"+tc.text+"\n"))
			diagtest.Want(t, diags, tc.diags...)
			if lines := file.Blocks[0].Lines; len(lines) != 1 || !slices.Equal(lines[0].Words, tc.words) {
				t.Errorf("got %q, want %q", lines, tc.words)
			}
		})
	}
}

// outline gives each line as its number and first word, and marks the dropped.
func outline(f File) string {
	var blocks []string
	for _, b := range f.Blocks {
		text := fmt.Sprint(b.Header.Pos.Line, b.Header.Words[0])
		for _, l := range b.Lines {
			text += fmt.Sprint(" ", l.Pos.Line, l.Words[0])
		}
		for _, l := range b.Dropped {
			text += fmt.Sprint(" -", l.Pos.Line, l.Words[0])
		}
		blocks = append(blocks, text)
	}
	return strings.Join(blocks, "; ")
}

func TestSections(t *testing.T) {
	for _, tc := range []struct {
		name, text, outline string
		diags               []string
	}{
		{"any indentation", "  on a\nx\n\tservice s /s\ny\nservice_redefine s /t", "1on 2x; 3service 4y; 5service_redefine", nil},
		{"lines count through quotes and continuations", "on a\n x \"\n\n\" \\\n 1\n y", "1on 2x 6y", nil},
		{"import inside an action", "on a\n x\n import /b\n y\n z", "1on 2x 4y 5z; 3import", []string{"4 portability: after an import"}},
		{"import ends a service", "service s /s\nimport /b\n user x", "1service; 2import", []string{"3 error: outside any section"}},
		{"before any section", "mkdir /a\nimprot /b\non a", "3on", []string{"1 error: put it under", `2 error: did you mean "import"`}},
		{"mistyped first header", "ob boot\nx\non a\ny", "3on 4y", []string{`1 error: did you mean "on"`}},
		{"mistyped later header", "on a\n x\nob boot\n y\non b", "1on 2x; 5on", []string{`3 error: did you mean "on"`}},
		{"mistyped service", "service a /a\n user x\nservcie b /b\n user root", "1service 2user", []string{`3 error: did you mean "service"`}},
		{"commands that are near a keyword", "on a\n ln x\n  y\nok\nz\ndevice /dev/x\n w", "1on 2ln 3y 4ok 5z 6device 7w", nil},
		{"capitals", "on a\n x\n ON b\n y\nService s /s\n z", "1on 2x", []string{"3 error: lower case", "5 error: lower case"}},
		{"import in capitals", "on a\n Import /b\n", "1on", []string{"2 error: lower case"}},
		{"unclosed quote", "on a\n x \"1\n y \"2\"\non b\n z \"\"", "1on 3y -2x; 4on 5z", []string{"2 error: unclosed quote"}},
		{"unclosed after a long quote", "on a\n x \"1\n2\"\n y \\\n \"3\n z", "1on 2x 6z -4y", []string{"5 error: unclosed quote"}},
		{"unclosed in a header", "on a\non property:x=\"1\n y\non b", "1on; 4on", []string{"2 error: unclosed quote"}},
		{"escape inside quotes", `on a` + "\n" + `x "say \"hi\" now"`, "1on -2x", []string{"2 error: does not escape"}},
		{"binary", "on a\n\x00x", "", []string{"0 error: binary"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			file, diags := Parse("f", []byte(tc.text))
			diagtest.Want(t, diags, tc.diags...)
			if got := outline(file); got != tc.outline {
				t.Errorf("got %q, want %q", got, tc.outline)
			}
		})
	}
}

func TestCommentsAreKeptOnce(t *testing.T) {
	file, _ := Parse("f", []byte("# top\non a #why\n x \"open\n  # it's \"fine\"\n"))
	want := []Comment{{1, " top", false}, {2, "why", true}, {4, ` it's "fine"`, false}}
	if !reflect.DeepEqual(file.Comments, want) {
		t.Errorf("got %v, want %v", file.Comments, want)
	}
}

func TestJunkGivesBoundedFindingsAndTheRestLoads(t *testing.T) {
	file, diags := Parse("f", []byte(strings.Repeat("junk\n", 5000)+"on boot\n x"))
	if len(diags) != findings.Max+1 || !strings.Contains(diags[findings.Max].Message, "too many") {
		t.Errorf("got %d diagnostics", len(diags))
	}
	if got := outline(file); got != "5001on 5002x" {
		t.Errorf("got %q", got)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"on boot && property:a=\"b c\"\n  write /x \"1\n2\" ${a:-b} \\\n $$ # c\nimport /y\n x",
		"service a /b \\ \n “c” \"d\nob x\n y\\", "ON\u00a0x\\\n#",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, diags := Parse("f", data)
		diagtest.Sane(t, diags, data)
		for _, b := range file.Blocks {
			if !slices.Contains(sectionKeywords, b.Header.Words[0]) {
				t.Errorf("header %q", b.Header.Words)
			}
			for _, l := range slices.Concat(b.Lines, b.Dropped) {
				if len(l.Words) == 0 || l.Pos.Line <= b.Header.Pos.Line {
					t.Errorf("line %v under %v", l, b.Header)
				}
			}
			if trigger, err := ParseTrigger(b.Header.Words[1:]); err == nil {
				if again := reread(t, trigger); !reflect.DeepEqual(again, trigger) {
					t.Errorf("%#v reads back as %#v", trigger, again)
				}
			}
		}
	})
}

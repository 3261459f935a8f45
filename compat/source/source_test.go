package source_test

import (
	"bytes"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
	"github.com/moonrise-init/moonrise/compat/source"
)

func TestDecode(t *testing.T) {
	for _, tc := range []struct {
		name, data, text string
		diags            []string
	}{
		{"empty", "", "", nil},
		{"clean", "a\n\tb\n", "a\n\tb\n", nil},
		{"no final newline", "a", "a\n", nil},
		{"CRLF", "a\r\n\r\nb\r\n", "a\n\nb\n", nil},
		{"converted twice", "a\r\r\nb\r\r\n", "a\nb\n", nil},
		{"CR", "a\nb\r\rc\r", "a\nb\n\nc\n", []string{"2 portability: carriage return"}},
		{"mark", "\ufeffa\n", "a\n", []string{"1 portability: byte-order mark"}},
		{"joined files", "a\n\ufeffb\n", "a\nb\n", []string{"2 portability: special space"}},
		{"Latin-1", "# caf\xe9\n", "# caf\xe9\n", nil},
		{"non-breaking indentation", "a\n\u00a0 \u00a0b\u00a0c\n\xa0d\n", "a\n   b\u00a0c\n d\n", []string{"2 portability: non-breaking"}},
		{"padding", "a\n\x00\x00\x00\x00\x00", "a\n", nil},
		{"Ctrl-Z", "a\r\n\x1a", "a\n", nil},
		{"UTF-16LE", "\xff\xfea\x00=\xd8\x00\xde", "a😀\n", []string{"1 portability: UTF-16"}},
		{"UTF-16BE without a mark", "\x00a\x00\r\x00\n", "a\n", []string{"1 portability: UTF-16"}},
		{"UTF-16 cut short", "\xff\xfea\x00b", "", []string{"0 error: cut short"}},
		{"UTF-16 with half a pair", "\xff\xfe=\xd8a\x00", "", []string{"0 error: damaged"}},
		{"UTF-32", "\xff\xfe\x00\x00a\x00\x00\x00", "", []string{"0 error: UTF-32"}},
		{"binary", "\x7fELF\x02\x01\x01\x00\x00\x00\x03", "", []string{"0 error: binary"}},
		{"zeroed by a crash", "\x00\x00\x00\x00", "", []string{"0 error: damaged"}},
		{"largest", strings.Repeat("\n", source.MaxFileSize), strings.Repeat("\n", source.MaxFileSize), nil},
		{"too large", strings.Repeat("\n", source.MaxFileSize+1), "", []string{"0 error: 4 MiB"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			text, diags := source.Decode("f", []byte(tc.data))
			if text != tc.text {
				t.Errorf("got %.40q, want %.40q", text, tc.text)
			}
			diagtest.Want(t, diags, tc.diags...)
		})
	}
}

func TestSuggest(t *testing.T) {
	candidates := []string{"on", "mkdir", "rmdir", "chown", "chmod", "class_start", "class_restart", "restorecon_recursive"}
	for word, want := range map[string]string{
		"mkdri": "mkdir", "MKDIR": "mkdir", "ob": "on", "no": "on", "chmdo": "chmod", "class-start": "class_start",
		"class_restrat": "class_restart", "restorcon_recursve": "restorecon_recursive",
		"": "", "o": "", "xy": "", "mount": "", strings.Repeat("on", 1000): "",
	} {
		if got := source.Suggest(word, candidates); got != want {
			t.Errorf("Suggest(%.20q) = %q, want %q", word, got, want)
		}
	}
}

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		"a\nb\r\t": `a\nb\r\t`, "\x1b[2J\x7f": `\x1b[2J\x7f`, "\u0085\u009b": `\u0085\u009b`,
		"a\u202eb\u2066\u2028": `a\u202eb\u2066\u2028`, "caf\xe9!": `caf\xe9!`, `"é" \ 中` + "\ufffd": `"é" \ 中` + "\ufffd",
	} {
		if got := source.Printable(text); got != want {
			t.Errorf("Printable(%q) = %q, want %q", text, got, want)
		}
	}
	if n := testing.AllocsPerRun(10, func() { source.Printable("clean text, café") }); n != 0 {
		t.Errorf("clean text costs %v allocations", n)
	}
}

func TestDiagnosticString(t *testing.T) {
	for want, d := range map[string]source.Diagnostic{
		`/a\n.rc:3: error: bad\nline`: source.Errorf(source.Pos{File: "/a\n.rc", Line: 3}, "bad%sline", "\n"),
		"/a.rc: warning: odd":         source.Warningf(source.Pos{File: "/a.rc"}, "odd"),
		"error: nowhere":              source.Errorf(source.Pos{}, "nowhere"),
	} {
		if got := d.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb\r", "\xff\xfea\x00\n\x00", "\x00a\x00b", "\ufeff\u00a0a\x1b\u202e\xff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, diags := source.Decode("f", bytes.Clone(data))
		if strings.ContainsAny(text, "\r\x00") || text != "" && !strings.HasSuffix(text, "\n") {
			t.Errorf("unclean text %q with %v", text, diags)
		}
		if p := source.Printable(string(data)); !utf8.ValidString(p) || strings.ContainsFunc(p, unicode.IsControl) {
			t.Errorf("unprintable %q", p)
		}
		source.Suggest(string(data), []string{"mkdir", text})
	})
}

package propfile

import (
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
)

func TestParse(t *testing.T) {
	long := strings.Repeat("x", 92)
	for _, tc := range []struct {
		line string
		want Entry // the zero Entry: left out
		diag []string
	}{
		{"  # a=b", Entry{}, nil},
		{" a.b \t= c = d # e ", Entry{Name: "a.b", Value: "c = d # e"}, nil},
		{"a=", Entry{Name: "a"}, nil},
		{`a="${b}"\`, Entry{Name: "a", Value: `"${b}"\`}, nil},
		{"ro.a=" + long, Entry{Name: "ro.a", Value: long}, nil},
		{"import /a.prop", Entry{Import: "/a.prop"}, nil},
		{"import\t/${b}.prop  ro.*", Entry{Import: "/${b}.prop", Filter: "ro.*"}, nil},
		{"import = 1", Entry{Name: "import", Value: "1"}, nil},
		{"important=1", Entry{Name: "important", Value: "1"}, nil},
		{"a ?= b", Entry{Name: "a", Value: "b", Optional: true}, []string{"1 warning: build-time"}},
		{"a=“b”", Entry{Name: "a", Value: "“b”"}, []string{"1 warning: typographic"}},
		{"import", Entry{}, []string{"1 error: import FILE"}},
		{"import a b c", Entry{}, []string{"1 error: import FILE"}},
		{"IMPORT /a", Entry{}, []string{"1 error: lower case"}},
		{"a b", Entry{}, []string{`1 error: no "="`}},
		{"a b=c", Entry{}, []string{`1 error: holds " "`}},
		{"=c", Entry{}, []string{"1 error: empty"}},
		{"a=" + long, Entry{}, []string{"1 error: limit is 91"}},
		{"a=caf\xe9", Entry{}, []string{"1 error: UTF-8"}},
		{"ctl.start=x", Entry{}, []string{"1 error: command"}},
		{"sys.powerctl=reboot", Entry{}, []string{"1 error: command"}},
	} {
		t.Run(tc.line, func(t *testing.T) {
			var want []Entry
			if tc.want != (Entry{}) {
				tc.want.Pos = source.Pos{File: "f", Line: 1}
				want = append(want, tc.want)
			}
			want = append(want, Entry{Pos: source.Pos{File: "f", Line: 3}, Name: "next", Value: "1"})
			got, diags := Parse("f", []byte(tc.line+"\n\nnext=1"))
			diagtest.Want(t, diags, tc.diag...)
			if !slices.Equal(got, want) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}

func TestMatches(t *testing.T) {
	for filter, want := range map[string]bool{"": true, "*": true, "ro.*": true, "ro.a*": true, "ro.a": true, "ro.": false, "ro.ab*": false, "*.a": false} {
		if Matches(filter, "ro.a") != want {
			t.Errorf("Matches(%q) is not %v", filter, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("# c\na = b\nc?=“d\nimport /x ro.*\nimport\nctl.x=1\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, diags := Parse("f", data)
		diagtest.Sane(t, diags, data)
		for _, e := range entries {
			if e.Import == "" && (propwire.CheckName(e.Name) != nil || propwire.CheckValue(e.Name, e.Value) != nil) {
				t.Errorf("illegal entry %+v", e)
			}
		}
	})
}

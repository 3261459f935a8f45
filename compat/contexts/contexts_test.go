package contexts

import (
	"io/fs"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/internal/diagtest"
)

const properties = `net.          u:r:net:s0 prefix int
net.dns       u:r:dns:s0
net.dns1      u:r:first:s0 exact enum a b # note
net.dns1      u:r:more:s0
*             u:r:default:s0
`

func TestPropertyLookup(t *testing.T) {
	rules, diags := ParseProperties("f", []byte(properties))
	diagtest.Want(t, diags)
	later, _ := ParseProperties("g", []byte("net. u:r:vendor:s0"))
	rules = append(rules, later...)
	for name, want := range map[string]string{
		"net.a": "net int", "net.dns2": "dns int", "net.dns1": "first enum", "net.dns10": "more int", "net": "default ",
	} {
		if context, typ, ok := rules.Lookup(name); !ok || strings.Split(context, ":")[2]+" "+typ.kind != want {
			t.Errorf("%s gives %s %v, want %s", name, context, typ, want)
		}
	}
	if _, _, ok := later.Lookup("other"); ok {
		t.Error("a name without a rule has a context")
	}
}

func TestPropertyMistakes(t *testing.T) {
	rules, diags := ParseProperties("f", []byte("a\nb plain\nc u:r:t exakt\nd u:r:t exact boool\ne u:r:t exact enum\nf u:r:t exact int 1\ng u:r:t\ng u:r:x"))
	diagtest.Want(t, diags, "1 error: no context", "2 error: user:role:type", `3 error: "exact"`, `4 error: mean "bool"`,
		"5 error: enum", "6 error: enum", "8 error: line 7")
	if len(rules) != 1 || rules[0].Context != "u:r:t" {
		t.Errorf("got %+v", rules)
	}
}

func TestTypes(t *testing.T) {
	for kind, values := range map[string][2]string{
		"": {"x"}, "string": {"x"}, "bool": {"true false 0 1", "yes TRUE 2"}, "int": {"-5 0x1F 010", "1.5 x 0x-1 9223372036854775808"},
		"uint": {"5 18446744073709551615", "-5"}, "double": {"1.5 -2e3", "1,5"}, "size": {"1k 20m 3g", "1 k 1K 1kb"}, "enum": {"a b", "c enum"},
	} {
		typ := Type{kind, []string{"a", "b"}}
		for _, value := range append(strings.Fields(values[0]), "") {
			if err := typ.Check(value); err != nil {
				t.Error(err)
			}
		}
		for value := range strings.FieldsSeq(values[1]) {
			if typ.Check(value) == nil {
				t.Errorf("%q passes as %s", value, kind)
			}
		}
	}
}

const files = `/data/a\.db              u:r:exact:s0
/.*                      u:r:any:s0
/data(/.*)?              u:r:data:s0
/data/tmp(/.*)?          <<none>>
/data/[a-c]+        -d   u:r:dir:s0
/dev/block/sd[a-z]\d*  -b u:r:disk:s0
/dev/block/by-name/.*    u:r:named:s0
/dev/block/by-name/boot  u:r:boot:s0
/dev/l.*                 u:r:short:s0
/dev/block/sdz           u:r:last:s0
`

func TestFileLookup(t *testing.T) {
	rules, diags := ParseFiles("f", []byte(files))
	diagtest.Want(t, diags)
	for _, tc := range []struct {
		names string
		mode  fs.FileMode
		want  string
	}{
		{"/data", fs.ModeDir, "data"}, {"/database", 0, "any"}, {"/data/a.db", 0o644, "exact"}, {"/data//a.db/", 0, "exact"},
		{"/data/aXdb", 0, "data"}, {"/data/ab", fs.ModeDir | 0o755, "dir"}, {"/data/ab", fs.ModeSymlink, "data"}, {"/data/tmp/x", 0, ""},
		{"/dev/block/sda1", fs.ModeDevice, "disk"}, {"/dev/block/sda1", fs.ModeDevice | fs.ModeCharDevice, "any"},
		{"/dev/block/sda1 /dev/link", fs.ModeDevice, "disk"},
		{"/dev/block/sda1 /dev/link /dev/block/by-name/misc", fs.ModeDevice, "named"},
		{"/dev/block/sda1 /dev/block/by-name/misc /dev/block/by-name/boot", fs.ModeDevice, "boot"},
		{"/dev/block/sdz /dev/block/by-name/boot", fs.ModeDevice, "last"},
	} {
		names := strings.Fields(tc.names)
		if got, ok := rules.Lookup(names[0], tc.mode, names[1:]...); ok != (tc.want != "") || ok && got != "u:r:"+tc.want+":s0" {
			t.Errorf("%s (%v) gives %q, want %q", tc.names, tc.mode, got, tc.want)
		}
	}
}

func TestFileMistakes(t *testing.T) {
	rules, diags := ParseFiles("f", []byte("/a\n/b -x u:r:t\n/c -d\n/d( u:r:t\n/e u:r:t"))
	diagtest.Want(t, diags, "1 error: write a pattern", "2 error: file type", "3 error: as a context", "4 error: not closed")
	if len(rules) != 1 {
		t.Errorf("got %+v", rules)
	}
	_, diags = ParseFiles("f", []byte(compiledMagic+"\x05\x00\x00\x00"))
	diagtest.Want(t, diags, "0 error: compiled")
	if _, diags = ParseFiles("f", []byte(strings.Repeat(".{2000} u:r:t\n", 5000))); len(diags) != 1 || !strings.Contains(diags[0].Message, "16 MiB") {
		t.Errorf("swelling patterns give %v", diags)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(properties), "net.dns1")
	f.Add([]byte(files), "/data/a")
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		properties, diags := ParseProperties("f", data)
		diagtest.Sane(t, diags, data)
		if context, _, ok := properties.Lookup(name); ok != (context != "") {
			t.Errorf("property context %q, %v", context, ok)
		}
		files, diags := ParseFiles("f", data)
		diagtest.Sane(t, diags, data)
		if context, ok := files.Lookup(name, 0, "/link"); ok != (context != "") {
			t.Errorf("file context %q, %v", context, ok)
		}
	})
}

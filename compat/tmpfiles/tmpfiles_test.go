package tmpfiles

import (
	"path"
	"reflect"
	"strings"
	"testing"
)

func machine(letter byte) string { return map[byte]string{'m': "abc"}[letter] }

func TestParse(t *testing.T) {
	for line, want := range map[string]Entry{
		"\ufeffd\t/var/run/a/ 755 www :adm 10d\r\n": {
			Type: 'd', Path: "/run/a", Mode: Mode{Bits: 0o755, Given: true},
			User: Owner{Name: "www"}, Group: Owner{Name: "adm", OnlyNew: true}, Age: "10d",
		},
		`F! "%t/a b" - - - - \x20one  "two" 5%% %m\n`: {
			Type: 'f', Plus: true, BootOnly: true, Path: "/run/a b", Argument: " one  \"two\" 5% abc\n",
		},
		"Z /a/* ~2750":          {Type: 'Z', Path: "/a/*", Mode: Mode{Bits: 0o2750, Given: true, Masked: true}},
		"L /etc/x":              {Type: 'L', Path: "/etc/x", Argument: "/usr/share/factory/etc/x"},
		"w-~ /a - - - - JW0K":   {Type: 'w', MayFail: true, Path: "/a", Argument: "%m\n"},
		"c /dev/x - - - - 10:2": {Type: 'c', Path: "/dev/x", Argument: "10:2", Major: 10, Minor: 2},
		"a+ /a - - - - d:group:adm:r-x,o::r": {
			Type: 'a', Plus: true, Path: "/a", Argument: "d:group:adm:r-x,o::r",
			ACL: []ACLEntry{{Default: true, Kind: 'g', Name: "adm", Rights: 5}, {Kind: 'o', Rights: 4}},
		},
	} {
		entries, found := Parse("f", []byte(line), machine)
		if len(entries) != 1 || len(found) != 0 {
			t.Fatalf("%q gave %v and %v", line, entries, found)
		}
		want.Pos = entries[0].Pos
		if !reflect.DeepEqual(entries[0], want) {
			t.Errorf("%q gave %+v, want %+v", line, entries[0], want)
		}
	}
}

func TestBadLinesAreReportedAndLeftOut(t *testing.T) {
	for line, want := range map[string]string{
		"j /a": "unknown type", "d": "as the path", "d a": "as the path", "R /a/../b": "as the path",
		"d /a 0999": "not a mode", `d "/a`: "quote", "d /%y": "unknown specifier", `d /a\q`: "unknown escape",
		"L /a - - - /b": "not an age", "c /a": "device number", "w /a": "needs an argument",
		"a /a - - - - x:y": "ACL", "f~ /a - - - - !": "Base64", "d /" + strings.Repeat("a", maxLine): "limit",
	} {
		entries, found := Parse("f", []byte("d /ok\n"+line), machine)
		if len(entries) != 1 || len(found) != 1 || found[0].Pos.Line != 2 || !strings.Contains(found[0].Message, want) {
			t.Errorf("%.40q gave %v and %v", line, entries, found)
		}
	}
}

// With an empty boot id, this line would remove all of /var.
func TestALineWhoseSpecifierHasNoValueIsLeftOut(t *testing.T) {
	if entries, found := Parse("f", []byte("R /var/%b"), machine); len(entries)+len(found) != 0 {
		t.Errorf("got %v and %v", entries, found)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("f+! \"%t/a b\" ~0644 :a b 1d \\x41%m\na /a - - - - d:u:x:rw\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, _ := Parse("f", data, machine)
		for _, e := range entries {
			if !path.IsAbs(e.Path) || path.Clean(e.Path) != e.Path || e.Mode.Bits > 0o7777 {
				t.Errorf("accepted %+v", e)
			}
		}
	})
}

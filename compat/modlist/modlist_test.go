package modlist

import (
	"slices"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	text := "\ufeff# list\r\ni2c-dev\r\n; old\r\n  loop max_loop=8 # many\r\nblacklist x\r\n/lib/a.ko\r\n-r\r\n"
	entries, found := Parse("f", []byte(text))
	if len(entries) != 2 || entries[0].Name != "i2c-dev" || !slices.Equal(entries[1].Options, []string{"max_loop=8"}) {
		t.Errorf("the entries are %+v", entries)
	}
	if len(found) != 3 || found[0].Pos.Line != 5 || !strings.Contains(found[0].Message, "modprobe.d") {
		t.Errorf("the findings are %v", found)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("loop a=1\n;x\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, _ := Parse("f", data)
		for _, e := range entries {
			if e.Name == "" || e.Name[0] == '-' || strings.Contains(e.Name, "/") {
				t.Errorf("%q is taken as a module", e.Name)
			}
		}
	})
}

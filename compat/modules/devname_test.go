package modules

import (
	"slices"
	"testing"
)

func TestParseDevname(t *testing.T) {
	const text = "# Device nodes\r\ntun net/tun c10:200\r\nbad ../x c1:1\nbad x d1:1\nbad x c1\nbad\nloop loop0 b7:0"
	nodes, found := ParseDevname("modules.devname", []byte(text))
	want := []StaticNode{{Name: "net/tun", Major: 10, Minor: 200}, {Name: "loop0", Block: true, Major: 7}}
	if !slices.Equal(nodes, want) {
		t.Errorf("got %v, want %v", nodes, want)
	}
	if len(found) != 4 || found[0].Pos.Line != 3 {
		t.Errorf("got %v, want errors on the lines 3 to 6", found)
	}
}

package cli

import (
	"strings"
	"testing"
)

func TestTablesAlignByCharacters(t *testing.T) {
	var out strings.Builder
	c := &call{stdout: &out}
	c.printTable([][]string{{"é", "", "x"}, {"a\tb", "\xff", ""}})
	if want := "é           x\na\\tb  \\xff\n"; out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

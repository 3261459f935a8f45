package rootfs

import (
	"slices"
	"strings"
	"testing"
)

func TestNoLinkHidesAProgramOfTheRoot(t *testing.T) {
	for has, want := range map[string]string{
		"":                               "init service shutdown systemctl telinit",
		"usr/bin/systemctl bin/shutdown": "init service telinit",
		"system sbin/init":               "shutdown systemctl telinit",
	} {
		got := MissingTools(func(name string) bool { return slices.Contains(strings.Fields(has), name) })
		if strings.Join(got, " ") != want {
			t.Errorf("a root with %q gets %v; want %s", has, got, want)
		}
	}
}

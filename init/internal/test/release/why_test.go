//go:build linux && release

package release

import (
	"strings"
	"testing"
)

// The steps may be worded differently, but a script may rely on the statement in the first line.
func TestWhyOpensAsTheReleaseDid(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		dir := folderWith(t, "init.rc", `on boot
    start web
    setprop mode on
on never
    start idle
service web /bin/web
service idle /bin/idle
`)
		for _, name := range []string{"web", "idle", "mode", "boot", "never"} {
			want := run(t, dir, old.binary, "why", name, "init.rc")
			got := run(t, dir, now.binary, "why", name, "init.rc")
			want.Stdout, _, _ = strings.Cut(want.Stdout, "\n")
			got.Stdout, _, _ = strings.Cut(got.Stdout, "\n")
			if got != want || got.Stdout == "" {
				t.Errorf("why %s gives\n%+v\nand gave\n%+v", name, got, want)
			}
		}
	})
}

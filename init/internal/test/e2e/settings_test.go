//go:build linux

package e2e

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestTheLogNamesMistakesInSettings(t *testing.T) {
	t.Parallel()
	words := []string{"moonrise.watchdgo=3", "moonrise.safe_mode", "moonrise.log=json"}
	s := ns.Boot(t, ns.Config{Words: words, Txtar: `
-- default.prop --
ro.moonrise.mount_timeout=xyz
-- init.rc --
on init
    setprop up 1
`})
	s.WaitProp("up", "1")
	s.Must("setprop", "ro.moonrise.shutdown_timeout", "soon")
	s.Shutdown()
	log := s.Log.String()
	for _, want := range []string{
		`did you mean \"moonrise.watchdog\"?`, "moonrise.safe_mode has no value", `\"xyz\" is not`, `\"soon\" is not`,
	} {
		if strings.Count(log, want) != 1 {
			t.Errorf("want %s once in:\n%s", want, log)
		}
	}
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) {
			t.Errorf("%q is not JSON", line)
		}
	}
}

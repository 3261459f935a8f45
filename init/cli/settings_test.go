package cli

import (
	"strings"
	"testing"
)

func TestMistakesInSettingsAreFoundOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	const rc = "on boot\n    setprop a 1\n"
	for file, text := range map[string]string{
		"plain/init.rc":     rc,
		"file/init.rc":      rc,
		"file/default.prop": "a=1\nro.moonrise.watchdgo=3\nro.moonrise.shutdown_timeout=xyz\n",
		"bare/init.rc":      rc,
		"bare/default.prop": "moonrise.watchdog=3\n",
		"set/init.rc":       "on boot\n    setprop ro.moonrise.mount_timeout soon\n",
	} {
		plant(t, file, text)
	}
	for _, c := range []struct{ flags, finding, place string }{
		{"--root plain --cmdline moonrise.watchdgo=3", `did you mean \"moonrise.watchdog\"?`, ""},
		{"--root plain --cmdline moonrise.shutdown_timeout=xyz", `moonrise.shutdown_timeout: \"xyz\" is not`, ""},
		{"--root plain --cmdline moonrise.loglevel=9", `moonrise.loglevel: \"9\" is not`, ""},
		{"--root plain --prop ro.moonrise.watchdgo=3", `did you mean \"ro.moonrise.watchdog\"?`, ""},
		{"--root plain --prop ro.moonrise.rescue=panic", `ro.moonrise.rescue: \"panic\" is not`, ""},
		{"--root file", `did you mean \"ro.moonrise.watchdog\"?`, `"file":"/default.prop","line":2`},
		{"--root file", `ro.moonrise.shutdown_timeout: \"xyz\"`, `"file":"/default.prop","line":3`},
		{"--root file --cmdline moonrise.shutdown_timeout=1", `\"xyz\" is not`, `"file":"/default.prop","line":3`},
		{"--root bare", `did you mean \"ro.moonrise.watchdog\"?`, `"file":"/default.prop","line":1`},
		{"--root set", `ro.moonrise.mount_timeout: \"soon\" is not`, `"file":"/init.rc","line":2`},
	} {
		for _, tool := range []string{"check", "dry-run"} {
			stdout, _, _ := invoke(t, strings.Fields(tool+" --json "+c.flags)...)
			var found []string
			for line := range strings.Lines(stdout) {
				if strings.Contains(line, `"event":"diagnostic"`) && strings.Contains(line, c.finding) {
					found = append(found, line)
				}
			}
			if len(found) != 1 || !strings.Contains(found[0], c.place) {
				t.Errorf("%s %s finds %q; want %s once, at %s", tool, c.flags, found, c.finding, c.place)
			}
		}
	}
	stdout, _, code := invoke(t, "check", "file/default.prop")
	if code != 1 || !strings.Contains(stdout, "file/default.prop:2: error: unknown setting") {
		t.Errorf("check of the prop file alone exits %d:\n%s", code, stdout)
	}
}

package cli

import (
	"os"
	"strings"
	"testing"
)

func TestCheckOutputAndExitCodes(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"good/init.rc": "on boot\n    start absent\n",
		"bad/init.rc":  "on boot\n    mkdri /data\n",
		"bad/uses.rc":  "on boot\n    led red\n",
		"lua/led.lua":  "builtin('led', function() end)\n",
		"lua/a.prop":   "junk\n",
	} {
		plant(t, name, text)
	}
	const mistake = `init.rc:2: error: unknown command "mkdri"; did you mean "mkdir"?` + "\n"
	for line, want := range map[string]struct {
		code           int
		stdout, stderr string
	}{
		"check good/init.rc":                 {0, "", ""},
		"check --root good":                  {0, `/init.rc:2: warning: unknown service "absent"` + "\n", ""},
		"check bad/init.rc":                  {1, "bad/" + mistake, ""},
		"check good/init.rc bad/init.rc":     {1, "bad/" + mistake, ""},
		"check --root bad /init.rc":          {1, "/" + mistake, ""},
		"check bad/uses.rc lua/led.lua":      {0, "", ""},
		"check good/init.rc lua/a.prop":      {1, `lua/a.prop:1: error: cannot read "junk": it has no "="; write name=value, or start a comment with "#"` + "\n", ""},
		"check --json --root good":           {0, `{"event":"diagnostic","severity":"warning","message":"unknown service \"absent\"","file":"/init.rc","line":2}` + "\n", ""},
		"check":                              {2, "", "name the files"},
		"check absent.rc":                    {2, "", "cannot read absent.rc"},
		"check --root good/init.rc":          {2, "", "is not a folder"},
		"image bad -o never-written.cpio.gz": {1, "", "/" + mistake},
	} {
		stdout, stderr, code := invoke(t, strings.Fields(line)...)
		if code != want.code || stdout != want.stdout || !strings.Contains(stderr, want.stderr) {
			t.Errorf("%s gives %d, %q, %q; want %+v", line, code, stdout, stderr, want)
		}
	}
	if _, err := os.Stat("never-written.cpio.gz"); err == nil {
		t.Error("image packed a root with errors")
	}
}

package cli

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
)

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	for _, cmd := range commands() {
		if cmd.hidden {
			continue
		}
		if help, _, code := invoke(t, cmd.name, "--help"); code != 0 || !strings.Contains(help, "Examples:\n  moonrise "+cmd.name) {
			t.Errorf("%s --help exits %d:\n%s", cmd.name, code, help)
		}
		for _, example := range cmd.examples {
			flags, _ := cmd.flags()
			if err := flags.Parse(strings.Fields(example)[1:]); err != nil {
				t.Errorf("%s: %v", example, err)
			}
		}
	}
}

func TestWorkbenchOutcomes(t *testing.T) {
	t.Chdir(t.TempDir())
	const rc = "on boot\n    start web\nservice web /bin/web\n"
	for file, text := range map[string]string{
		"a/init.rc": rc, "b/init.rc": rc + "    user system\n", "empty/readme": "", "wrong.rc": "on boot\n    mkdir\n",
		"a/good_test.lua": `scenario("up", function() expect_state("web", "running") end)`,
		"bad_test.lua":    `crash("web") expect_no("service web restarting")`, "broken_test.lua": "\nscenario(",
	} {
		plant(t, file, text)
	}
	for _, c := range []struct {
		line string
		code int
		says string
	}{
		{"dry-run --root empty", 1, "nothing to boot"},
		{"dry-run --root nowhere", 2, "not a folder"},
		{"dry-run nowhere.rc", 2, "cannot read nowhere.rc"},
		{"dry-run --prop a", 2, "NAME=VALUE"},
		{"dry-run --until soon", 2, "--until"},
		{"dry-run --root a --all", 0, "init.svc.web=running"},
		{"dry-run --root a --html page.html", 0, "summary"},
		{"dry-run --root a --html -", 0, "<!doctype html>"},
		{"dry-run --root a --html nowhere/page.html", 1, "cannot write nowhere/page.html"},
		{"dry-run --root a --scenario bad_test.lua", 1, "bad_test.lua:1: error: expected no"},
		{"dry-run --scenario a/good_test.lua --json", 0, `"name":"web","state":"running"`},
		{"dry-run --scenario broken_test.lua", 1, "broken_test.lua:2: error"},
		{"dry-run --scenario nowhere.lua", 1, "cannot read nowhere.lua"},
		{"test a --junit results.xml", 0, "1 passed, 0 failed; 1 of 1 actions reached"},
		{"test --root a", 1, "1 passed, 2 failed"},
		{"test --root a --json bad_test.lua", 1, `{"event":"fail"`},
		{"test bad_test.lua", 1, "cannot tell what to boot"},
		{"test a --run down", 2, `no scenario has "down"`},
		{"test b", 2, "holds no scenario"},
		{"test nowhere", 2, "cannot read nowhere"},
		{"why web a/init.rc", 0, "a/init.rc:2"},
		{"why web --root a --json", 0, `"text":"start web","file":"/init.rc","line":2`},
		{"why nowhere", 1, "this is the demo"},
		{"why wbe --root a", 1, `did you mean "web"`},
		{"diff a a", 0, "the same"},
		{"diff a b", 1, "+ user system"},
		{"diff a b --json", 1, `"change":"added"`},
		{"diff a empty", 2, "nothing to boot in empty"},
		{"diff a nowhere", 2, "nowhere"},
		{"convert a/init.rc -o init.lua", 0, ""},
		{"diff a/init.rc init.lua", 0, "the same"},
		{"convert a/init.rc -o a/init.rc", 2, "over a/init.rc itself"},
		{"convert init.lua", 2, "Lua already"},
		{"convert wrong.rc", 1, "wrong.rc:2: error: mkdir takes"},
		{"convert a", 2, "cannot read a"},
		{"completion tcsh", 2, "bash, zsh and fish"},
	} {
		stdout, stderr, code := invoke(t, strings.Fields(c.line)...)
		if code != c.code || !strings.Contains(stdout+stderr, c.says) {
			t.Errorf("%s exits %d, not %d, or lacks %q:\n%.2000s%s", c.line, code, c.code, c.says, stdout, stderr)
		}
		for line := range strings.Lines(stdout) {
			if strings.Contains(c.line, "--json") && !json.Valid([]byte(line)) {
				t.Errorf("%s prints %s", c.line, line)
			}
		}
	}
	for file, start := range map[string]string{"page.html": "<!doctype", "results.xml": "<?xml"} {
		if data, err := os.ReadFile(file); !strings.HasPrefix(string(data), start) {
			t.Errorf("%s: %.20q, %v", file, data, err)
		}
	}
}

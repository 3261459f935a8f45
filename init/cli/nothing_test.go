package cli

import (
	"os"
	"strings"
	"testing"
)

func TestNothingIsNoSuccess(t *testing.T) {
	t.Chdir(t.TempDir())
	for file, text := range map[string]string{
		"a/init.rc":     "on boot\n    setprop p 1\n",
		"blank/init.rc": "# to do\n",
		"later/init.rc": "import /vendor/init.rc\n",
		"blank.rc":      "\n",
		"empty.lua":     "",
		"comment.lua":   "-- expect('p=1')\n",
		"uncalled.lua":  "local function test() expect('p=2') end\n",
		"setup.lua":     "program('x', { exit = 1 })\n",
		"bodies.lua":    "boot()\nscenario('good', function() expect('p=1') end)\nscenario('to do', function() end)\n",
		"boots.lua":     "scenario('boots', function() boot() end)\n",
		"asserts.lua":   "assert(getprop('p') == '1')\n",
		"timer.lua":     "at(5, function() expect('p=1') end)\n",
		"library.lua":   "assert(require('two') == 2)\n",
		"shared.lua": "local two = require('two')\nscenario('good', function() assert(two == 2) end)\n" +
			"scenario('to do', function()\n-- later\nend)\n",
		"two.lua": "return 2\n",
	} {
		plant(t, file, text)
	}
	if err := os.Mkdir("none", 0o755); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		line string
		code int
		says string
	}{
		{"test --root a empty.lua", 1, "empty.lua: error: this file tests nothing"},
		{"test empty.lua", 1, "this file tests nothing"},
		{"test --root a comment.lua", 1, "tests nothing"},
		{"test --root a uncalled.lua", 1, "tests nothing"},
		{"test --root a setup.lua", 1, "tests nothing"},
		{"test --root a bodies.lua", 1, "bodies.lua:3: error: this scenario tests nothing"},
		{"test --root a bodies.lua --run good", 0, "1 passed"},
		{"test --root a shared.lua", 1, "shared.lua:3: error: this scenario tests nothing"},
		{"test --root a shared.lua --run good", 0, "1 passed"},
		{"test --root a boots.lua", 0, "boots.lua:1: warning: this scenario asserts nothing"},
		{"test --root a asserts.lua timer.lua library.lua", 0, "3 passed"},
		{"test --root a bodies.lua --run absent", 2, "no scenario has"},
		{"test none", 2, "holds no scenario"},
		{"test ''", 2, "is empty"},
		{"dry-run --root a --scenario empty.lua", 1, "tests nothing"},
		{"dry-run --root a --scenario setup.lua", 0, "summary"},
		{"dry-run --root a --run good", 2, "--run needs --scenario"},
		{"dry-run blank.rc", 1, "nothing to boot"},
		{"dry-run none", 1, "nothing to boot"},
		{"dry-run --root ''", 2, "--root is empty"},
		{"why web --root ''", 2, "--root is empty"},
		{"diff blank.rc blank.rc", 2, "nothing to boot"},
		{"diff a a --scenario empty.lua", 2, "tests nothing"},
		{"check none", 1, "none: error: this folder holds no file to check"},
		{"check blank.rc", 0, "blank.rc: warning: this file is empty"},
		{"check --root none", 1, "nothing to boot"},
		{"check --root blank", 1, "nothing to boot"},
		{"check --root later", 0, "warning: there is nothing to boot"},
		{"check --root '' a/init.rc", 2, "--root is empty"},
		{"image none -o out.cpio", 1, "nothing to boot"},
		{"image blank -o out.cpio", 1, "nothing to boot"},
		{"image '' -o out.cpio", 2, "is empty"},
	} {
		words := strings.Fields(c.line)
		for i := range words {
			words[i] = strings.Trim(words[i], "'")
		}
		stdout, stderr, code := invoke(t, words...)
		warned := strings.Contains(stderr, "warning") && !strings.Contains(c.says, "warning")
		if code != c.code || !strings.Contains(stdout+stderr, c.says) || warned {
			t.Errorf("%s exits %d; want %d and %q:\n%.500s%s", c.line, code, c.code, c.says, stdout, stderr)
		}
	}
}

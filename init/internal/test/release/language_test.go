//go:build linux && release

package release

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// usages reads the keywords of a version from its reference, which is generated
// from the keyword tables. The key is the kind and the name, as in "command mkdir".
func usages(t *testing.T, v version) map[string]string {
	commands, options, found := strings.Cut(v.read(t, "docs/keywords.md"), "\n## Service options\n")
	if !found {
		t.Fatal("docs/keywords.md has no section of service options")
	}
	all := map[string]string{}
	for kind, section := range map[string]string{"command": commands, "option": options} {
		for _, synopsis := range matches("^\\| `([^`]+)` \\|", section) {
			name, usage, _ := strings.Cut(strings.ReplaceAll(synopsis, `\|`, "|"), " ")
			all[kind+" "+name] = usage
		}
	}
	return all
}

// fixedWords returns the words that a usage spells out, such as each of r|w|rw.
func fixedWords(usage string) []string { return matches(`(?:^|[ \[|])([a-z-][a-z_-]*)`, usage) }

func TestKeywordsStay(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		released, present := usages(t, old), usages(t, now)
		atLeast(t, 120, len(released), "keywords")
		for name, oldUsage := range released {
			usage, kept := present[name]
			if !kept {
				t.Errorf("the %s is gone", name)
				continue
			}
			lost := func(word string) bool { return !slices.Contains(fixedWords(usage), word) }
			if !takesAllOf(usage, oldUsage) || slices.ContainsFunc(fixedWords(oldUsage), lost) {
				t.Errorf("the %s took %q, and now takes only %q", name, oldUsage, usage)
			}
		}
	})
}

func TestSettingsStay(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		const row = "^\\| `(moonrise\\.[^=`]+)"
		released := matches(row, old.read(t, "docs/settings.md"))
		present := matches(row, now.read(t, "docs/settings.md"))
		atLeast(t, 15, len(released), "settings")
		for _, name := range released {
			if !slices.Contains(present, name) {
				t.Errorf("the setting %s is gone", name)
			}
		}
	})
}

// TestLuaFunctionsStay looks up each function of the release's editor stubs in a script.
func TestLuaFunctionsStay(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		stubs := old.read(t, "scripts/stubs/moonrise.lua") + old.read(t, "scripts/stubs/keywords.lua")
		functions := matches(`^function ([\w.]+)\(`, stubs)
		atLeast(t, 90, len(functions), "Lua functions")
		var script strings.Builder
		for _, name := range functions {
			fmt.Fprintf(&script, "assert(type(%s) == 'function', '%[1]s is gone')\n", name)
		}
		script.WriteString("on('boot', function() log.info('all are there') end)\n")
		out := mustRun(t, folderWith(t, "init.lua", script.String()), now.binary, "dry-run", "init.lua")
		if !strings.Contains(out, "all are there") {
			t.Errorf("the script did not load:\n%s", out)
		}
	})
}

func TestReleasedScriptsPassTheirScenarios(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		passed := func(v version) []string {
			out := mustRun(t, old.dir, v.binary, "test", "--json", ".")
			return matches(`^(\{"event":"pass".*)$`, out)
		}
		want := passed(old)
		atLeast(t, 20, len(want), "scenarios")
		if got := passed(now); !slices.Equal(got, want) {
			t.Errorf("these scenarios pass:\n%s\nand not:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}

		examples, _ := filepath.Glob(old.dir + "/scripts/examples/*/init.lua")
		atLeast(t, 5, len(examples), "examples")
		for _, script := range append(examples, "scripts/android4_permissions.lua") {
			mustRun(t, old.dir, now.binary, "check", script)
		}
	})
}

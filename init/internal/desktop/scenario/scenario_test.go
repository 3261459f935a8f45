package scenario_test

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func results(file string, o scenario.Options) (all []scenario.Result) {
	scenario.Run(file, o, func(r scenario.Result) bool {
		all = append(all, r)
		return true
	})
	return all
}

func plant(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEveryFunction(t *testing.T) {
	var coverage scenario.Coverage
	for _, r := range results("testdata/box_test.lua", scenario.Options{}) {
		coverage.Add(r)
		if r.Failure != nil {
			t.Errorf("%s\n%s", r.Title(), strings.Join(r.Explain(), "\n"))
		}
	}
	if missed, total := coverage.Missed(); total != 8 || len(missed) != 1 || missed[0].Trigger != "never" || missed[0].Pos.File != "testdata/box.lua" {
		t.Errorf("of %d actions, missed %v", total, missed)
	}
}

const smallDevice = "on boot\n  mkdir /a 0700\n  setprop p 1\n  start s\non bad\n  mkdir /a/b/c\nservice s /bin/s\nservice idle /bin/idle\n"

func TestFailuresSayWhatAndWhere(t *testing.T) {
	for text, want := range map[string]string{
		`expect("mkdir /a 0755")`:                         `the nearest is "mkdir /a 0700"`,
		`expect("p=2")`:                                   `the nearest is "p=1"`,
		`expect("p=1", "mkdir")`:                          `it came only before`,
		`expect("mkd")`:                                   `did not happen`,
		`expect()`:                                        `argument 1 must be a string, not nil`,
		`expect_no("service s")`:                          `there was "service s running"`,
		`expect_before("p=1", "mkdir")`:                   `expected "p=1" (at 0s) before "mkdir"`,
		`expect_count("mkdir", 2)`:                        `2 times, not 1`,
		`expect_state("idle", "running")`:                 `it is stopped: nothing has started it`,
		`expect_state("s", "up")`:                         `"up" is not one of`,
		`expect_state("idel", "stopped")`:                 `did you mean "idle"`,
		`expect_prop("p", 2)`:                             `to be "2", but it is "1"`,
		`expect_file("/b")`:                               `expected /b to exist`,
		`expect_file("/a", false)`:                        `expected no /a`,
		`supply("/f", "x") expect_file("/f", "y")`:        `it holds "x"`,
		`expect_equal({1, a = "x"}, {1})`:                 `expected {1}, but got {1, a = "x"}`,
		`trigger("bad") expect_clean()`:                   `/a/b/c is made before its parent`,
		`await("never", 5)`:                               `within 5s`,
		`pcall(expect, "never")`:                          `did not happen`,
		`at(5, function() expect("never") end)`:           `did not happen`,
		`at(5, function() sleep(1) end)`:                  `time cannot pass`,
		`at(5) at(4)`:                                     `that time has passed`,
		`local function f() after(0, f) end f()`:          `must stop at some time`,
		`sleep(-1)`:                                       `a number of seconds`,
		`crash("idle")`:                                   `idle has no process`,
		`crash("s", "SEGV")`:                              `such as "SIGSEGV"`,
		`start("nope")`:                                   `unknown service "nope"`,
		`program("s", {exti = 1})`:                        `did you mean "exit"`,
		`program("s", function() return 1 end)`:           `must be a table`,
		`fail("exec")`:                                    `through program()`,
		`boot() device{root = "."}`:                       `has booted already`,
		`device{root = "nowhere"} boot()`:                 `nowhere is not a folder`,
		`device{root = "empty"} boot()`:                   `nothing to boot`,
		`supply("relative")`:                              `a path on the device`,
		`expcet("x")`:                                     `expect`,
		`setprop("sys.powerctl", "reboot") trigger("x")`:  `the machine is down`,
		`scenario("a", function() scenario("b", at) end)`: `cannot be nested`,
	} {
		t.Run(text, func(t *testing.T) {
			plant(t, map[string]string{"init.rc": smallDevice, "x_test.lua": "\n" + text, "empty/readme": ""})
			all := results("x_test.lua", scenario.Options{})
			if len(all) != 1 || all[0].Failure == nil {
				t.Fatalf("it did not fail once: %+v", all)
			}
			if got := all[0].Explain()[0]; !strings.HasPrefix(got, "x_test.lua:2: error: ") || !strings.Contains(got, want) {
				t.Errorf("got %s\nwant %s", got, want)
			}
		})
	}
}

func TestWhatBoots(t *testing.T) {
	say := func(who string) string { return "on boot\n  setprop who " + who + "\n" }
	plant(t, map[string]string{
		"root/init.rc": say("root"), "root/led.rc": say("led"), "other/init.rc": say("other"),
		"root/a_test.lua": "", "root/scenarios/b.lua": "", "root/tests/led_test.lua": "", "root/.git/no_test.lua": "",
		"root/c_test.lua": `device{root = "../other"}`, "root/d_test.lua": `device{files = "led.rc"}`, "root/script.lua": "",
	})
	files, err := scenario.Find("root")
	if err != nil {
		t.Fatal(err)
	}
	for given, want := range map[string]string{"": "root other led root led", "other": "other other other other other"} {
		var got []string
		for _, file := range files {
			got = append(got, results(file, scenario.Options{Device: dryrun.Device{Root: given}})[0].Boots[0].Engine.Props.Get("who"))
		}
		if !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("with --root %q, %v booted %v, not %s", given, files, got, want)
		}
	}
}

func TestJUnitIsXMLWhateverTheNames(t *testing.T) {
	plant(t, map[string]string{"init.rc": smallDevice, "x_test.lua": `
		scenario("good", function() expect("p=1") end)
		scenario("<a href=\"&\">\1\255\239\191\191", function() expect("]]></failure>") end)`})
	var junit scenario.JUnit
	for _, r := range results("x_test.lua", scenario.Options{}) {
		junit.Add(r, 0.5)
	}
	var got struct {
		Tests    int `xml:"tests,attr"`
		Failures int `xml:"failures,attr"`
		Cases    []struct {
			Name    string `xml:"name,attr"`
			Failure string `xml:"failure"`
		} `xml:"testsuite>testcase"`
	}
	if err := xml.Unmarshal(junit.XML(), &got); err != nil {
		t.Fatal(err)
	}
	if got.Tests != 2 || got.Failures != 1 || got.Cases[0].Failure != "" || got.Cases[1].Name != `<a href="&">\x01\xff\uffff` ||
		!strings.Contains(got.Cases[1].Failure, "]]></failure>") || !strings.Contains(got.Cases[1].Failure, "setprop p 1") {
		t.Errorf("got %+v", got)
	}
}

func TestEveryFunctionIsDocumentedAndKnownToLuacheck(t *testing.T) {
	manual, _ := os.ReadFile("../../../../docs/scenarios.md")
	luacheck, _ := os.ReadFile("../../../../.luacheckrc")
	for _, name := range scenario.Names() {
		word := regexp.MustCompile(`\b` + name + `\b`)
		if !regexp.MustCompile(`\b`+name+` ?[({]`).Match(manual) || !word.Match(luacheck) {
			t.Errorf("%s is missing from the manual or from .luacheckrc", name)
		}
	}
}

// BenchmarkDay is a day of two health checks every 10 s and a timer every minute.
func BenchmarkDay(b *testing.B) {
	for b.Loop() {
		if r := results("testdata/box_test.lua", scenario.Options{Match: "a day passes"}); r[0].Failure != nil {
			b.Fatal(r[0].Failure)
		}
	}
}

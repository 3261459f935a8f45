package script_test

import (
	"slices"
	"strings"
	"testing"
)

func TestCheckWarnsOfTimersThatOnlyTheBootStarts(t *testing.T) {
	r := boot(t, `local function guard() every(5, print) end
		local function both() every(6, print) end
		on("boot", function()
			guard() both()
			fs.watch("/f", print)
			after(1, print)
		end)
		on("reloaded", function() both() end)
		on("plug", function() every(7, print) end)
		every(8, print)`)
	var lines []int
	for _, d := range r.Engine.Scripts.Check() {
		if !strings.Contains(d.Message, "a reload ends it for good") {
			t.Errorf("check finds %v", d)
		}
		lines = append(lines, d.Pos.Line)
	}
	if !slices.Equal(lines, []int{1, 5}) {
		t.Errorf("check warns of the lines %v", lines)
	}
}

func TestBadDeclarationsSayWhy(t *testing.T) {
	r := boot(t, `for _, call in ipairs {
			{ schedule, "0 25 * * *", print }, { fs.watch, "etc/x", print }, { keep, "x", 1 },
		} do
			print(pcall(unpack(call)))
		end
		on("boot", function() end)`)
	said := strings.Join(r.said(), "\n")
	for _, want := range []string{
		`the hour must be from 0 to 23, not "25"`, `the path "etc/x" must start with /`, "table expected",
	} {
		if !strings.Contains(said, want) {
			t.Errorf("%q is missing from:\n%s", want, said)
		}
	}
}

func TestAScriptWithOnlyATimerBoots(t *testing.T) {
	r := boot(t, `local timer
		timer = schedule("0 3 * * *", function() print(os.date("%H:%M %Z")) timer:cancel() end)`)
	r.expect("03:00 UTC")
	if r.Failed() {
		t.Error("there was nothing to boot")
	}
}

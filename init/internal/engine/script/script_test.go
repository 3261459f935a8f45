package script_test

import (
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

type booted struct {
	*dryrun.DryRun
	t *testing.T
}

// boot dry-runs a root with the given /init.lua, and further files as pairs of name and text.
func boot(t *testing.T, script string, files ...string) booted {
	root := fstest.MapFS{"init.lua": {Data: []byte(script)}}
	for pair := range slices.Chunk(files, 2) {
		root[pair[0]] = &fstest.MapFile{Data: []byte(pair[1])}
	}
	return booted{dryrun.Run(dryrun.Options{Root: root}), t}
}

// said returns what the scripts logged, and every diagnostic.
func (r booted) said() (lines []string) {
	for _, e := range r.Events {
		if e.Kind == report.Diagnostic || (e.Kind == report.Log && strings.HasSuffix(e.Pos.File, ".lua")) {
			lines = append(lines, e.Message)
		}
	}
	return lines
}

// expect compares the starts of the lines.
func (r booted) expect(want ...string) {
	r.t.Helper()
	if got := r.said(); !slices.EqualFunc(got, want, strings.HasPrefix) {
		r.t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestTasksAndTimersRunBesideTheQueue(t *testing.T) {
	boot(t, `
		on("boot", function()
			local ticks, timer = 0
			timer = every(2, function()
				ticks = ticks + 1
				print("tick", math.floor(os.clock()))
				if ticks == 2 then timer:cancel() end
			end)
			task(function() print("task") wait_for_prop("a", 1) print("woken") end)
			local doomed = task(function() pcall(sleep, 2) print("not cancelled") end)
			after(1, function() doomed:cancel() end)
			task(error):cancel()
			sleep(3)
			setprop("a", 1)
		end)`).expect("task", "tick\t2", "woken", "tick\t4")
}

func TestBusyTasksTakeTurnsWithTheQueue(t *testing.T) {
	boot(t, `
		local running = 0
		on("boot", function()
			for _ = 1, 50 do task(function() running = running + 1 for _ = 1, 2e5 do end end) end
			sleep(0)
			setprop("a", 1)
			print(running < 10)
			sleep(1)
			print(running)
		end)`).expect("true", "50")
}

func TestReadsReachTheRoot(t *testing.T) {
	boot(t, `
		print(#fs.read("/data/big"), fs.read("/data/big", 10))
		on("boot", function()
			print(fs.exists("/data"), fs.exists("/none"), fs.read("/none"))
			print(json.encode{fs.list("/data"), fs.glob("/da*/*"), fs.glob("/none/*")})
			print(require("vendor.board"), require("text").trim(" a "), pcall(require, "..secret"))
		end)`,
		"data/big", strings.Repeat("x", 100000), "data/.hidden", "", "etc/moonrise/lib/vendor/board.lua", "\ufeffreturn 'board'\r\n",
	).expect(
		"100000\tnil\tcannot read /data/big: it is over 10 bytes",
		"true\tfalse\tnil\tcannot read /none: no such file or directory",
		`[[".hidden","big"],["/data/big"],{}]`,
		"board\ta\tfalse\tmodule '..secret' not found",
	)
}

func TestAnErrorCostsOneHandler(t *testing.T) {
	boot(t, `
		on("boot", function() mkdri("/a") end)
		on("boot", function() print("next") end)`,
	).expect(`attempt to call global 'mkdri' (a nil value); did you mean "mkdir"? [stack traceback: /init.lua:2:`, "next")
}

func TestOnlyAWaitInRCRenewsTheBudget(t *testing.T) {
	boot(t, `
		local function spend() for _ = 1, 12000 do expand("a") end end
		on("boot", function() spend() rc("exec", "/bin/x") spend() print("renewed") end)
		on("boot", function() spend() rc("setprop", "a", 1) spend() end)`,
	).expect("renewed", "ran for over 1s")
}

func TestRepeatedErrorsAreThinnedOut(t *testing.T) {
	said := boot(t, `on("boot", function() every(0.01, error) end)`).said()
	if len(said) < 250 || len(said) > 300 {
		t.Errorf("a minute of errors made %d lines", len(said))
	}
}

func TestCheckValidatesLiteralArguments(t *testing.T) {
	r := boot(t, `on("never", function(ev)
		mkdir("/a", "0999")
		mkdir("/a", ev.mode)
		mkdir("/a", 0750)
	end)`)
	if found := r.Engine.Scripts.Check(); len(found) != 1 || found[0].Pos.Line != 2 || !strings.Contains(found[0].Message, "0999") {
		t.Errorf("got %v", found)
	}
}

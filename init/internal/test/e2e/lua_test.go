//go:build linux

package e2e

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// runaway is a script whose handler of the event "go" must not harm PID 1.
type runaway struct {
	name, script string
	logged       string // a regular expression
}

func handlerOf(body string) string { return `on("go", function() ` + body + " end)\n" }

// runaways returns those that luart's tests use, and the ones that take the engine to show.
func runaways(t *testing.T) []runaway {
	list := []runaway{
		{"hoard across calls", `hoard = {} ` + handlerOf(`hoard[#hoard + 1] = ("x"):rep(2^20) trigger("go")`), "not enough memory"},
		{"hoard of small tables", handlerOf(`while true do hoard = {hoard, x = 1} end`), "not enough memory"},
		{"garbage beside a hoard", handlerOf(`hoard = ("x"):rep(2^23) while true do local s = ("y"):rep(2^22) .. "" end`), "ran for over|not enough memory"},
		{"hoard in sleeping tasks", handlerOf(`for _ = 1, 1000 do after(0.1, function() local s = ("x"):rep(2^18) sleep(999) end) end`), "not enough memory"},
		{"deep sleeping tasks", handlerOf(`local function f(n) if n < 190 then pcall(f, n + 1) end sleep(999) end ` +
			`for _ = 1, 1000 do after(0.1, function() f(1) end) end`), "not enough memory"},
		{"tasks that were deep", handlerOf(`local function f(n) if n < 190 then pcall(f, n + 1) end end ` +
			`for _ = 1, 1000 do after(0.1, function() f(1) sleep(999) end) end`), "not enough memory"},
		{"tasks that matched", handlerOf(`for _ = 1, 1000 do after(0.1, function() ("x"):find(("a?"):rep(190)) sleep(999) end) end`), "not enough memory"},
		{"tasks that compiled", handlerOf(`for _ = 1, 1000 do after(0.1, function() loadstring("x=" .. ("a+"):rep(900) .. 1) sleep(999) end) end`), "not enough memory"},
		{"tasks that substitute", handlerOf(`local s = ("x"):rep(2^22) ` +
			`for _ = 1, 1000 do after(0.1, function() s:gsub(".+", {}) sleep(999) end) end`), "not enough memory|ran for over"},
		{"reads at top level", `while true do fs.glob("/usr/*/*/*") end`, "ran for over"},
		{"tasks that read", handlerOf(`for _ = 1, 1000 do after(0.1, function() fs.read("/dev/zero", 2^24) end) end`), "not enough memory"},
		{"spinning tasks", handlerOf(`for _ = 1, 1000 do after(0.1, function() while true do end end) end`), "switched off"},
		{"chain of tasks", handlerOf(`local function f() task(f) end f()`), "ran for over"},
		{"tree of tasks", handlerOf(`local function f() task(f) task(f) end f()`), "tasks and timers already"},
		{"failing timer", handlerOf(`every(0.001, function() error("again") end)`), "only one error a second"},
		{"trigger loop", handlerOf(`trigger("go")`), "trigger loop"},
		{"flood of long triggers", handlerOf(`for i = 1, math.huge do trigger(("x"):rep(1e5) .. i) end`), "name is over"},
		{"flood of exports", handlerOf(`for i = 1, math.huge do export("V" .. i, ("x"):rep(1e4) .. i) end`), "exports and grants"},
		{"flood of long commands", handlerOf(`for i = 1, math.huge do write("/missing/x", ("x"):rep(1e6) .. i) end`), "ran for over"},
		{"flood of properties", handlerOf(`for i = 1, math.huge do setprop("ro.p" .. i, ("x"):rep(1e4) .. i) end`), "ran for over"},
		{"flood of services", handlerOf(`for i = 1, math.huge do service("s" .. i, {command = {"/x", ("x"):rep(1e5) .. i}}) end`), "not enough memory"},
		{"hoard at top level", `local t = {} while true do t[#t + 1] = true end`, "not enough memory"},
		{"buffer at top level", `local s = "x" while true do s = ("%s%s%q"):format(s, s, s) end`, "not enough memory"},
		{"loop of rc lines", handlerOf(`while true do rc("write", "/tmp/a", "${ro.hardware}") end`), "ran for over"},
		{"recursive builtin", `builtin("again", function() again() end) ` + handlerOf(`again()`), "builtins call each other"},
		{"loop at top level", `while true do end`, "ran for over"},
		{"nested file", "return " + strings.Repeat("{", 1<<20), "syntax levels"},
		{"long file", strings.Repeat("a=1 ", 1<<19), "not enough memory"},
	}
	data, err := os.ReadFile(testenv.ModuleRoot() + "/luart/testdata/runaways.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(data)) {
		if fields := strings.SplitN(strings.TrimSpace(line), " | ", 3); len(fields) == 3 {
			list = append(list, runaway{fields[0], handlerOf(fields[2]), strings.ReplaceAll(fields[1], ",", "|")})
		}
	}
	return list
}

// With -v this prints each runaway's figures. A loaded machine stretches the time until the next handler, so the
// bound is put on the processor time that PID 1 took instead.
func TestLuaRunawaysLeavePID1Working(t *testing.T) {
	for _, r := range runaways(t) {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			s := ns.Boot(t, ns.Config{Files: rig.Files{
				"etc/moonrise/a.lua": r.script,
				"etc/moonrise/b.lua": `on("go", function() task(function() setprop("next", #("x"):rep(2^20)) end) end)
					on("later", function() task(function() setprop("later", #("x"):rep(2^20)) end) end)
					on("flood", function() end)`,
			}})
			began := time.Now()
			s.Must("/sbin/moonrise", "trigger", "go")
			s.WaitProp("next", "1048576")
			took := time.Since(began)
			if busy := processorTime(s); busy > 3*time.Second {
				t.Errorf("PID 1 ran for %v before the next handler", busy)
			}
			// On a loaded machine the clock may end it before the memory does.
			s.Log.Wait(`a\.lua:1.*(` + r.logged + `|ran for over)`)
			rig.Eventually(t, "the queue takes events again", func() bool { return s.Run("/sbin/moonrise", "trigger", "later").Code == 0 })
			s.WaitProp("later", "1048576")
			t.Logf("the next handler ran after %.2f s; PID 1 peaked at %.1f MiB", took.Seconds(), checkPeak(t, s))
		})
	}
}

func processorTime(s *ns.System) time.Duration {
	_, rest, _ := strings.Cut(s.ReadFile("/proc/1/stat"), ") ")
	fields := strings.Fields(rest)
	user, _ := strconv.Atoi(fields[11])
	kernel, _ := strconv.Atoi(fields[12])
	return time.Duration(user+kernel) * 10 * time.Millisecond
}

func TestLuaBusyHandlerLetsPID1Serve(t *testing.T) {
	s := ns.Boot(t, ns.Config{Words: []string{"moonrise.lua_time=600"}, Txtar: `
-- init.rc --
service once /probe orphans 20
    oneshot
-- init.lua --
on("boot", function()
  setprop("spin", "yes")
  while getprop("spin") == "yes" do end
  setprop("ended", "yes")
end)
`})
	s.WaitProp("spin", "yes")
	s.Must("start", "once")
	s.WaitProp("init.svc.once", "stopped")
	s.Must("setprop", "spin", "no")
	s.WaitProp("ended", "yes")
}

func TestLuaStatusShowsWhatWasSwitchedOff(t *testing.T) {
	s := ns.Boot(t, ns.Config{Words: []string{"moonrise.lua_time=0.5", "moonrise.lua_memory=2"}, Txtar: `
-- init.lua --
on("boot", function()
  every(0.01, function() while true do end end)
  every(0.01, function() return ("x"):rep(2^22) end)
end)
`})
	s.Log.Wait(`init\.lua:2.*ran for over 500ms.*switched off`)
	s.Log.Wait(`init\.lua:3.*may hold 2 MiB.*switched off`)
	status := s.Must("/sbin/moonrise", "status")
	for line := 2; line <= 3; line++ {
		if !strings.Contains(status, fmt.Sprint("/init.lua:", line)) {
			t.Errorf("status does not name line %d:\n%s", line, status)
		}
	}
}

func TestLuaRunsRealPrograms(t *testing.T) {
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.lua --
on("boot", function()
  local function show(...) print(json.encode { ... }) end
  show(run { "/bin/sh", "-c", "cat; echo $WHO >&2; exit 3", stdin = "in", env = { WHO = "me" } })
  show(run { "/bin/sh", "-c", "printf 0123456789", max_output = 4 })
  show(run { "/probe", "sleep", timeout = 0.05 })
  show((run { "/missing" }))
  show(pcall(function() return exec("/probe", "write", "/tmp/a", "text"), fs.glob("/tmp/*") end))
end)
`})
	for _, line := range []string{`[3,"in","me\n"]`, `[0,"0123","","truncated"]`, `[137,"","","timeout"]`, `{}`, `[true,true,["/tmp/a"]]`} {
		s.Log.Expect(regexp.QuoteMeta(line))
	}
}

func TestLuaHoardsSurviveReloadsWithinMemory(t *testing.T) {
	s := ns.Boot(t, ns.Config{Words: []string{"moonrise.lua_time=60"}, Txtar: `
-- init.lua --
hoard = {}
for i = 1, 25000 do hoard[i] = { x = i } end
on("reloaded", function()
  setprop("round", getprop("round", 0) + 1)
  while true do hoard = { hoard } end
end)
`})
	for round := 1; round <= 4; round++ {
		s.Must("/sbin/moonrise", "reload")
		s.WaitProp("round", strconv.Itoa(round))
		s.Log.Expect("not enough memory")
	}
	t.Logf("PID 1 peaked at %.1f MiB", checkPeak(t, s))
}

// checkPeak returns PID 1's peak resident memory in MiB.
func checkPeak(t *testing.T, s *ns.System) float64 {
	t.Helper()
	kB, _ := strconv.Atoi(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(s.ReadFile("/proc/1/status"))[1])
	if kB >= 64<<10 {
		t.Errorf("PID 1 peaked at %d kB", kB)
	}
	return float64(kB) / 1024
}

// The example's scenarios cannot see what it feeds to fw_setenv, nor what dd writes.
func TestLuaUpdateExampleWritesTheOtherSlot(t *testing.T) {
	testenv.Tool(t, "sha256sum")
	example, err := os.ReadFile(testenv.ModuleRoot() + "/scripts/examples/ab-update/init.lua")
	if err != nil {
		t.Fatal(err)
	}
	data := t.TempDir()
	s := ns.Boot(t, ns.Config{Lend: map[string]string{"/data": data}, Files: rig.Files{
		"init.lua":      strings.NewReplacer("/usr/bin/fw_", "/fw_", "/usr/bin/app", "/app", "/dev/block/by-name", "/data").Replace(string(example)),
		"fw_printenv":   "#!/bin/sh\necho upgrade_available=0\n",
		"fw_setenv":     "#!/bin/sh\ncat >/data/environment\n",
		"app -> /probe": "",
		"update.img":    "new system\n",
	}})
	s.WaitProp("update.state", "idle")
	s.Must("setprop", "update.sha256", strings.Fields(s.Sh("sha256sum /update.img"))[0])
	s.Run("setprop", "update.image", "/update.img") // the reboot may come before the answer
	s.WaitExit()
	for file, want := range map[string]string{"system_b": "new system\n", "environment": "slot _b\nupgrade_available 1\nbootcount 0\n"} {
		if got, err := os.ReadFile(data + "/" + file); string(got) != want {
			t.Errorf("%s holds %q, want %q: %v", file, got, want, err)
		}
	}
}

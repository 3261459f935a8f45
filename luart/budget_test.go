package luart_test

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/luart"
)

// small budgets keep the tests quick, and counting steps keeps them the same on a loaded machine.
func small() luart.Config {
	return luart.Config{Deterministic: true, RunBudget: 50 * time.Millisecond, MemoryBudget: 3 << 20}
}

func brief() luart.Config {
	cfg := small()
	cfg.RunBudget /= 10
	return cfg
}

// dataLines returns the lines of a file in testdata, without comments.
func dataLines(t testing.TB, name string) []string {
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return slices.DeleteFunc(strings.Split(string(data), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

func overrun(t *testing.T, err error) luart.Error {
	t.Helper()
	var failure *luart.Error
	if !errors.As(err, &failure) || !failure.Overrun {
		t.Fatalf("got %v, want an overrun", err)
	}
	return *failure
}

func TestRunawaysOverrun(t *testing.T) {
	for _, line := range dataLines(t, "runaways.txt") {
		fields := strings.SplitN(line, " | ", 3)
		t.Run(fields[0], func(t *testing.T) {
			cfg := brief()
			if strings.HasPrefix(fields[1], "stack") || strings.HasPrefix(fields[0], "flood") {
				cfg.MemoryBudget = 0
			}
			if !strings.Contains(fields[1], "ran for") {
				cfg.RunBudget = 200 * time.Millisecond
			}
			w := newWorld(t, cfg)
			runaway := w.handler(fields[2] + ` print("survived")`)
			other := action(w.load("/other.lua", `on("boot", function() return #("x"):rep(1e5) end)`), 0)
			_, err := w.call(runaway)
			failure := overrun(t, err)
			if !slices.ContainsFunc(strings.Split(fields[1], ","), func(part string) bool { return strings.Contains(failure.Message, part) }) {
				t.Errorf("got %q, want %q", failure.Message, fields[1])
			}
			if failure.Pos != (luart.Pos{File: "/t.lua", Line: 1}) || !strings.Contains(failure.Traceback, "/t.lua:1:") || slices.Contains(w.logs, "survived") {
				t.Errorf("the overrun is at %v, with the traceback %q", failure.Pos, failure.Traceback)
			}
			if results, err := w.call(other); err != nil || results[0] != luart.Number(1e5) {
				t.Errorf("the other script gave %v, %v", results, err)
			}
		})
	}
}

// These look like runaways, or are on stock gopher-lua, but hold little.
func TestHonestWorkFitsTheBudget(t *testing.T) {
	for name, body := range map[string]string{
		"one sparse key":  `local t = {} t[60000000] = 1 assert(t[60000000] == 1 and #t == 0)`,
		"garbage":         `for i = 1, 100 do local s = ("x"):rep(2^19) end`,
		"queue":           `local q, pad = {}, ("x"):rep(2^21) for i = 1, 1e5 do q[i] = i q[i - 9] = nil end assert(q[1e5 - 8] and not q[1e5 - 9])`,
		"changing keys":   `local t = {} for i = 1, 4e4 do t["k" .. i] = true t["k" .. i - 1] = nil end assert(next(t) == "k40000")`,
		"weak cache":      `local t = setmetatable({}, {__mode = "v"}) for i = 1, 100 do t[i] = {("x"):rep(1e5)} end`,
		"weak keys":       `local t = setmetatable({}, {__mode = "k"}) for i = 1, 100 do t[{}] = ("x"):rep(1e5) end`,
		"shared string":   `local s, t = ("x"):rep(2^20), {} for i = 1, 999 do t[i] = s end collectgarbage()`,
		"substrings":      `local t = {} for i = 1, 50 do t[i] = ("x"):rep(2^19):sub(1, 9) end`,
		"lost coroutines": `for i = 1, 3000 do coroutine.wrap(function() coroutine.yield() end)() end`,
		"deep recursion":  `local function f(n) if n == 0 then return 0 end return 1 + f(n - 1) end assert(f(15000) == 15000)`,
		"many errors":     `for i = 1, 5000 do pcall(string.gsub, "abc", "%w", error) end`,
	} {
		cfg := small()
		cfg.RunBudget = time.Second
		w := newWorld(t, cfg)
		if _, err := w.call(w.handler(body)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func heap() int64 {
	runtime.GC()
	runtime.GC() // the first only moves gopher-lua's pooled frames aside
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestATimerThatSetsItselfLeaksNothing(t *testing.T) {
	w := newWorld(t, small())
	fn := w.handler(`local ticks = 0
		local function tick()
			ticks = ticks + 1
			if ticks == 100 or ticks == 10000 then print() end
			if ticks < 10000 then after(0.001, tick) end
		end
		tick()`)
	var sizes []int64
	w.onLog = func() { sizes = append(sizes, heap()) }
	if _, err := w.call(fn); err != nil || len(sizes) != 2 || sizes[1]-sizes[0] > 100<<10 {
		t.Errorf("got %v, and heaps of %v bytes", err, sizes)
	}
}

// What the census counts must be close to what Go holds, whatever shape the data has.
func TestBudgetBoundsTheGoHeap(t *testing.T) {
	for name, item := range map[string]string{
		"numbers":            `i + 0.5`,
		"scattered numbers":  `(function() local n = i for _ = 1, 8 do n = n + 0.5 end return n end)()`,
		"strings":            `"s" .. i`,
		"empty tables":       `{}`,
		"records":            `{x = i, y = i, [0] = i}`,
		"wide records":       `{a=1, b=1, c=1, d=1, e=1, f=1, g=1, h=1, i=1}`,
		"closures":           `function() return i end`,
		"iterators":          `("x"):gmatch(".")`,
		"chunks":             `loadstring("return x.y + 1")`,
		"long names":         `loadstring("local " .. ("x"):rep(250) .. (" f(-" .. ("x"):rep(250) .. ")"):rep(20))`,
		"coroutines":         `coroutine.create(function() end)`,
		"slices":             `("x"):rep(999):match("^x")`,
		"dead neighbours":    `(function() local a, big = i, ("x"):rep(999) local _ = function() return big end return function() return a end end)()`,
		"finished coroutine": `coroutine.wrap(function() local a, big = i, ("x"):rep(999) return function() return a end end)()`,
	} {
		cfg := small()
		cfg.RunBudget, cfg.MemoryBudget = time.Minute, 2<<20
		w := newWorld(t, cfg)
		fn := w.handler(`hoard = {} for i = 1, math.huge do hoard[i] = ` + item + ` end`)
		before := heap()
		_, err := w.call(fn)
		overrun(t, err)
		held := float64(heap()-before) / float64(cfg.MemoryBudget)
		if held < 0.25 || held > 1.6 {
			t.Errorf("%s: Go holds %.2f times the budget", name, held)
		}
		runtime.KeepAlive(w)
	}
}

func TestRepeatedOverrunsSwitchAFunctionOff(t *testing.T) {
	w := newWorld(t, brief())
	fn := w.handler(`while ev do end`)
	call := func(spin bool, times int) (err error) {
		for range times {
			_, err = w.call(fn, luart.Bool(spin))
		}
		return err
	}
	overrun(t, call(true, 2))
	if err := call(false, 10); err != nil {
		t.Fatal(err)
	}
	if overrun(t, call(true, 2)); len(w.runtime.SwitchedOff()) > 0 {
		t.Fatal("ten good calls did not clear the record")
	}
	if failure := overrun(t, call(true, 1)); !strings.HasSuffix(failure.Message, "the function at /t.lua:1 is now switched off") {
		t.Errorf("got %q", failure.Message)
	}
	if err := call(false, 1); !errors.Is(err, luart.ErrSwitchedOff) || !slices.Equal(w.runtime.SwitchedOff(), []luart.Pos{fn.Pos()}) {
		t.Errorf("got %v and %v", err, w.runtime.SwitchedOff())
	}
}

func TestAHoardDoesNotStarveOtherScripts(t *testing.T) {
	w := newWorld(t, small())
	script := w.load("/hoarder.lua", `hoard = {}
		on("a", function() hoard[#hoard + 1] = ("x"):rep(2^17) end)
		on("b", function() return #hoard end)`)
	other := action(w.load("/other.lua", `on("boot", function(size) return #("y"):rep(size) end)`), 0)
	var err error
	for calls := 0; err == nil && calls < 100; calls++ {
		_, err = w.call(action(script, 0))
	}
	overrun(t, err)
	if _, err := w.call(other, luart.Number(500<<10)); err != nil {
		t.Fatal("beside the hoard:", err)
	}
	if _, err := w.call(action(script, 1)); err != nil {
		t.Fatal("the hoarder's other handler:", err)
	}
	if _, err := w.call(other, luart.Number(2<<20)); err != nil {
		t.Fatal("in place of the hoard:", err)
	}
	_, err = w.call(action(script, 1))
	if failure := overrun(t, err); !strings.Contains(failure.Message, "unloaded") || len(w.runtime.SwitchedOff()) != 1 {
		t.Errorf("got %q and %v", failure.Message, w.runtime.SwitchedOff())
	}
}

func TestAScriptOverTheBudgetCanDropItsData(t *testing.T) {
	w := newWorld(t, small())
	fn := w.handler(`if ev.drop then hoard = nil return #("x"):rep(2^21) end while true do hoard = {hoard} end`)
	_, err := w.call(fn, &luart.Table{})
	overrun(t, err)
	if _, err := w.call(fn, &luart.Table{Fields: map[string]luart.Value{"drop": luart.Bool(true)}}); err != nil {
		t.Error(err)
	}
}

func TestFloodsOfTasksEnd(t *testing.T) {
	for name, body := range map[string]string{
		"chain":    `local function f() task(f) end f()`,
		"tree":     `local function f() task(f) task(f) end f()`,
		"spinners": `for i = 1, 400 do after(1, function() while true do end end) end`,
		"sleepers": `for i = 1, 400 do after(1, function() local s = ("x"):rep(2^17) sleep(9) end) end`,
		"timer":    `every(1, function() while true do end end)`,
	} {
		w := newWorld(t, small())
		if _, err := w.call(w.handler(body)); err != nil || len(w.failures) == 0 {
			t.Fatalf("%s: got %v and %v", name, err, w.failures)
		}
		if overrun(t, w.failures[0]); w.yields > 200 || w.now > 10*time.Second {
			t.Errorf("%s went on for %d slices and %v", name, w.yields, w.now)
		}
	}
}

func TestAFloodOfTimersIsCancelled(t *testing.T) {
	w := newWorld(t, luart.Config{Deterministic: true})
	_, err := w.call(w.handler(`task(function() while true do after(1, function() print("flood") end) end end)
		after(2, function() task(function() print("room") end) end)`))
	if overrun(t, w.failures[0]); err != nil || w.output() != "room" {
		t.Errorf("got %v, %.40q", err, w.output())
	}
}

func TestBuiltinsShareTheCallersBudget(t *testing.T) {
	w := newWorld(t, small())
	w.load("/b.lua", `builtin("again", function() again() end) builtin("work", function() for i = 1, 5e5 do end end)`)
	for body, want := range map[string]string{`pcall(again)`: "builtins call each other", `for i = 1, 9 do work() end`: "ran for over"} {
		_, err := w.call(w.handler(body))
		if failure := overrun(t, err); !strings.Contains(failure.Message, want) {
			t.Errorf("%s: got %q", body, failure.Message)
		}
	}
}

func TestWaitingRenewsTheRunBudget(t *testing.T) {
	for _, wait := range []string{`sleep(0.01)`, `exec("x")`, `run{"x"}`} {
		w := newWorld(t, brief())
		if _, err := w.call(w.handler(`for i = 1, 4 do for j = 1, 1.5e5 do end ` + wait + ` end`)); err != nil {
			t.Errorf("%s: %v", wait, err)
		}
	}
}

func TestABusyHandlerLetsOthersIn(t *testing.T) {
	for _, body := range []string{`while true do end`, `("a"):rep(40):find(("a*"):rep(40) .. "b")`} {
		w := newWorld(t, small())
		_, err := w.call(w.handler(body))
		if overrun(t, err); w.yields < 5 {
			t.Errorf("%s yielded %d times in 50 ms", body, w.yields)
		}
	}
}

func TestTheClockEndsALoopOutsideADryRun(t *testing.T) {
	w := newWorld(t, luart.Config{RunBudget: 20 * time.Millisecond})
	_, err := w.runtime.Load("/t.lua", "\nwhile true do end")
	if overrun(t, err); err.Error() != "/t.lua:2: ran for over 20ms without waiting; look for an endless loop, or sleep during long work" {
		t.Errorf("got %v", err)
	}
}

func TestDeterministicOverrunsRepeat(t *testing.T) {
	outcome := func() string {
		w := newWorld(t, brief())
		script := w.load("/t.lua", `n, t = 0, {}
			on("a", function() while true do n = n + 1
			t["k" .. n % 5000] = {tostring({}), math.random(), tostring(print)} end end)
			on("b", function() return n, json.encode(t.k1), next(t) end)`)
		_, err := w.call(action(script, 0))
		results, _ := w.call(action(script, 1))
		return fmt.Sprint(overrun(t, err), results[:3])
	}
	if first, second := outcome(), outcome(); first != second {
		t.Errorf("got %s\nthen %s", first, second)
	}
}

func TestLogFloodsAreDropped(t *testing.T) {
	w := newWorld(t, luart.Config{Deterministic: true})
	if _, err := w.call(w.handler(`for i = 1, 5000 do print(i) end sleep(1) print(("x"):rep(1e6))`)); err != nil {
		t.Fatal(err)
	}
	if len(w.logs) != 2002 || !strings.Contains(w.logs[2000], "are dropped") || len(w.logs[2001]) != 4096+3 {
		t.Errorf("got %d lines, ending in %.100q", len(w.logs), w.logs[len(w.logs)-2:])
	}
}

func TestDeclarationsCountAgainstTheBudget(t *testing.T) {
	for _, source := range []string{
		`local f = function() end while true do on("boot", f) end`,
		`local s = ("x"):rep(4000) while true do import(s) end`,
		`local s = ("x"):rep(1e5) for i = 1, math.huge do service("s" .. i, {command = {s, s}}) end`,
	} {
		cfg := small()
		cfg.RunBudget = time.Minute
		_, err := newWorld(t, cfg).runtime.Load("/t.lua", source)
		if failure := overrun(t, err); !strings.Contains(failure.Message, "not enough memory") {
			t.Errorf("%s: got %v", source, failure)
		}
	}
}

func TestALargeScriptLoadsWithinTheDefaultBudgets(t *testing.T) {
	var source strings.Builder
	for i := range 10000 {
		fmt.Fprintf(&source, "on('property:p.%d=1', function()\n  setprop('q.%[1]d', 'yes')\nend)\n", i)
	}
	w := newWorld(t, luart.Config{Deterministic: true})
	script := w.load("/t.lua", source.String())
	if findings := w.runtime.Check(script); len(script.Decls) != 10000 || len(findings) > 0 {
		t.Errorf("got %d declarations and %v", len(script.Decls), findings)
	}
}

func TestFinishedTasksAndReplacedServicesAreForgotten(t *testing.T) {
	w := newWorld(t, small())
	_, err := w.call(w.handler(`for i = 1, 200 do
		local big = ("x"):rep(1e5)
		task(function() return big end)
		every(9, function() return big end):cancel()
		service "port" { command = function() return big end }
		sleep(0.01)
	end`))
	if err != nil || len(w.failures) > 0 {
		t.Error(err, w.failures)
	}
}

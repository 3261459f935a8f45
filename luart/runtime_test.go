package luart_test

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/luart"
)

func TestDeclarationsKeepTheirOrderAndPlaces(t *testing.T) {
	w := newWorld(t, luart.Config{})
	script := w.load("/t.lua", `#!/usr/bin/env moonrise
import "/a.rc"
on("boot && property:a=b", function() end)
service "web" {
  command = "/bin/web",
  user = "www",
}
builtin("led", print)`)
	at := func(line int) luart.Pos { return luart.Pos{File: "/t.lua", Line: line} }
	want := []luart.Decl{
		&luart.Import{Pos: at(2), Path: "/a.rc"},
		&luart.Action{Pos: at(3), Trigger: "boot && property:a=b", Func: action(script, 1)},
		&luart.Service{Pos: at(4), Name: "web", Command: []string{"/bin/web"}, Options: []luart.Line{{Pos: at(6), Words: []string{"user", "www"}}}},
		&luart.Builtin{Pos: at(8), Name: "led", Func: w.builtins["led"]},
	}
	if !reflect.DeepEqual(script.Decls, want) || action(script, 1).Pos() != at(3) || w.builtins["led"].Pos() != at(8) {
		t.Errorf("got %+v", script.Decls)
	}
}

func TestLoadErrorsNameThePlaceAndTheCause(t *testing.T) {
	for source, want := range map[string]string{
		"\nmkdir('/a')":                       `2: cannot call mkdir while the script loads: move the call into a handler, such as on("boot", function() ... end)`,
		"every(1, print)":                     "1: cannot call every while the script loads",
		"on('boot')":                          "1: bad argument #2 to 'on' (function expected, got no value)",
		"on(' ', print)":                      "1: bad argument #1 to 'on' (the trigger is empty)",
		"servce 'x' {}":                       `1: attempt to call global 'servce' (a nil value); did you mean "service"?`,
		"log.inof('x')":                       `1: attempt to call field 'inof' (a nil value); did you mean "info"?`,
		"service 'x'":                         `1: service "x" has no table`,
		"service 'x' {}":                      `1: service "x" has no command`,
		"service 'x' {'/bin/x'}":              `1: service "x": an item has no name`,
		"service 'x' {command = '/bin/x -f'}": `1: service "x": command is not split at blanks`,
		"service 'x' {command = {'/bin/x', nil, 'a'}}": `1: service "x": command: item 2: string or number expected, got nil`,
		"service 'x' {\ncommand = 'x',\nusre = 'a'}":   `3: service "x": unknown option "usre"; did you mean "user"?`,
		"service('x', {\nuser = {'a', 'b'}})":          `2: service "x": user takes 1 word, got 2`,
		"service 'x' {disabled = 1}":                   `1: service "x": disabled takes no words, got 1; write disabled = true`,
		"service 'x' {user = print}":                   `1: service "x": user: string or number expected, got function`,
		"service 'x' {group = {'a', nil, 'b'}}":        `1: service "x": group: its list has a gap`,
		"service 'x' {socket = {{'a','b','c'}, 'd'}}":  `1: service "x": socket mixes lines and words`,
		"builtin('mkdir', print)":                      `1: cannot define builtin "mkdir": Moonrise has a command or function of that name`,
		"builtin('a', print)\nbuiltin('a', print)":     `2: cannot define builtin "a": it is already defined at /t.lua:1`,
		"on('boot', function()\nif x then\nend)":       "3: 'end' expected (to close 'function' at line 1) near ')'",
		"if x then\ny()\n":                             "2: 'end' expected (to close 'if' at line 1) near '<eof>'",
		"x = {\na = 1\nb = 2}":                         "3: syntax error near 'b'",
		"x = 'a\ny = 1":                                "1: unfinished string; is its closing quote missing?",
		"x = 1\n--[[\n\n":                              "2: unfinished long comment",
		"print(“a”)":                                   `1: unexpected symbol near '“'; replace the typographic quotes with " or '`,
		"x = 1 – 2":                                    "1: unexpected symbol near '–'; replace the typographic dash with -",
		"if a != b then end":                           `1: unexpected symbol near '!'; Lua writes "not" and "~="`,
		"# a comment":                                  "1: syntax error near '#'; a comment starts with --",
		"goto done ::done::":                           "1: goto and labels are not part of Lua 5.1",
		"break":                                        "1: no loop to break",
		"error({message = 'no'})":                      "1: no",
		"error()":                                      "1: error raised with a nil value",
		"local function f() error('x', 2) end\nf()":    "2: x",
		"coroutine.wrap(function()\nerror('x') end)()": "2: x",
		"require 'nothing'":                            "1: module 'nothing' not found",
	} {
		_, err := newWorld(t, luart.Config{}).runtime.Load("/t.lua", source)
		var failure *luart.Error
		if !errors.As(err, &failure) || failure.Overrun || !strings.HasPrefix(err.Error(), "/t.lua:"+want) {
			t.Errorf("%q\n got %v\nwant %s", source, err, want)
		}
	}
}

func TestAFailedScriptRegistersNothing(t *testing.T) {
	w := newWorld(t, luart.Config{})
	if script, err := w.runtime.Load("/bad.lua", `builtin("led", print) error("no")`); script != nil || err == nil {
		t.Fatal(script, err)
	}
	w.load("/good.lua", `assert(led == nil) builtin("led", print)`)
}

func TestHandlers(t *testing.T) {
	for _, c := range []struct{ body, output, commands string }{
		{`print(mkdir("/a", 0750, "${x}"))`, "true", "mkdir /a 750 ${x}"},
		{`write("/a", 2^53) write("/a", 0.1 + 0.2) write("/a", -0.0)`, "", "write /a 9007199254740992|write /a 0.3|write /a 0"},
		{`print(start("x")) print("on")`, "nil\tno such service\non", "start x"},
		{`print(pcall(write, "/a"))`, "false\twrite takes 2 arguments, got 1", ""},
		{`print(pcall(write, "/a", true))`, "false\tbad argument #2 to 'write' (string or number expected, got boolean)", ""},
		{`print(pcall(exec, unpack({}, 1, 2)))`, "false\tbad argument #1 to 'exec' (string or number expected, got nil)", ""},
		{`local s = ("x"):rep(2^19) print((pcall(exec, s, s, s)))`, "false", ""},
		{`print(pcall(on, "x", print))`, "false\tcannot call on in a handler: move it to the script's top level", ""},
		{`log.warn("a", 1, nil, setmetatable({}, {__tostring = function() return "b" end}))`, "a 1 nil b", ""},
		{`print(getprop("a.b"), getprop("no"), getprop("no", 5), getprop("a.empty"), getprop("a.empty", "d"))`, "1\tnil\t5\t\td", ""},
		{`print(json.encode(props("a.")))`, `{"a.b":"1","a.empty":""}`, ""},
		{`print(status("web").state, status("x"))`, "running\tnil\tno service is named \"x\"", ""},
		{`print(fs.read("/d/a"), #fs.read("/d/big", 2^21), fs.exists("/d/a"), fs.exists("/no"), (fs.read("/no")))`, "text\t1048577\ttrue\tfalse\tnil", ""},
		{`print(table.concat(fs.list("/d"), " "), fs.glob("/d/b*")[1], fs.read("/d/big"))`,
			"a big\t/d/big\tnil\tcannot read /d/big: it is over 1048576 bytes; give fs.read a larger limit", ""},
		{`print(run{"/bin/x"}) print(run{"/missing"}) print(select(4, run{"x", timeout = 1}))`, "3\tout\terr\nnil\tfile does not exist\ntimeout", ""},
		{`print(pcall(run, {"x", timout = 1}))`, "false\tbad argument #1 to '?' (unknown field \"timout\"; did you mean \"timeout\"?)", ""},
		{`print(require("m") == require("m"), loads, package.loaded.m.name, require("string") == string)`, "true\t1\tm\ttrue", ""},
		{`print(pcall(require, "cycle"))`, "false\t/lib/cycle.lua:1: cannot load module 'cycle': it requires itself", ""},
		{`print(io, debug.getinfo, dofile, loadfile, os.execute, os.exit, os.getenv, os.remove, package.loadlib)`, strings.Repeat("nil\t", 8) + "nil", ""},
		{`print((loadstring("\27Lua")))`, "nil", ""},
		{`print(os.time(), os.date("%F %T")) sleep(1.5) print(os.clock())`, "1700000000\t2023-11-14 22:13:20\n1.5", ""},

		// A handler suspends wherever it is.
		{`print(pcall(function() sleep(1) exec("x") return os.clock() end))`, "true\t2", "exec x"},
		{`print(coroutine.wrap(function() sleep(1) coroutine.yield(os.clock()) end)())`, "1", ""},
		{`local t = {2, 1} table.sort(t, function(a, b) sleep(1) return a < b end) print(t[1], (("a"):gsub(".", function() sleep(1) return "b" end)))`, "1\tb", ""},
		{`local co = coroutine.create(function() sleep(2) end) after(1, function() print(coroutine.resume(co)) end) coroutine.resume(co)`,
			"false\tcannot resume normal coroutine", ""},
		{`local co = coroutine.wrap(function() while true do coroutine.yield(write("/a", 1)) end end) co() task(co)`, "", "write /a 1|write /a 1"},

		{`task(function() print("b") sleep(2) print("d") end) after(1, function() print("c") end) print("a")`, "a\nb\nc\nd", ""},
		{`local n, timer = 0 timer = every(2, function() n = n + 1 print(os.clock()) if n == 3 then timer:cancel() print("end") end end)`, "2\n4\n6\nend", ""},
		{`after(1, error):cancel() local t = task(function() pcall(sleep, 5) print("no") end) sleep(1) t:cancel() t:cancel()`, "", ""},
		{`print(pcall(every, 0, print)) print((pcall(sleep, -1)), (pcall(sleep, 0/0)))`,
			"false\tbad argument #1 to '?' (the period must be at least 0.001 seconds)\nfalse\tfalse", ""},
	} {
		w := newWorld(t, luart.Config{Deterministic: true})
		w.props = map[string]string{"a.b": "1", "a.empty": "", "b": "2"}
		w.files = fstest.MapFS{
			"d/a": {Data: []byte("text")}, "d/big": {Data: make([]byte, 1<<20+1)},
			"lib/m.lua": {Data: []byte(`loads = (loads or 0) + 1 return {name = ...}`)}, "lib/cycle.lua": {Data: []byte(`require "cycle"`)},
		}
		_, err := w.call(w.handler(c.body))
		if commands := strings.Join(w.commands, "|"); err != nil || w.output() != c.output || commands != c.commands {
			t.Errorf("%s\n got %q, %q, %v\nwant %q, %q", c.body, w.output(), commands, err, c.output, c.commands)
		}
	}
}

func TestRunPassesItsOptions(t *testing.T) {
	w := newWorld(t, luart.Config{})
	_, err := w.call(w.handler(`run{"/bin/x", 1, user = "u", group = {"a", 2}, env = {B = 2, A = "="}, stdin = "in", timeout = 0.5, max_output = 9}`))
	want := luart.RunSpec{Argv: []string{"/bin/x", "1"}, User: "u", Groups: []string{"a", "2"}, Env: []string{"A==", "B=2"}, Stdin: "in", Timeout: 5e8, MaxOutput: 9}
	if err != nil || !reflect.DeepEqual(w.runs, []luart.RunSpec{want}) {
		t.Errorf("got %+v, %v", w.runs, err)
	}
}

func TestErrorsCarryATraceback(t *testing.T) {
	w := newWorld(t, luart.Config{})
	_, err := w.call(w.handler(`
		local function inner() local t = {} return t.a.b end
		coroutine.wrap(function()
			inner()
		end)()`))
	want := &luart.Error{Pos: luart.Pos{File: "/t.lua", Line: 2}, Message: "attempt to index field 'a' (a nil value)", Traceback: `stack traceback:
	/t.lua:2: in function 'inner'
	/t.lua:4: in function </t.lua:3>
	[builtin]: ?
	/t.lua:3: in function </t.lua:1>`}
	if !reflect.DeepEqual(err, want) {
		t.Errorf("got %#v", err)
	}
}

func TestScriptsShareNothingButBuiltins(t *testing.T) {
	w := newWorld(t, luart.Config{})
	first := w.load("/a.lua", `shared = 1 string.upper, table.concat = nil function string.mine() return "mine" end
		on("boot", function() print(("x"):mine(), led("red", 1)) end)`)
	w.load("/b.lua", `print(shared, ("x"):upper(), ("x").mine, table.concat{1})
		builtin("led", function(...) print(...) sleep(1) end)`)
	if _, err := w.call(action(first, 0)); err != nil || w.output() != "nil\tX\tnil\t1\nred\t1\nmine\ttrue" {
		t.Errorf("got %q, %v", w.output(), err)
	}
}

func TestValuesCrossBothWays(t *testing.T) {
	value := &luart.Table{List: []luart.Value{luart.Number(1), luart.Bool(false)}, Fields: map[string]luart.Value{"a": luart.String("b"), "t": &luart.Table{}}}
	var kept *luart.Func
	w := newWorld(t, luart.Config{Functions: map[string]luart.Function{
		"echo": func(_ luart.Thread, _ luart.Pos, args []luart.Value) ([]luart.Value, error) { return args, nil },
		"keep": func(_ luart.Thread, _ luart.Pos, args []luart.Value) ([]luart.Value, error) {
			kept = args[0].(*luart.Func)
			return nil, errors.New("refused")
		},
		"crash": func(luart.Thread, luart.Pos, []luart.Value) ([]luart.Value, error) { panic("bug") },
	}})
	w.load("/t.lua", `print(pcall(keep, function(v)
		local cycle, wide = {}, {} cycle[1] = cycle
		for _ = 1, 30 do wide = {wide, wide} end
		return echo(v), cycle, wide, echo(print) == print
	end))`)
	results, err := w.call(kept, value)
	if want := []luart.Value{value, nil, nil, luart.Bool(true)}; err != nil || !reflect.DeepEqual(results, want) || w.output() != "false\trefused" {
		t.Errorf("got %v, %v, %q", results, err, w.output())
	}
	if _, err := w.call(w.handler(`pcall(crash)`)); err == nil || err.Error() != "/t.lua:1: internal error: bug" {
		t.Errorf("a Go panic gave %v", err)
	}
}

func TestCloseEndsSuspendedCalls(t *testing.T) {
	w := newWorld(t, luart.Config{Deterministic: true})
	fn := w.handler(`pcall(function() while true do end end) print("no")`)
	w.onYield = w.runtime.Close
	for range 2 {
		if _, err := w.call(fn); !errors.Is(err, luart.ErrCancelled) || len(w.logs) > 0 {
			t.Errorf("got %v, %q", err, w.logs)
		}
	}
}

func TestCheck(t *testing.T) {
	for body, want := range map[string][]string{
		`mkdri("/a")`:                                              {`error: undefined global "mkdri"; did you mean "mkdir"?`},
		`print(porrt) port = 1`:                                    {`warning: undefined global "porrt"; did you mean "port"?`},
		`if extra then extra() end`:                                {`warning: undefined global "extra"`},
		`_G.x = 1 _G["y"] = print y()`:                             {`warning: undefined global "y"`},
		`io.open("/a")`:                                            {`error: undefined global "io"; scripts reach the machine only through commands, run, fs and require`},
		`os.execute("ls") log.inof()`:                              {`error: undefined function "os.execute"; use exec or run`, `error: undefined function "log.inof"; did you mean "info"?`},
		`write("/a") mkdir(1, 2, 3, 4, 5, ev())`:                   {"error: write takes 2 arguments, got 1", "error: mkdir takes 1 to 4 arguments, got 5"},
		`write("/a", true) after(print)`:                           {"error: bad argument #2 to 'write' (string or number expected, got boolean)", "error: after takes at least 2 arguments, got 1"},
		`service(ev.x) { command = "x", usre = "a" }`:              {`error: unknown option "usre"; did you mean "user"?`},
		`write(unpack(ev)) write("/a", 1, ev()) led(1)`:            nil,
		`local write = print write() later() function later() end`: nil,
		`function string.trim() end string.trim("")`:               nil,
		`function start() end start()`:                             nil,
	} {
		w := newWorld(t, luart.Config{})
		script := w.load("/t.lua", "on('never', function(ev)\n"+body+"\nend)")
		w.load("/later.lua", `builtin("led", print)`)
		var got []string
		for _, f := range w.runtime.Check(script) {
			severity := "warning: "
			if f.Certain {
				severity = "error: "
			}
			if got = append(got, severity+f.Message); f.Pos.String() != "/t.lua:2" {
				t.Errorf("%s: found at %v", body, f.Pos)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s\n got %q\nwant %q", body, got, want)
		}
	}
}

func TestJSON(t *testing.T) {
	for expression, want := range map[string]string{
		`json.encode{b = {1, 2.5, "x"}, a = true, c = {}, d = json.array(), e = json.null}`: `{"a":true,"b":[1,2.5,"x"],"c":{},"d":[],"e":null}`,
		`json.encode{0.1, 1e21, 2^53, -1e-7, nil, 1}`:                                       `[0.1,1e+21,9007199254740992,-1e-07,null,1]`,
		`json.encode("\"\\\n\0é\255")`:                                                      `"\"\\\n\u0000é\ufffd"`,
		`json.encode(json.decode(' {"a": [], "b": {}, "c": null, "d": [-0.5e1, false]} '))`: `{"a":[],"b":{},"d":[-5,false]}`,
		`json.encode(json.decode('[null, {"c": null}]', json.null))`:                        `[null,{"c":null}]`,
		`json.decode([["\u00e9\ud83d\ude00\ud800x\/\t"]])`:                                  "é😀\ufffdx/\t",
		`json.decode('{"a": 1,\n }')`:                                                       "nil\tcannot decode JSON: line 2, column 2: a name in double quotes is expected",
		`json.decode('[1, 2')`:                                                              "nil\tcannot decode JSON: line 1, column 6: the text ends too soon",
		`json.decode('01')`:                                                                 "nil\tcannot decode JSON: line 1, column 2: text follows the value",
		`json.decode('"\\x"')`:                                                              "nil\tcannot decode JSON: line 1, column 2: the escape is not valid",
		`json.decode(("["):rep(1e5))`:                                                       "nil\tcannot decode JSON: line 1, column 102: it nests more than 100 deep",
		`pcall(json.encode, _G.package)`:                                                    "false\tcannot encode a table that holds itself or nests more than 100 deep",
		`pcall(json.encode, {1, a = 2})`:                                                    "false\tcannot encode a table with both items and named fields as JSON",
		`pcall(json.encode, {[1e9] = 1})`:                                                   "false\tcannot encode a sparse array as JSON; use strings as its keys",
		`pcall(json.encode, {print})`:                                                       "false\tcannot encode a function as JSON",
		`pcall(json.encode, 1/0)`:                                                           "false\tcannot encode a number that is not finite as JSON",
	} {
		if got := evaluate(t, "print("+expression+")"); got != want {
			t.Errorf("%s\n got %s\nwant %s", expression, got, want)
		}
	}
}

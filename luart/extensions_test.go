package luart_test

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/internal/testenv"
	"github.com/moonrise-init/moonrise/luart"
)

func printed(t *testing.T, body string) string {
	t.Helper()
	w := newWorld(t, luart.Config{Deterministic: true})
	w.files = fstest.MapFS{"lib/json.lua": {Data: []byte(`return {own = require("json").encode{1}}`)}}
	if _, err := w.call(w.handler(body)); err != nil {
		return err.Error()
	}
	return w.output()
}

func TestAdditionsAndCorners(t *testing.T) {
	for body, want := range map[string]string{
		`print(string.unpack(">I2z<s1xh", string.pack(">I2z<s1xh", 258, "a", "bc", -2)))`:                              "258\ta\tbc\t-2\t11",
		`print(("!4bi4Xi8"):packsize(), pcall(string.unpack, "z", "a"))`:                                               "8\tfalse\tbad argument #2 to '?' (unfinished string for format 'z')",
		`local b = require "bit" print(b.bxor(5, 3, 1), b.tohex(-1, -4), b.lshift(1, 31))`:                             "7\tFFFF\t-2147483648",
		`local h = require "hash" print(h.crc32("123456789"), h.crc32("6789", h.crc32("12345")))`:                      "3421780262\t3421780262",
		`print(require("hash").sha256("abc"):sub(1, 16), bit, hash)`:                                                   "ba7816bf8f01cfea\tnil\tnil",
		`print(require("json").own, require("moonrise:json") == json, require("log") == log)`:                          "[1]\ttrue\ttrue",
		`package.loaded.json = 5 print(require "json", package.config:sub(1, 1))`:                                      "5\t/",
		`local t = {goto = 1, Z100 = 2} function t:goto2(goto) return goto + self.goto end print(t:goto2(2), next(t))`: "3\tgoto\t1",
		`print(loadstring("x = = goto", "=a")) print(loadstring("x = 1 2 goto", "=a"))`:                                "nil\ta:1: syntax error near '='\nnil\ta:1: syntax error near '2'",
		`local name = ("a"):rep(15000) loadstring(name .. " = 5")() print(_G[name])`:                                   "5",
		`local i = 0 print(load(function() i = i + 1 return ("*a = 123"):sub(i, i) end) == nil, i)`:                    "true\t2",
		`print(load(function() return "x = = " end))`:                                                                  "nil\t(load):1: syntax error near '='",
		`local s, i = "--[==[ a ]==] --[= b\nlocal goto = 1e+1 return goto ~= 0x1f and [[a]] .. '\\65', ...", 0
		print(load(function() i = i + 1 return s:sub(i, i) end)())`: "aA",
		`local function steps(size)
			collectgarbage() local n, junk = 1, ("a"):rep(50000)
			while not collectgarbage("step", size) do n = n + 1 end return n
		end print(steps(0) > 10, steps(6) < steps(2), steps(10000))`: "true\ttrue\t1",
		`local function deep() local a = nil + 1 end
		print((select(2, xpcall(function() deep() end, debug.traceback)):match("traceback:%s+%S+:1: in function 'deep'")) ~= nil)`: "true",
		`local co = coroutine.create(function() coroutine.yield() end) coroutine.resume(co)
		print(debug.traceback(co):find(":1: in function") ~= nil, debug.traceback("a", 99), debug.traceback(true))`: "true\ta\nstack traceback:\ttrue",
		`local get print(xpcall(function() local a, b = 1, 2 get = function() return a + b end local c = -{} end,
			function() return get(), 0 end))`: "false\t3",
		`local e = {7, code = 5, why = {"a\n"}} e[9] = true error(e)`: `: error raised with a table value: {7, code = 5, why = {"a\n"}, [9] = true}`,
	} {
		got := printed(t, body)
		if got != want && (want[0] != ':' || !strings.HasSuffix(got, want)) {
			t.Errorf("%s\n got %q\nwant %q", body, got, want)
		}
	}
}

// compareWith runs the calls here and in another Lua, and compares their results and the causes of their errors.
func compareWith(t *testing.T, lua, setup string, calls []string) {
	if err := exec.Command(lua, "-e", setup).Run(); err != nil {
		testenv.Skip(t, "%s cannot run %q: %v", lua, setup, err)
	}
	program := setup + `
		local function show(ok, ...)
			local out = {...}
			for i, v in ipairs(out) do
				if not ok then out[i] = v:gsub("to '[^']*'", "")
				elseif type(v) == "number" then out[i] = v ~= v and "nan" or ("%.17g"):format(v + 0.0 * 0)
				else out[i] = v:gsub(".", function(c) return ("%02x"):format(c:byte()) end) end
			end
			print(tostring(ok) .. " " .. table.concat(out, " "))
		end
		`
	for _, call := range calls {
		program += "show(pcall(" + call + "));\n"
	}
	other := exec.Command(lua, "-")
	other.Stdin = strings.NewReader(program)
	output, err := other.CombinedOutput()
	want := strings.Split(strings.TrimSuffix(string(output), "\n"), "\n")
	got := strings.Split(printed(t, program), "\n")
	if err != nil || len(got) != len(calls) || len(want) != len(calls) {
		t.Fatalf("%v: %d calls, %d answers here and %d there: %.300s", err, len(calls), len(got), len(want), got[0])
	}
	for i, call := range calls {
		if got[i] != want[i] {
			t.Errorf("%s\n got %s\nwant %s", call, got[i], want[i])
		}
	}
}

func pick(r *rand.Rand, choices string) string {
	list := strings.Fields(choices)
	return list[r.IntN(len(list))]
}

const someNumbers = "0 1 -1 2 7 31 32 33 127 128 -128 -129 255 256 65535 2^31 -2^31 2^32 2^40+5 2^53 -2^63 1.5 2.5 -0.25 '12'"

func TestPackAgreesWithLua53(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var calls []string
	for range 600 {
		var format, values, data string
		for range 1 + r.IntN(4) {
			switch r.IntN(4) {
			case 0:
				format += pick(r, "< > > = ! !2 !4 !3 !16 x Xi4 Xd Xc1 i17 y c")
			case 1:
				format += pick(r, "s1 s2 s9 c0 c3 c5 z")
				values += ", " + pick(r, `"" "a" "abc" "a\0b" "abcd" 12`)
			default:
				format += pick(r, "b B h H i I i3 I3 i7 l L j J T i9 I9 i16 f d n")
				values += ", " + pick(r, someNumbers)
			}
		}
		for range 24 {
			data += pick(r, `\0 \0 \0 \0 \1 \2 \255 \128`)
		}
		// The last byte ends every z: Lua 5.3 takes the end of the data for one.
		calls = append(calls, fmt.Sprintf(`string.pack, "%s"%s`, format, values), `string.packsize, "`+format+`"`,
			fmt.Sprintf(`string.unpack, "%s", "%s\0\0\0\0", %s`, format, data, pick(r, "nil 1 2 4 -20 0 99")))
	}
	compareWith(t, "lua5.3", "local _ = string.pack", calls)
}

func TestBitAgreesWithBitOp(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	var calls []string
	for range 1500 {
		call := "bit." + pick(r, "tobit bnot bswap band bor bxor lshift rshift arshift rol ror tohex")
		for range 1 + r.IntN(3) {
			call += ", " + pick(r, strings.Replace(someNumbers, "-2^31", "-4", 1)+" 0x12345678 0x87654321")
		}
		if !strings.HasPrefix(call, "bit.tohex") || !strings.Contains(call, "2^31") { // BitOp overflows on that width
			calls = append(calls, call)
		}
	}
	compareWith(t, "lua5.1", `local bit = require "bit"`, calls)
}

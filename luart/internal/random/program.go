// Package random writes seeded random Lua programs, for the tests that compare luart with Lua 5.1.
//
// A program always ends, and prints nothing that Lua leaves open: no addresses, no order of pairs, no length of a
// table with holes. Its expressions mostly have the type that they need and sometimes not, so errors and their
// messages are compared too.
package random

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// prelude is what every program starts with.
const prelude = `local function id(...) return ... end
local function real(x) if x ~= x then return 0 end return x end
local function text(v, depth)
  if type(v) == "table" and depth < 3 then
    local parts = {}
    for k, x in pairs(v) do parts[#parts + 1] = text(k, 3) .. "=" .. text(x, depth + 1) end
    table.sort(parts)
    return "{" .. table.concat(parts, ",") .. "}"
  end
  if type(v) == "number" then return v ~= v and "nan" or ("%.17g"):format(v) .. "/" .. v end
  if type(v) == "string" then return ("%q"):format(v:sub(1, 200)):gsub("[%c\128-\255]", string.byte) .. #v end
  return (v == nil or type(v) == "boolean") and tostring(v) or type(v)
end
function show(...)
  local parts = {}
  for i = 1, select("#", ...) do parts[i] = text((select(i, ...)), 0) end
  print(table.concat(parts, " "):sub(1, 2000))
  return ...
end
local meta = {}
local function object(n) return setmetatable({n = n}, meta) end
for _, event in ipairs{"add", "sub", "mul", "div", "mod", "pow", "unm", "concat", "eq", "lt", "call", "index"} do
  meta["__" .. event] = function(a, b) show(event, a, b) return #event + 1 end
end
function meta.__newindex(t, k, v) show("newindex", k, v) rawset(t, k, v) end
gn, gs, gl, gm, fuel = 7, "global", {3, 1, 2}, {x = 1, y = 2}, 60
`

// kind is the type that an expression is meant to have.
type kind int

const (
	number   kind = iota
	text          // a string
	list          // numbers from 1 on, without holes
	record        // anything under any key
	callable      // a function
	anything
)

type variable struct {
	name  string
	kind  kind
	fixed bool // a loop depends on it
}

type writer struct {
	*rand.Rand
	out     strings.Builder
	scope   []variable
	names   int
	depth   int // of blocks
	inLoop  bool
	varargs bool
}

// Program returns the program of a seed.
func Program(seed uint64) string {
	w := &writer{Rand: rand.New(rand.NewPCG(seed, 0x4c7561))}
	w.out.WriteString(prelude)
	w.scope = []variable{{"gn", number, false}, {"gs", text, false}, {"gl", list, false}, {"gm", record, false}}
	for _, k := range []kind{number, number, text, list, record} {
		w.local(k)
	}
	// Each part is protected, so that an error ends only that part, and leaves its upvalues to the next.
	shared := len(w.scope)
	for range 6 {
		w.open("show(pcall(function(...)")
		w.functionBody(nil, true)
		w.line("end, 1, 'two', nil))")
	}
	for _, v := range w.scope[:shared] {
		w.line("show(%s)", v.name)
	}
	return w.out.String()
}

func (w *writer) line(format string, args ...any) { fmt.Fprintf(&w.out, format+";\n", args...) }

func (w *writer) open(format string, args ...any) { fmt.Fprintf(&w.out, format+"\n", args...) }

func (w *writer) oneIn(n int) bool { return w.IntN(n) == 0 }

func (w *writer) pick(choices ...string) string { return choices[w.IntN(len(choices))] }

// fresh names a variable, now and then like one that it will shadow.
func (w *writer) fresh(k kind) variable {
	if old := w.scope[w.IntN(len(w.scope))]; old.kind == k && !old.fixed && w.oneIn(3) {
		return variable{name: old.name, kind: k}
	}
	w.names++
	return variable{name: fmt.Sprint("v", w.names), kind: k}
}

func (w *writer) find(k kind, assignable bool) (variable, bool) {
	for range 12 {
		if v := w.scope[w.IntN(len(w.scope))]; (v.kind == k || k == anything) && (!assignable || !v.fixed) {
			return v, true
		}
	}
	return variable{}, false
}

func (w *writer) local(k kind) {
	v := w.fresh(k)
	if w.depth == 0 {
		w.line("local %s = %s", v.name, w.literal(k))
	} else {
		w.line("local %s = %s", v.name, w.expression(k, 3))
	}
	w.scope = append(w.scope, v)
}

func (w *writer) statements() {
	w.depth++
	for range 1 + w.IntN(max(8-2*w.depth, 2)) {
		w.statement()
	}
	w.depth--
}

func (w *writer) block(loop bool, variables ...variable) {
	scope, inLoop := len(w.scope), w.inLoop
	w.scope, w.inLoop = append(w.scope, variables...), inLoop || loop
	w.statements()
	w.scope, w.inLoop = w.scope[:scope], inLoop
}

func (w *writer) functionBody(parameters []variable, varargs bool) {
	scope := len(w.scope)
	inLoop := w.inLoop
	hadVarargs := w.varargs
	w.scope = append(w.scope, parameters...)
	w.inLoop = false
	w.varargs = varargs
	w.line("fuel = fuel - 1; if fuel < 0 then return 0 end")
	w.statements()
	w.line("return %s", w.values(2))
	w.scope = w.scope[:scope]
	w.inLoop = inLoop
	w.varargs = hadVarargs
}

func (w *writer) statement() {
	choices := []func(){
		w.show, w.show, w.show, w.assign, w.assign, w.multipleLocal, w.library, w.library, w.leave,
		func() { w.local(kind(w.IntN(int(anything) + 1))) },
	}
	if w.depth < 4 {
		choices = append(choices, w.branch, w.branch, w.numericFor, w.genericFor, w.while, w.repeat)
		choices = append(choices, w.function, w.protected, w.coroutine, w.capture)
	}
	choices[w.IntN(len(choices))]()
}

func (w *writer) show() { w.line("show(%s)", w.values(3)) }

func (w *writer) assign() {
	var left, right []string
	for range 1 + w.IntN(3) {
		k := kind(w.IntN(int(anything) + 1))
		if v, ok := w.find(k, true); ok && !w.oneIn(4) {
			left, right = append(left, v.name), append(right, w.expression(v.kind, w.IntN(3)))
		} else if table, ok := w.find(record, false); ok {
			left, right = append(left, table.name+w.key()), append(right, w.expression(k, w.IntN(3)))
		}
	}
	if v, ok := w.find(number, true); ok && w.oneIn(3) {
		w.line("%s = %s and %s or %[1]s", v.name, w.condition(1), w.expression(number, 1))
	}
	if len(left) > 0 {
		if w.oneIn(6) {
			right = append(right, w.multiple(1))
		}
		w.line("%s = %s", strings.Join(left, ", "), strings.Join(right, ", "))
		w.line("show(%s)", strings.Join(left, ", "))
	}
}

func (w *writer) multipleLocal() {
	a := w.fresh(anything)
	b := w.fresh(anything)
	c := w.fresh(anything)
	w.line("local %s, %s, %s = %s", a.name, b.name, c.name, w.values(2))
	w.scope = append(w.scope, a, b, c)
	w.line("show(%s, %s, %s)", a.name, b.name, c.name)
}

func (w *writer) leave() {
	switch condition := w.condition(2); {
	case w.inLoop:
		w.line("if %s then break end", condition)
	case w.oneIn(4):
		w.line("if %s then error(%s, %d) end", condition, w.pick("'oops'", "{code = 1}", "12", "nil"), w.IntN(3))
	case w.oneIn(3):
		w.line("if %s then return %s end", condition, w.values(1))
	}
}

func (w *writer) branch() {
	w.open("if %s then", w.condition(3))
	w.block(false)
	for w.oneIn(4) {
		w.open("elseif %s then", w.condition(2))
		w.block(false)
	}
	if w.oneIn(2) {
		w.open("else")
		w.block(false)
	}
	w.line("end")
}

func (w *writer) numericFor() {
	v := w.fresh(number)
	limits := w.pick("1, 3", "3, 1, -1", "1, 0", "0, 1, 0.5", "'1', '2'", "1, #gl % 3", "10, 1, -4")
	w.open("for %s = %s do", v.name, limits)
	w.block(true, v)
	w.line("end")
}

func (w *writer) genericFor() {
	k, v := w.fresh(anything), w.fresh(anything)
	iterator := w.pick("ipairs{5, 6, nil, 8}", "pairs{4, 5}", "next, {a = 1}", "next, {}, nil, 1",
		"('a=1, b=2'):gmatch('(%w)=(%w)')", "function(s, i) if i < s then return i + 1, s, 9 end end, 2, 0",
		"coroutine.wrap(function() coroutine.yield(1) coroutine.yield(2, 3) end)")
	w.open("for %s, %s in %s do", k.name, v.name, iterator)
	w.block(true, k, v)
	w.line("end")
}

func (w *writer) counter() string {
	w.names++
	name := fmt.Sprint("n", w.names)
	w.line("local %s = 0", name)
	w.scope = append(w.scope, variable{name, number, true})
	return name
}

func (w *writer) while() {
	n := w.counter()
	w.open("while %s do", w.pick("true", "1", n+" < 2", w.condition(2)))
	w.line("%s = %[1]s + 1; if %[1]s > 3 then break end", n)
	w.block(true)
	w.line("end")
}

func (w *writer) repeat() {
	n := w.counter()
	w.open("repeat")
	w.line("%s = %[1]s + 1; local last = %[1]s > 2", n)
	if w.oneIn(2) {
		w.line("gm.f = function() return last end")
	}
	w.block(true)
	w.line("until last or %s", w.pick("false", "nil", "gm.never", n+" > 1"))
}

// capture makes closures in a loop, and calls them once it has ended.
func (w *writer) capture() {
	w.open("do local made = {}")
	w.open("%s", w.pick("for i = 1, 3 do", "for _, i in ipairs{1, 2, 3} do", "while #made < 3 do local i = #made"))
	w.line("do local j = i * 10; made[#made + 1] = function() i, j = i + 1, j + i; return i, j end; "+
		"if %s then break end end", w.condition(1))
	w.block(true)
	w.line("end")
	w.line("local a, b, c = 100, 200, 300; for _, f in ipairs(made) do show(f()); show(f()) end; show(a, b, c) end")
}

func (w *writer) function() {
	f := w.fresh(callable)
	a := w.fresh(number)
	b := w.fresh(anything)
	varargs := w.oneIn(3)
	parameters := a.name + ", " + b.name
	if varargs {
		parameters += ", ..."
	}
	if w.oneIn(2) {
		w.open("local function %s(%s)", f.name, parameters)
		w.scope = append(w.scope, f)
		w.functionBody([]variable{a, b}, varargs)
	} else {
		w.open("local %s = function(%s)", f.name, parameters)
		w.functionBody([]variable{a, b}, varargs)
		w.scope = append(w.scope, f)
	}
	w.line("end")
	w.line("show(%s(%s, %s))", f.name, w.expression(number, 1), w.values(1))
}

func (w *writer) protected() {
	handled := w.oneIn(2)
	if handled {
		w.open("show(xpcall(function()")
	} else {
		w.open("show(pcall(function()")
	}
	w.functionBody(nil, false)
	if handled {
		w.line("end, function(e) return {e} end))")
	} else {
		w.line("end))")
	}
}

func (w *writer) coroutine() {
	w.open("do local co = coroutine.create(function(...)")
	w.line("local a, b = coroutine.yield(%s); show(a, b)", w.pick("", "...", "1, 2", "nil"))
	w.line("show((function(...) return coroutine.yield(...) end)(a))")
	w.functionBody(nil, true)
	w.line("end)")
	w.line("for i = 1, 4 do show(coroutine.resume(co, %s)); show(coroutine.status(co)) end end", w.values(1))
}

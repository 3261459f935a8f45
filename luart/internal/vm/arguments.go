package vm

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
)

// ArgError raises Lua's "bad argument".
func (t *Thread) ArgError(i int, problem string) {
	note := calledAs(t.in.Frame)
	name := shortName(note)
	if name == "" {
		name = "?"
	}
	if note.Kind == bytecode.Method {
		i--
		if i == 0 {
			t.Errorf("calling '%s' on bad self (%s)", name, problem)
		}
	}
	t.Errorf("bad argument #%d to '%s' (%s)", i, name, problem)
}

// TypeError raises the ArgError for an argument of the wrong type.
func (t *Thread) TypeError(i int, want string) {
	got := t.Arg(i).Type().String()
	if i > t.Top() {
		got = "no value"
	}
	t.ArgError(i, want+" expected, got "+got)
}

// CheckAny returns an argument that must be there.
func (t *Thread) CheckAny(i int) lua.LValue {
	if i > t.Top() {
		t.ArgError(i, "value expected")
	}
	return t.Arg(i)
}

// CheckString returns a string argument, or a number as one.
func (t *Thread) CheckString(i int) string {
	s, ok := ToString(t.Arg(i))
	if !ok {
		t.TypeError(i, "string")
	}
	return s
}

// CheckNumber returns a number argument, or a string as one.
func (t *Thread) CheckNumber(i int) float64 {
	n, ok := t.ToNumber(t.Arg(i))
	if !ok {
		t.TypeError(i, "number")
	}
	return n
}

// CheckInt is CheckNumber, cut to a whole number and held to a range in which sums fit 32 bits.
func (t *Thread) CheckInt(i int) int {
	const limit = math.MaxInt32 / 2
	n := t.CheckNumber(i)
	if math.IsNaN(n) {
		return 0
	}
	return int(min(max(n, -limit), limit))
}

// CheckTable returns a table argument.
func (t *Thread) CheckTable(i int) *lua.LTable {
	table, ok := t.Arg(i).(*lua.LTable)
	if !ok {
		t.TypeError(i, "table")
	}
	return table
}

// CheckFunction returns a function argument.
func (t *Thread) CheckFunction(i int) *lua.LFunction {
	fn, ok := t.Arg(i).(*lua.LFunction)
	if !ok {
		t.TypeError(i, "function")
	}
	return fn
}

// OptString is CheckString with a default for nil.
func (t *Thread) OptString(i int, fallback string) string {
	if IsNil(t.Arg(i)) {
		return fallback
	}
	return t.CheckString(i)
}

// OptInt is CheckInt with a default for nil.
func (t *Thread) OptInt(i, fallback int) int {
	if IsNil(t.Arg(i)) {
		return fallback
	}
	return t.CheckInt(i)
}

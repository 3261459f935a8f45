package vm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/inner"
	"github.com/moonrise-init/moonrise/luart/internal/number"
)

// noRegister stands for an operand that has no name in the source.
const noRegister = -1

// maxChain is how many tables __index and __newindex may pass through.
const maxChain = 100

// Metatable returns v's metatable, or nil.
func (t *Thread) Metatable(v lua.LValue) *lua.LTable {
	switch v := v.(type) {
	case *lua.LTable:
		meta, _ := v.Metatable.(*lua.LTable)
		return meta
	case lua.LString:
		return t.realm.strings
	}
	return nil
}

// Metamethod returns a field of v's metatable.
func (t *Thread) Metamethod(v lua.LValue, event string) lua.LValue {
	if meta := t.Metatable(v); meta != nil {
		return meta.RawGetString(event)
	}
	return lua.LNil
}

func (t *Thread) eitherMetamethod(a, b lua.LValue, event string) lua.LValue {
	if handler := t.Metamethod(a, event); !IsNil(handler) {
		return handler
	}
	return t.Metamethod(b, event)
}

// IsNil is a faster v == lua.LNil.
func IsNil(v lua.LValue) bool {
	_, is := v.(*lua.LNilType)
	return is
}

// ToNumber converts a number or a numeric string.
func (t *Thread) ToNumber(v lua.LValue) (float64, bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		t.Step(2 + len(v)/4)
		return number.Parse(string(v))
	}
	return 0, false
}

// ToString converts a string or a number.
func ToString(v lua.LValue) (string, bool) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		return number.Format(float64(v)), true
	}
	return "", false
}

// Tostring is Lua's tostring, whose metamethod may return anything.
func (t *Thread) Tostring(v lua.LValue) lua.LValue {
	if handler := t.Metamethod(v, "__tostring"); !IsNil(handler) {
		return t.Call1(handler, v)
	}
	switch v.Type() {
	case lua.LTString:
		return v
	case lua.LTNumber:
		text, _ := ToString(v)
		return t.NewString(text)
	case lua.LTNil, lua.LTBool:
		return t.NewString(v.String())
	}
	return t.NewString(t.Name(v))
}

// Display is Tostring for print.
func (t *Thread) Display(v lua.LValue) string {
	text, ok := ToString(t.Tostring(v))
	if !ok {
		t.Errorf("'tostring' must return a string to 'print'")
	}
	return text
}

// Number makes a Lua value of n, without allocating if it is a small count.
func (t *Thread) Number(n float64) lua.LValue {
	if i := uint8(int32(n)); i != 0 && float64(i) == n {
		return t.realm.machine.counts[i]
	}
	return t.in.Numbers.Box(n)
}

func calculate(op int, x, y float64) float64 {
	switch op {
	case lua.OP_ADD:
		return x + y
	case lua.OP_SUB:
		return x - y
	case lua.OP_MUL:
		return x * y
	case lua.OP_DIV:
		return x / y
	case lua.OP_MOD:
		return number.Mod(x, y)
	case lua.OP_POW:
		return number.Pow(x, y)
	}
	return -x
}

func (t *Thread) arithmetic(op int, a, b lua.LValue, aRegister, bRegister int) lua.LValue {
	x, xOK := t.ToNumber(a)
	y, yOK := t.ToNumber(b)
	if xOK && yOK {
		return t.Number(calculate(op, x, y))
	}
	event := [...]string{"__add", "__sub", "__mul", "__div", "__mod", "__pow", "__unm"}[op-lua.OP_ADD]
	handler := t.eitherMetamethod(a, b, event)
	if IsNil(handler) {
		if xOK {
			a, aRegister = b, bRegister
		}
		t.typeError("perform arithmetic on", a, aRegister)
	}
	return t.Call1(handler, a, b)
}

func (t *Thread) length(v lua.LValue, register int) lua.LValue {
	switch v := v.(type) {
	case lua.LString:
		return t.Number(float64(len(v)))
	case *lua.LTable:
		return t.Number(float64(Len(v))) // Lua 5.1 ignores a table's __len
	}
	t.typeError("get length of", v, register)
	return nil
}

// concat joins registers from the right, as many at once as are strings or numbers.
func (t *Thread) concat(f *inner.Frame, first, last int) lua.LValue {
	for last > first {
		a, b := t.register(f, last-1), t.register(f, last)
		if !lua.LVCanConvToString(a) || !lua.LVCanConvToString(b) {
			handler := t.eitherMetamethod(a, b, "__concat")
			if IsNil(handler) && lua.LVCanConvToString(a) {
				t.typeError("concatenate", b, last)
			} else if IsNil(handler) {
				t.typeError("concatenate", a, last-1)
			}
			last--
			t.setRegister(f, last, t.Call1(handler, a, b))
			continue
		}
		from := last - 1
		for from > first && lua.LVCanConvToString(t.register(f, from-1)) {
			from--
		}
		parts := make([]string, 0, 8)
		for r := from; r <= last; r++ {
			part, _ := ToString(t.register(f, r))
			parts = append(parts, part)
		}
		last = from
		t.setRegister(f, last, t.Join(parts...))
	}
	return t.register(f, first)
}

// Join makes a string of parts, if it fits the budget.
func (t *Thread) Join(parts ...string) lua.LValue {
	var size int64
	for _, part := range parts {
		size += int64(len(part))
	}
	t.AllocateString(float64(size))
	return lua.LString(strings.Join(parts, ""))
}

// Index is object[key], with metamethods.
func (t *Thread) Index(object, key lua.LValue) lua.LValue { return t.index(object, key, noRegister) }

func (t *Thread) index(object, key lua.LValue, register int) lua.LValue {
	for range maxChain {
		table, isTable := object.(*lua.LTable)
		if isTable {
			if v := t.Get(table, key); !IsNil(v) {
				return v
			}
		}
		handler := t.Metamethod(object, "__index")
		switch handler.(type) {
		case *lua.LNilType:
			if !isTable {
				t.typeError("index", object, register)
			}
			return lua.LNil
		case *lua.LFunction:
			return t.Call1(handler, object, key)
		}
		object, register = handler, noRegister
		t.Step(2)
	}
	t.RuntimeError("loop in gettable")
	return nil
}

func (t *Thread) assign(object, key, value lua.LValue, register int) {
	for range maxChain {
		table, isTable := object.(*lua.LTable)
		handler := t.Metamethod(object, "__newindex")
		if isTable && (IsNil(handler) || !IsNil(t.Get(table, key))) {
			t.Set(table, key, value)
			return
		}
		if isTable {
			t.checkKey(key)
		}
		switch handler.(type) {
		case *lua.LNilType:
			t.typeError("index", object, register)
		case *lua.LFunction:
			t.Return(handler, object, key, value)
			t.Call(3, 0)
			return
		}
		object, register = handler, noRegister
		t.Step(2)
	}
	t.RuntimeError("loop in settable")
}

// Less is a < b, with metamethods.
func (t *Thread) Less(a, b lua.LValue) bool {
	switch x := a.(type) {
	case lua.LNumber:
		if y, ok := b.(lua.LNumber); ok {
			return x < y
		}
	case lua.LString:
		if y, ok := b.(lua.LString); ok {
			t.Scan(min(len(x), len(y)))
			return x < y
		}
	}
	handler := t.Metamethod(a, "__lt")
	if a.Type() != b.Type() || IsNil(handler) || handler != t.Metamethod(b, "__lt") {
		t.orderError(a, b)
	}
	return lua.LVAsBool(t.Call1(handler, a, b))
}

package stdlib

import (
	"errors"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/number"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

func baseModule() vm.Module {
	next, nextItem := vm.Wrap(baseNext), vm.Wrap(baseNextItem)
	return vm.Module{Entries: []vm.Entry{
		{Key: lua.LString("_VERSION"), Value: lua.LString("Lua 5.1")},
		{Key: lua.LString("next"), Value: next},
		vm.Export("pairs", func(t *vm.Thread) int { return t.Return(next, t.CheckTable(1), lua.LNil) }),
		vm.Export("ipairs", func(t *vm.Thread) int { return t.Return(nextItem, t.CheckTable(1), lua.LNumber(0)) }),
		vm.Export("assert", baseAssert), vm.Export("error", baseError),
		vm.Export("pcall", basePcall), vm.Export("xpcall", baseXpcall),
		vm.Export("getmetatable", baseGetmetatable), vm.Export("setmetatable", baseSetmetatable),
		vm.Export("getfenv", baseGetfenv), vm.Export("setfenv", baseSetfenv),
		vm.Export("load", baseLoad), vm.Export("loadstring", baseLoadstring),
		vm.Export("rawequal", baseRawequal), vm.Export("rawget", baseRawget), vm.Export("rawset", baseRawset),
		vm.Export("select", baseSelect), vm.Export("unpack", baseUnpack),
		vm.Export("tonumber", baseTonumber),
		vm.Export("tostring", func(t *vm.Thread) int { return t.Return(t.Tostring(t.CheckAny(1))) }),
		vm.Export("type", baseType), vm.Export("collectgarbage", baseCollectgarbage),
		vm.Export("gcinfo", func(t *vm.Thread) int { return returnInt(t, t.Held()>>10) }),
	}}
}

func baseNext(t *vm.Thread) int {
	key, v := t.Next(t.CheckTable(1), t.Arg(2))
	if vm.IsNil(key) {
		return t.Return(key)
	}
	return t.Return(key, v)
}

func baseNextItem(t *vm.Thread) int {
	i := t.CheckInt(2) + 1
	v := vm.GetInt(t.CheckTable(1), i)
	if vm.IsNil(v) {
		return 0
	}
	return t.Return(t.Number(float64(i)), v)
}

func baseAssert(t *vm.Thread) int {
	if !lua.LVAsBool(t.CheckAny(1)) {
		t.Raise(t.Join(t.Place(1), t.OptString(2, "assertion failed!")))
	}
	return t.Top()
}

func baseError(t *vm.Thread) int {
	v, level := t.Arg(1), t.OptInt(2, 1)
	if text, ok := vm.ToString(v); ok && level > 0 {
		v = t.Join(t.Place(level), text)
	}
	t.Raise(v)
	return 0
}

func basePcall(t *vm.Thread) int {
	t.CheckAny(1)
	if failure := t.ProtectedCall(t.Top() - 1); failure != nil {
		return t.Return(lua.LFalse, failure)
	}
	t.Insert(1, lua.LTrue)
	return t.Top()
}

func baseXpcall(t *vm.Thread) int {
	handler := t.CheckAny(2)
	t.SetTop(2)
	t.Return(lua.LTrue, t.Arg(1))
	failure := t.HandledCall(0, func(failure lua.LValue) lua.LValue { return handleError(t, handler, failure) })
	if failure == nil {
		return t.Top() - 2
	}
	return t.Return(lua.LFalse, failure)
}

// handleError gives an error in the handler to the handler, until Lua 5.1 would run out of C stack.
func handleError(t *vm.Thread, handler, failure lua.LValue) lua.LValue {
	for tries := 0; tries < 200 && handler.Type() == lua.LTFunction; tries++ {
		var result lua.LValue
		result, failure = t.ProtectedCall1(handler, failure)
		if failure == nil {
			return result
		}
	}
	return lua.LString("error in error handling")
}

func baseGetmetatable(t *vm.Thread) int {
	meta := t.Metatable(t.CheckAny(1))
	if meta == nil {
		return t.Return(lua.LNil)
	}
	if mask := meta.RawGetString("__metatable"); !vm.IsNil(mask) {
		return t.Return(mask)
	}
	return t.Return(meta)
}

func baseSetmetatable(t *vm.Thread) int {
	table, meta := t.CheckTable(1), t.Arg(2)
	if (meta.Type() != lua.LTTable && !vm.IsNil(meta)) || t.Top() < 2 {
		t.ArgError(2, "nil or table expected")
	}
	if !vm.IsNil(t.Metamethod(table, "__metatable")) {
		t.Errorf("cannot change a protected metatable")
	}
	table.Metatable = meta
	return t.Return(table)
}

// functionArgument returns the first argument: a function, or the level of one.
func functionArgument(t *vm.Thread) *lua.LFunction {
	if fn, ok := t.Arg(1).(*lua.LFunction); ok {
		return fn
	}
	level := t.OptInt(1, 1)
	if level < 0 {
		t.ArgError(1, "level must be non-negative")
	}
	fn, exists := t.FunctionAt(level)
	if !exists {
		t.ArgError(1, "invalid level")
	} else if fn == nil {
		t.Errorf("no function environment for tail call at level %d", level)
	}
	return fn
}

func baseGetfenv(t *vm.Thread) int {
	if fn := functionArgument(t); !fn.IsG {
		return t.Return(fn.Env)
	}
	return t.Return(t.Env())
}

func baseSetfenv(t *vm.Thread) int {
	env := t.CheckTable(2)
	if vm.IsNil(t.Arg(1)) {
		t.TypeError(1, "number")
	}
	if t.Arg(1) == lua.LNumber(0) {
		t.SetEnv(env)
		return 0
	}
	fn := functionArgument(t)
	if fn.IsG {
		t.Errorf("'setfenv' cannot change environment of given object")
	}
	fn.Env = env
	return t.Return(fn)
}

func baseLoadstring(t *vm.Thread) int {
	source := t.CheckString(1)
	return loadChunk(t, t.OptString(2, source), source)
}

func baseLoad(t *vm.Thread) int {
	name := t.OptString(2, "=(load)")
	reader := t.CheckFunction(1)
	source := t.NewBuffer()
	checked := 0
	for {
		t.SetTop(2)
		t.Push(reader)
		failure := t.ProtectedCall(0)
		piece, isText := vm.ToString(t.Arg(3))
		if failure == nil && !isText && !vm.IsNil(t.Arg(3)) {
			failure = t.Join(t.Place(1), "reader function must return a string")
		}
		if piece == "" {
			t.Push(source.Finish())
			if failure != nil {
				return t.Return(lua.LNil, failure)
			}
			return loadChunk(t, name, t.Arg(t.Top()).String())
		}
		source.Add(piece)
		// Each look for a syntax error starts from the beginning, so a long source gets fewer of them.
		if length := source.Len(); length <= 128 || length >= 2*checked {
			checked = length
			if t.FailsEarly(source.Bytes()) {
				t.Push(source.Finish())
				return loadChunk(t, name, t.Arg(t.Top()).String())
			}
		}
	}
}

func loadChunk(t *vm.Thread, name, source string) int {
	name = chunkName(name)
	fn, problem := t.Load(name, source, nil)
	switch {
	case problem == nil:
		return t.Return(fn)
	case problem.TooDeep:
		t.Overrun("%s:%v", name, problem)
	}
	return t.Return(lua.LNil, t.Join(name, ":", problem.Error()))
}

// chunkName shortens the name of a loaded chunk as messages show it.
func chunkName(name string) string {
	const longest = 59
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return strings.Clone(name[1:min(len(name), 1+longest)])
	}
	shown := name[:min(len(name), longest-len(` [string "..."] `))]
	if end := strings.IndexAny(shown, "\r\n"); end >= 0 {
		shown = shown[:end]
	}
	if len(shown) < len(name) {
		shown += "..."
	}
	return `[string "` + shown + `"]`
}

func baseRawequal(t *vm.Thread) int {
	a, b := t.CheckAny(1), t.CheckAny(2)
	if s, ok := a.(lua.LString); ok {
		t.Scan(len(s))
	}
	return t.Return(lua.LBool(a == b))
}

func baseRawget(t *vm.Thread) int { return t.Return(t.Get(t.CheckTable(1), t.CheckAny(2))) }

func baseRawset(t *vm.Thread) int {
	t.Set(t.CheckTable(1), t.CheckAny(2), t.CheckAny(3))
	return t.Return(t.Arg(1))
}

func baseSelect(t *vm.Thread) int {
	count := t.Top() - 1
	if s, ok := t.Arg(1).(lua.LString); ok && strings.HasPrefix(string(s), "#") {
		return returnInt(t, count)
	}
	from := t.CheckInt(1)
	if from < 0 {
		from += count + 1
	}
	if from < 1 {
		t.ArgError(1, "index out of range")
	}
	return max(count-from+1, 0)
}

func baseUnpack(t *vm.Thread) int {
	table := t.CheckTable(1)
	first, last := t.OptInt(2, 1), t.OptInt(3, vm.Len(table))
	count := max(last-first+1, 0)
	if count+t.Top() > maxResults {
		t.Errorf("too many results to unpack")
	}
	t.Step(count / 2)
	for i := first; i <= last; i++ {
		t.Push(vm.GetInt(table, i))
	}
	return count
}

func baseTonumber(t *vm.Thread) int {
	var n float64
	var ok bool
	if base := t.OptInt(2, 10); base == 10 {
		n, ok = t.ToNumber(t.CheckAny(1))
	} else {
		digits := t.CheckString(1)
		if base < 2 || base > 36 {
			t.ArgError(2, "base out of range")
		}
		t.Step(len(digits) / 4)
		n, ok = parseInBase(digits, base)
	}
	if !ok {
		return t.Return(lua.LNil)
	}
	return t.Return(t.Number(n))
}

// parseInBase reads what a 64-bit strtoul reads, which wraps a negative number around.
func parseInBase(s string, base int) (float64, bool) {
	s, _, _ = strings.Cut(s, "\x00")
	s, negative := strings.CutPrefix(strings.Trim(s, number.Blanks), "-")
	if !negative {
		s = strings.TrimPrefix(s, "+")
	}
	if base == 16 && len(s) > 2 && strings.EqualFold(s[:2], "0x") {
		s = s[2:]
	}
	n, err := strconv.ParseUint(s, base, 64)
	if negative && err == nil {
		n = -n
	}
	if errors.Is(err, strconv.ErrRange) { // which comes before the rest is read
		return float64(n), !strings.ContainsFunc(s, func(c rune) bool {
			_, err := strconv.ParseUint(string(c), base, 8)
			return err != nil
		})
	}
	return float64(n), err == nil
}

func baseType(t *vm.Thread) int {
	// Constants need no allocation to become values.
	switch v := t.CheckAny(1); v.Type() {
	case lua.LTString:
		return t.Return(lua.LString("string"))
	case lua.LTNumber:
		return t.Return(lua.LString("number"))
	case lua.LTTable:
		return t.Return(lua.LString("table"))
	default:
		return t.Return(lua.LString(v.Type().String()))
	}
}

// collectStep reports whether a step has finished a cycle. As in Lua 5.1, a step
// covers twice its size in kilobytes, and a cycle has to cover the whole heap.
func collectStep(t *vm.Thread, size int) bool {
	realm := t.Realm()
	realm.Stepped += 2048 * float64(max(size, 0)+1)
	if realm.Stepped < float64(t.Held()) {
		return false
	}
	realm.Stepped = 0
	t.Collect()
	return true
}

// baseCollectgarbage leaves Go's collector alone, since the engine shares it.
func baseCollectgarbage(t *vm.Thread) int {
	switch option := t.OptString(1, "collect"); option {
	case "count":
		return t.Return(lua.LNumber(float64(t.Held()) / 1024))
	case "collect":
		t.Realm().Stepped = 0
		t.Collect()
	case "step":
		return t.Return(lua.LBool(collectStep(t, t.OptInt(2, 0))))
	case "setpause", "setstepmul":
		return returnInt(t, 200)
	case "stop", "restart":
	default:
		t.ArgError(1, "invalid option '"+option[:min(len(option), 64)]+"'")
	}
	return returnInt(t, 0)
}

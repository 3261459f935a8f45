package vm

import (
	"iter"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

// Next is Lua's next: the items in order, then the other keys in the order first set.
func (t *Thread) Next(table *lua.LTable, key lua.LValue) (lua.LValue, lua.LValue) {
	in := inner.TableOf(table)
	item, from := 0, int(in.First)
	if n, ok := key.(lua.LNumber); ok && uint(position(n)) < uint(len(in.Array)) {
		item = position(n) + 1
	} else if !IsNil(key) {
		item, from = len(in.Array), t.keyIndex(in, key)+1
	}
	for i := item; i < len(in.Array); i++ {
		if v := in.Array[i]; !IsNil(v) {
			t.run.stepsLeft -= (i - item) / 16
			return t.Number(float64(i + 1)), v
		}
	}
	t.run.stepsLeft -= (len(in.Array) - item) / 16
	for i := from; i < len(in.Keys); i++ {
		name, _ := in.Keys[i].(lua.LString)
		t.run.stepsLeft -= 1 + len(name)/bytesPerStep
		v, _ := lookUp(in, in.Keys[i])
		if IsNil(v) {
			if i == int(in.First) {
				in.First++
			}
			continue
		}
		// keyIndex tries First anyway. Leaving Cursor alone for it keeps a loop fast when its body calls next(t).
		if i != int(in.First) {
			in.Cursor = int32(i)
		}
		return in.Keys[i], v
	}
	return lua.LNil, lua.LNil
}

// keyIndex returns a key's place in Keys. One loop over a table finds it at once.
func (t *Thread) keyIndex(in *inner.Table, key lua.LValue) int {
	for _, i := range [...]int32{in.Cursor, in.First} {
		if int(i) < len(in.Keys) && in.Keys[i] == key {
			return int(i)
		}
	}
	i := slices.Index(in.Keys, key)
	if i < 0 {
		t.run.stepsLeft -= len(in.Keys) / 4
		t.RuntimeError("invalid key to 'next'")
	}
	t.run.stepsLeft -= i / 4
	return i
}

// Pairs walks a table in the order of Next.
func (t *Thread) Pairs(table *lua.LTable) iter.Seq2[lua.LValue, lua.LValue] {
	return func(yield func(key, v lua.LValue) bool) {
		for key, v := t.Next(table, lua.LNil); !IsNil(key) && yield(key, v); key, v = t.Next(table, key) {
			t.Step(1)
		}
	}
}

// Package json is the scripts' json module. It converts between RFC 8259 text and Lua values directly, so that all its
// time and memory count against the budgets.
package json

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/internal/sorting"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	maxDepth   = 100
	levelBytes = 1536 // of Go stack
)

// Module lists json.encode, json.decode, json.array and json.null.
func Module() vm.Module {
	return vm.Module{Name: "json", Entries: []vm.Entry{
		vm.Export("encode", encode), vm.Export("decode", decode), vm.Export("array", array),
		// It is the only userdata that scripts can have.
		{Key: lua.LString("null"), Value: &lua.LUserData{Metatable: lua.LNil}},
	}}
}

// arrayMark is the metatable field that tells an empty array from an empty object.
const arrayMark = "__jsontype"

func array(t *vm.Thread) int {
	if vm.IsNil(t.Arg(1)) {
		markArray(t, t.PushTable())
		return 1
	}
	if table := t.CheckTable(1); vm.IsNil(table.Metatable) {
		markArray(t, table)
	}
	return t.Return(t.Arg(1))
}

func markArray(t *vm.Thread, table *lua.LTable) {
	meta := t.NewTable(0, 1)
	table.Metatable = meta
	t.Set(meta, lua.LString(arrayMark), lua.LString("array"))
}

type encoder struct {
	t    *vm.Thread
	text vm.Buffer
}

func encode(t *vm.Thread) int {
	e := encoder{t, t.NewBuffer()}
	e.value(t.CheckAny(1), 0)
	return t.Return(e.text.Finish())
}

func (e *encoder) value(v lua.LValue, depth int) {
	switch v := v.(type) {
	case *lua.LNilType, *lua.LUserData:
		e.text.Add("null")
	case lua.LBool:
		e.text.Add(v.String())
	case lua.LNumber:
		e.text.Add(e.number(float64(v)))
	case lua.LString:
		e.string(string(v))
	case *lua.LTable:
		if depth == maxDepth {
			e.t.Errorf("cannot encode a table that holds itself or nests more than %d deep", maxDepth)
		}
		e.t.UseStack(depth * levelBytes)
		e.t.Push(v) // where a heap walk sees it, whatever other calls do meanwhile
		e.table(v, depth+1)
		e.t.Pop()
	default:
		e.t.Errorf("cannot encode a %s as JSON", v.Type())
	}
}

func (e *encoder) number(n float64) string {
	e.t.Step(4)
	switch size := math.Abs(n); {
	case math.IsNaN(n) || math.IsInf(n, 0):
		e.t.Errorf("cannot encode a number that is not finite as JSON")
	case size == 0 || (size >= 1e-6 && size < 1e21):
		return strconv.FormatFloat(n, 'f', -1, 64)
	}
	return strconv.FormatFloat(n, 'e', -1, 64)
}

func (e *encoder) string(s string) {
	e.text.AddByte('"')
	for i := 0; i < len(s); {
		c, width := utf8.DecodeRuneInString(s[i:])
		switch {
		case c == '"' || c == '\\':
			e.text.Add(`\` + s[i:i+1])
		case c == '\n':
			e.text.Add(`\n`)
		case c == '\r':
			e.text.Add(`\r`)
		case c == '\t':
			e.text.Add(`\t`)
		case c < ' ' || c == 0x7f || (c == utf8.RuneError && width == 1):
			e.text.Add(fmt.Sprintf(`\u%04x`, c))
		default:
			e.text.Add(s[i : i+width])
		}
		i += width
	}
	e.text.AddByte('"')
}

// table writes an object if the keys are strings, and an array, with null in its holes, if they are 1, 2 and so on.
func (e *encoder) table(table *lua.LTable, depth int) {
	const nameBytes = 32
	var names []string
	defer func() { e.t.Release(len(names) * nameBytes) }()
	items, last := 0, 0.0
	for key := range e.t.Pairs(table) {
		if name, ok := key.(lua.LString); ok {
			e.t.Hold(nameBytes)
			names = append(names, string(name))
		} else if n, ok := key.(lua.LNumber); ok && n >= 1 && float64(n) == math.Trunc(float64(n)) {
			items, last = items+1, max(last, float64(n))
		} else {
			e.t.Errorf("cannot encode a table with the key %s as JSON", e.t.Display(key))
		}
	}
	switch {
	case items > 0 && len(names) > 0:
		e.t.Errorf("cannot encode a table with both items and named fields as JSON")
	case last > 2*float64(items)+10:
		e.t.Errorf("cannot encode a sparse array as JSON; use strings as its keys")
	case items > 0 || (len(names) == 0 && e.t.Metamethod(table, arrayMark) == lua.LString("array")):
		e.each('[', ']', int(last), func(i int) { e.value(vm.GetInt(table, i+1), depth) })
	default:
		sorting.Sort(names, func(a, b string) int {
			e.t.Step(1 + min(len(a), len(b))/32)
			return strings.Compare(a, b)
		})
		e.each('{', '}', len(names), func(i int) {
			e.string(names[i])
			e.text.AddByte(':')
			e.value(table.RawGetString(names[i]), depth)
		})
	}
}

func (e *encoder) each(opener, closer byte, count int, write func(i int)) {
	e.text.AddByte(opener)
	for i := range count {
		if i > 0 {
			e.text.AddByte(',')
		}
		write(i)
	}
	e.text.AddByte(closer)
}

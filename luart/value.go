package luart

import (
	"maps"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/number"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Value is a copy of a Lua value: nil, String, Number, Bool, *Table or *Func.
type Value interface{ value() }

// String is a Lua string.
type String string

// Number is a Lua number.
type Number float64

// Bool is a Lua boolean.
type Bool bool

// Table is a Lua table: its items from 1 on, and its fields that have string keys.
type Table struct {
	List   []Value
	Fields map[string]Value
}

func (String) value() {}
func (Number) value() {}
func (Bool) value()   {}
func (*Table) value() {}
func (*Func) value()  {}

// String spells the number as a command's word.
func (n Number) String() string { return number.Word(float64(n)) }

// Values that are copied out of Lua have limits, because a small table can refer to one large value many times.
const (
	maxValueDepth = 32
	maxValueBytes = 1 << 20
	valueOverhead = 16
)

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

// push puts a copy of v on the Lua stack.
func push(t *vm.Thread, v Value) { pushNested(t, v, 0) }

func pushNested(t *vm.Thread, v Value, depth int) {
	switch v := v.(type) {
	case String:
		t.Push(t.NewString(string(v)))
	case Number:
		t.Push(lua.LNumber(v))
	case Bool:
		t.Push(lua.LBool(v))
	case *Table:
		if v == nil || depth > maxValueDepth {
			t.Push(lua.LNil)
			return
		}
		table := t.PushTable()
		for i, item := range v.List {
			pushNested(t, item, depth+1)
			t.Set(table, lua.LNumber(i+1), t.Pop())
		}
		for _, name := range sortedKeys(v.Fields) {
			pushNested(t, v.Fields[name], depth+1)
			t.Set(table, t.NewString(name), t.Pop())
		}
	case *Object:
		pushObject(t, v)
	case *Func:
		if v == nil || v.unit != currentCall(t).unit {
			t.Push(lua.LNil) // scripts share no values
			return
		}
		t.Push(v.root.Value())
	default:
		t.Push(lua.LNil)
	}
}

// exportAll copies every value on the Lua stack.
func exportAll(t *vm.Thread) []Value {
	var values []Value
	e := exporter{t: t, room: maxValueBytes}
	for i := 1; i <= t.Top(); i++ {
		room := e.room
		v, ok := e.export(t.Arg(i), 0)
		t.Step((room - e.room) / valueOverhead)
		if !ok {
			v, e.room = nil, room
		}
		values = append(values, v)
	}
	return values
}

type exporter struct {
	t    *vm.Thread
	room int
}

func (e *exporter) export(v lua.LValue, depth int) (Value, bool) {
	e.room -= valueOverhead
	if e.room < 0 || depth > maxValueDepth {
		return nil, false
	}
	switch v := v.(type) {
	case lua.LString:
		e.room -= len(v)
		return String(v), e.room >= 0
	case lua.LNumber:
		return Number(v), true
	case lua.LBool:
		return Bool(v), true
	case *lua.LFunction:
		return currentCall(e.t).unit.share(e.t, v), true
	case *lua.LTable:
		return e.table(v, depth)
	}
	return nil, true
}

func (e *exporter) table(from *lua.LTable, depth int) (Value, bool) {
	table := &Table{}
	for i, n := 1, vm.Len(from); i <= n; i++ {
		item, ok := e.export(vm.GetInt(from, i), depth+1)
		if !ok {
			return nil, false
		}
		table.List = append(table.List, item)
	}
	for key, v := range e.t.Pairs(from) {
		name, named := key.(lua.LString)
		if !named {
			continue
		}
		e.room -= len(name) + valueOverhead
		field, ok := e.export(v, depth+1)
		if !ok {
			return nil, false
		}
		if table.Fields == nil {
			table.Fields = map[string]Value{}
		}
		table.Fields[string(name)] = field
	}
	return table, true
}

// share hands a function to the engine, which may hold it for as long as the script lives.
func (u *unit) share(t *vm.Thread, fn *lua.LFunction) *Func {
	if f := u.shared[fn]; f != nil {
		return f
	}
	if u.shared == nil {
		u.shared = map[*lua.LFunction]*Func{}
	}
	f := u.newFunc(t, fn)
	u.shared[fn] = f
	return f
}

// waits returns a number that grows each time the call waits.
func (c *call) waits() int64 {
	if counter, ok := c.thread.(WaitCounter); ok {
		return int64(counter.Waits())
	}
	if r := c.unit.runtime; c.thread != nil && r.cfg.Deterministic {
		return int64(r.host.Uptime() / shortestWait) // only a wait moves a virtual clock
	}
	return 0
}

// extraFunction makes a global of one of Config.Functions.
func extraFunction(fn Function) vm.Function {
	return func(t *vm.Thread) int {
		c := currentCall(t)
		pos := currentPos(t)
		args := exportAll(t)
		t.Spend(commandCost)
		var results []Value
		before := c.waits()
		err := callEngine(t, func() (err error) {
			results, err = fn(c.thread, pos, args)
			return err
		})
		if err != nil {
			t.Errorf("%v", err)
		}
		if c.waits() > before {
			c.waited()
		}
		if len(results) == 2 && results[0] == nil {
			t.Spend(failureCost)
		}
		for _, v := range results {
			push(t, v)
		}
		return len(results)
	}
}

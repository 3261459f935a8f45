package stdlib

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

func tableModule() vm.Module {
	return vm.Module{Name: "table", Entries: []vm.Entry{
		vm.Export("concat", tableConcat), vm.Export("insert", tableInsert), vm.Export("remove", tableRemove),
		vm.Export("maxn", tableMaxn), vm.Export("sort", tableSort),
		// What Lua 5.1 keeps from 5.0.
		vm.Export("getn", func(t *vm.Thread) int { return returnInt(t, vm.Len(t.CheckTable(1))) }),
		vm.Export("foreach", tableForeach), vm.Export("foreachi", tableForeachi),
	}}
}

func tableConcat(t *vm.Thread) int {
	separator, table := t.OptString(2, ""), t.CheckTable(1)
	first, last := t.OptInt(3, 1), t.OptInt(4, vm.Len(table))
	text := t.NewBuffer()
	for i := first; i <= last; i++ {
		v := vm.GetInt(table, i)
		item, ok := vm.ToString(v)
		if !ok {
			t.Errorf("invalid value (%s) at index %d in table for 'concat'", v.Type(), i)
		}
		text.Add(item)
		if i < last {
			text.Add(separator)
		}
	}
	return t.Return(text.Finish())
}

func tableInsert(t *vm.Thread) int {
	table := t.CheckTable(1)
	last := vm.Len(table)
	switch t.Top() {
	case 2:
		t.SetInt(table, last+1, t.Arg(2))
	case 3:
		at := t.CheckInt(2)
		t.Shift(table, at, last, 1)
		t.SetInt(table, at, t.Arg(3))
	default:
		t.Errorf("wrong number of arguments to 'insert'")
	}
	return 0
}

func tableRemove(t *vm.Thread) int {
	table := t.CheckTable(1)
	last := vm.Len(table)
	at := t.OptInt(2, last)
	if at < 1 || at > last {
		return 0
	}
	t.Push(vm.GetInt(table, at))
	t.Shift(table, at+1, last, -1)
	t.SetInt(table, last, lua.LNil)
	return 1
}

func tableMaxn(t *vm.Thread) int {
	var largest lua.LNumber
	for key := range t.Pairs(t.CheckTable(1)) {
		if n, ok := key.(lua.LNumber); ok {
			largest = max(largest, n)
		}
	}
	return t.Return(largest)
}

func tableForeach(t *vm.Thread) int {
	table, fn := t.CheckTable(1), t.CheckFunction(2)
	for key, v := range t.Pairs(table) {
		if result := t.Call1(fn, key, v); !vm.IsNil(result) {
			return t.Return(result)
		}
	}
	return 0
}

func tableForeachi(t *vm.Thread) int {
	table, fn := t.CheckTable(1), t.CheckFunction(2)
	for i := range vm.Len(table) {
		if result := t.Call1(fn, lua.LNumber(i+1), vm.GetInt(table, i+1)); !vm.IsNil(result) {
			return t.Return(result)
		}
	}
	return 0
}

func tableSort(t *vm.Thread) int {
	s := sorter{t: t, table: t.CheckTable(1)}
	if !vm.IsNil(t.Arg(2)) {
		s.order = t.CheckFunction(2)
	}
	t.SetTop(2)
	s.sort(1, vm.Len(s.table))
	return 0
}

// sorter is a quicksort on the median of three. Go's sort would do, but would leave equal items in another order than
// Lua 5.1 does.
type sorter struct {
	t     *vm.Thread
	table *lua.LTable
	order *lua.LFunction
}

func (s sorter) at(i int) lua.LValue { return vm.GetInt(s.table, i) }

func (s sorter) less(a, b lua.LValue) bool {
	s.t.Step(2)
	if s.order == nil {
		return s.t.Less(a, b)
	}
	return lua.LVAsBool(s.t.Call1(s.order, a, b))
}

func (s sorter) swap(i, j int) {
	a, b := s.at(i), s.at(j)
	s.t.SetInt(s.table, i, b)
	s.t.SetInt(s.table, j, a)
}

// arrange puts two items in order, and reports whether they had to move.
func (s sorter) arrange(i, j int) bool {
	wrong := s.less(s.at(j), s.at(i))
	if wrong {
		s.swap(i, j)
	}
	return wrong
}

func (s sorter) sort(low, high int) {
	for low < high {
		s.arrange(low, high)
		middle := (low + high) / 2
		if middle > low && !s.arrange(low, middle) {
			s.arrange(middle, high)
		}
		if high-low <= 2 {
			return
		}
		// Recursing into the smaller part keeps the Go stack shallow.
		if split := s.partition(low, middle, high); split-low < high-split {
			s.sort(low, split-1)
			low = split + 1
		} else {
			s.sort(split+1, high)
			high = split - 1
		}
	}
}

// partition moves the middle item to its final place and returns that.
func (s sorter) partition(low, middle, high int) int {
	pivot := s.at(middle)
	s.t.Push(pivot) // where a heap walk sees it, whatever the order function does to the table
	s.swap(middle, high-1)
	for up, down := low+1, high-2; ; up, down = up+1, down-1 {
		for ; s.less(s.at(up), pivot); up++ {
			s.require(up <= high)
		}
		for ; s.less(pivot, s.at(down)); down-- {
			s.require(down >= low)
		}
		if down < up {
			s.swap(high-1, up)
			s.t.Pop()
			return up
		}
		s.swap(up, down)
	}
}

func (s sorter) require(consistent bool) {
	if !consistent {
		s.t.Errorf("invalid order function for sorting")
	}
}

package vm

import (
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

// A table keeps the keys 1 to n in its Array, which may have holes, and all others in its maps; the key n+1 is never
// in a map. gopher-lua would put every positive integer in the Array, so that t[60000000] took a gigabyte.
//
// A removed key stays in its map with a nil value, so that next can go on from it, until a new key finds too many of
// them. gopher-lua never lets go of one.

// NewTable makes a table with room for some items and named fields.
func (t *Thread) NewTable(items, fields int) *lua.LTable {
	t.Allocate(tableBytes + items*(slotBytes+boxBytes) + fields*slotBytes)
	table := inner.NewTable()
	in := inner.TableOf(table)
	if items > 0 {
		in.Array = make([]lua.LValue, 0, items)
	}
	if fields > 0 {
		in.Keys = make([]lua.LValue, 0, fields)
	}
	return table
}

// PushTable makes an empty table on the stack, where it counts as live while it is filled.
func (t *Thread) PushTable() *lua.LTable {
	table := t.NewTable(0, 0)
	t.Push(table)
	return table
}

// position returns the place in an Array for key, or -1.
func position(key lua.LNumber) int {
	if i := int32(key); lua.LNumber(i) == key && i > 0 {
		return int(i) - 1
	}
	return -1
}

// Get is rawget.
func (t *Thread) Get(table *lua.LTable, key lua.LValue) lua.LValue {
	in := inner.TableOf(table)
	switch k := key.(type) {
	case lua.LNumber:
		if i := position(k); uint(i) < uint(len(in.Array)) {
			return in.Array[i]
		}
	case lua.LString:
		t.Scan(len(k))
	}
	v, _ := lookUp(in, key)
	return v
}

// lookUp also reports whether the key is listed in Keys.
func lookUp(in *inner.Table, key lua.LValue) (v lua.LValue, listed bool) {
	if s, ok := key.(lua.LString); ok {
		v, listed = in.Strings[string(s)]
	} else if len(in.Others) > 0 {
		v, listed = in.Others[key]
	}
	if !listed {
		return lua.LNil, false
	}
	return v, true
}

// GetInt is Get for a whole number.
func GetInt(table *lua.LTable, i int) lua.LValue {
	in := inner.TableOf(table)
	if uint(i-1) < uint(len(in.Array)) {
		return in.Array[i-1]
	}
	v, _ := lookUp(in, lua.LNumber(i))
	return v
}

// Len is the # operator. Where there are holes it finds a border by binary search, as Lua 5.1 does.
func Len(table *lua.LTable) int {
	array := inner.TableOf(table).Array
	set, unset := 0, len(array)
	if unset == 0 || !IsNil(array[unset-1]) {
		return unset
	}
	for unset-set > 1 {
		if middle := (set + unset) / 2; IsNil(array[middle-1]) {
			unset = middle
		} else {
			set = middle
		}
	}
	return set
}

func (t *Thread) checkKey(key lua.LValue) {
	if n, ok := key.(lua.LNumber); ok && n != n {
		t.RuntimeError("table index is NaN")
	} else if IsNil(key) {
		t.RuntimeError("table index is nil")
	}
}

// SetInt is Set for a whole number.
func (t *Thread) SetInt(table *lua.LTable, i int, v lua.LValue) {
	if in := inner.TableOf(table); uint(i-1) < uint(len(in.Array)) {
		in.Array[i-1] = v
	} else {
		t.Set(table, t.Number(float64(i)), v)
	}
}

// Set is rawset. It lets no other call run.
func (t *Thread) Set(table *lua.LTable, key, v lua.LValue) {
	in := inner.TableOf(table)
	switch k := key.(type) {
	case lua.LNumber:
		i := position(k)
		if uint(i) < uint(len(in.Array)) {
			in.Array[i] = v
			return
		}
		if i == len(in.Array) && (IsNil(v) || t.extend(in, v)) {
			return
		}
	case lua.LString:
		t.run.stepsLeft -= len(k) / bytesPerStep
	}
	t.checkKey(key)
	old, listed := lookUp(in, key)
	switch {
	case !listed && IsNil(v):
		return
	case !listed:
		t.addKey(in, key)
	case IsNil(old) && !IsNil(v):
		in.Removed--
		in.First = 0
	case !IsNil(old) && IsNil(v):
		in.Removed++
	}
	put(in, key, v)
}

func put(in *inner.Table, key, v lua.LValue) {
	if s, ok := key.(lua.LString); ok {
		if in.Strings == nil {
			in.Strings = map[string]lua.LValue{}
		}
		in.Strings[string(s)] = v
		return
	}
	if in.Others == nil {
		in.Others = map[lua.LValue]lua.LValue{}
	}
	in.Others[key] = v
}

// addKey adds a new key to Keys.
func (t *Thread) addKey(in *inner.Table, key lua.LValue) {
	bytes := entryBytes + slotBytes + 2*boxBytes
	if _, named := key.(lua.LString); (named && in.Strings == nil) || (!named && in.Others == nil) {
		bytes += mapBytes
	}
	t.Allocate(bytes)
	t.dropRemovedKeys(in)
	in.Keys = append(in.Keys, key)
}

// dropRemovedKeys drops the removed keys when they are over half of all keys. Lua allows that only when a key is added.
func (t *Thread) dropRemovedKeys(in *inner.Table) {
	if int(in.Removed) > max(len(in.Keys)/2, 4) {
		t.run.stepsLeft -= 4 * len(in.Keys)
		rebuild(in, func(_, v lua.LValue) bool { return !IsNil(v) })
	}
}

// rebuild copies the entries to keep into new maps, because Go's maps never shrink.
func rebuild(in *inner.Table, keep func(key, v lua.LValue) bool) {
	old := *in
	in.Keys = nil
	in.Strings = nil
	in.Others = nil
	in.Removed = 0
	in.First = 0
	in.Cursor = 0
	for _, key := range old.Keys {
		if v, _ := lookUp(&old, key); keep(key, v) {
			in.Keys = append(in.Keys, key)
			put(in, key, v)
			if IsNil(v) {
				in.Removed++
			}
		}
	}
}

// extend appends to the Array. It refuses if the Array is mostly holes, as a queue's becomes, and then moves its
// items to the map.
func (t *Thread) extend(in *inner.Table, v lua.LValue) bool {
	if n := len(in.Array); n == cap(in.Array) && n >= 64 && t.spillArray(in) {
		return false
	}
	t.reserve(in, 1)
	in.Array = append(in.Array, v)
	t.moveKeysToArray(in)
	return true
}

func (t *Thread) reserve(in *inner.Table, more int) {
	n := len(in.Array)
	if n+more <= cap(in.Array) {
		return
	}
	size := max(n+more, 4, min(2*n, n+n/4+1024))
	t.Allocate((size - cap(in.Array)) * (slotBytes + boxBytes))
	t.run.stepsLeft -= n / 4
	in.Array = append(make([]lua.LValue, 0, size), in.Array...)
}

// spillArray moves the items after the first hole to the map, if the Array is mostly holes. It reports whether it did.
func (t *Thread) spillArray(in *inner.Table) bool {
	used := 0
	for _, v := range in.Array {
		if !IsNil(v) {
			used++
		}
	}
	if used > len(in.Array)/8 {
		return false
	}
	t.Allocate(mapBytes + used*(entryBytes+slotBytes+boxBytes))
	array, dense := in.Array, slices.IndexFunc(in.Array, IsNil)
	in.Array = slices.Clone(array[:dense])
	rebuild(in, func(_, v lua.LValue) bool { return !IsNil(v) })
	for i := dense; i < len(array); i++ {
		if !IsNil(array[i]) {
			in.Keys = append(in.Keys, lua.LNumber(i+1))
			put(in, lua.LNumber(i+1), array[i])
		}
	}
	return true
}

// moveKeysToArray moves the keys that now follow the Array into it.
func (t *Thread) moveKeysToArray(in *inner.Table) {
	if len(in.Others) == 0 {
		return
	}
	for {
		v := t.takeFromMap(in, len(in.Array)+1)
		if IsNil(v) {
			break
		}
		// Do not call Allocate here: a heap walk would find the value in neither place. The map's entry was larger.
		in.Array = append(in.Array, v)
	}
	t.dropRemovedKeys(in)
}

// takeFromMap removes a whole number from the map.
func (t *Thread) takeFromMap(in *inner.Table, i int) lua.LValue {
	t.run.stepsLeft -= 2
	v, _ := lookUp(in, lua.LNumber(i))
	if !IsNil(v) {
		in.Others[lua.LNumber(i)] = lua.LNil
		in.Removed++
	}
	return v
}

// setList stores a constructor's items after the first offset ones, nil among them.
func (t *Thread) setList(table *lua.LTable, offset int, items []lua.LValue) {
	in := inner.TableOf(table)
	t.run.stepsLeft -= len(items) / 2
	t.reserve(in, offset+len(items)-len(in.Array))
	for len(in.Array) < offset+len(items) {
		t.takeFromMap(in, len(in.Array)+1)
		in.Array = append(in.Array, lua.LNil)
	}
	copy(in.Array[offset:], items)
	t.moveKeysToArray(in)
}

// Shift moves the items first to last one place up or down, as table.insert and table.remove do.
func (t *Thread) Shift(table *lua.LTable, first, last, by int) {
	if first > last {
		return
	}
	in := inner.TableOf(table)
	if by > 0 {
		t.SetInt(table, last+1, GetInt(table, last)) // which may grow the Array
		last--
	}
	if min(first, first+by) >= 1 && max(last, last+by) <= len(in.Array) {
		t.run.stepsLeft -= (last - first) / 16
		copy(in.Array[first-1+by:], in.Array[first-1:last])
		return
	}
	for n := range last - first + 1 {
		i := first + n
		if by > 0 {
			i = last - n
		}
		t.Step(2)
		t.SetInt(table, i+by, GetInt(table, i))
	}
}

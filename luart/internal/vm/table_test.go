package vm

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	lua "github.com/yuin/gopher-lua"
)

// Tables are used as stacks, queues, sparse arrays and maps in turn, so that keys move between the Array and the maps.
func TestTablesAgreeWithAGoMap(t *testing.T) {
	for seed := range uint64(30) {
		m := New(Limits{Run: time.Hour, Memory: 1 << 20, Steps: true})
		if err := m.NewRealm().Protect(m.NewRun(nil), nil, func(thread *Thread) {
			c := tableCheck{thread, thread.PushTable(), map[lua.LValue]lua.LValue{}, rand.New(rand.NewPCG(seed, 0))}
			for range 40 {
				c.change()
				c.compare()
			}
		}); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

type tableCheck struct {
	*Thread
	table *lua.LTable
	model map[lua.LValue]lua.LValue
	*rand.Rand
}

func (c tableCheck) set(key, v lua.LValue) {
	c.Set(c.table, key, v)
	if c.model[key] = v; IsNil(v) {
		delete(c.model, key)
	}
}

func (c tableCheck) change() {
	way, from := c.IntN(7), Len(c.table)
	for i := range c.IntN(300) {
		v := lua.LNumber(c.Int32())
		switch way {
		case 0:
			c.set(lua.LNumber(Len(c.table)+1), v)
		case 1:
			c.set(lua.LNumber(Len(c.table)), lua.LNil)
		case 2:
			c.set(lua.LNumber(from+i+1), v)
			c.set(lua.LNumber(i+1), lua.LNil)
		case 3:
			c.set(lua.LNumber(from+100-i), v)
		case 4:
			c.set(lua.LNumber(c.IntN(800)-10)/2, v)
		case 5:
			c.set(lua.LString(fmt.Sprint(c.IntN(200))), v)
		default:
			c.set(lua.LNumber(c.IntN(400)), lua.LNil)
		}
	}
}

// compare also changes and removes keys as it walks them, which Lua allows.
func (c tableCheck) compare() {
	if n := Len(c.table); n > 0 && c.model[lua.LNumber(n)] == nil || c.model[lua.LNumber(n+1)] != nil {
		c.Errorf("%d is not a border", n)
	}
	seen, want, removeOneIn := map[lua.LValue]bool{}, len(c.model), 1+c.IntN(12)
	for key, v := range c.Pairs(c.table) {
		if seen[key] || v != c.model[key] || c.Get(c.table, key) != v {
			c.Errorf("key %v has %v, not %v, or came twice", key, v, c.model[key])
		}
		seen[key] = true
		if c.IntN(removeOneIn) == 0 {
			c.set(key, lua.LNil)
		} else {
			c.set(key, lua.LTrue)
		}
		if c.IntN(20) == 0 {
			c.Next(c.table, lua.LNil)
		}
	}
	if len(seen) != want {
		c.Errorf("walked %d keys of %d", len(seen), want)
	}
}

// Package stdlib is Lua 5.1's own library as scripts get it: base, coroutine, math, string, table, the clock
// functions of os, and debug.traceback. It also has string.pack, and the modules bit and hash.
// Nothing in it reaches the machine, and all of it counts its time and memory.
package stdlib

import (
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Clock is what os.time, os.date and os.clock read.
type Clock interface {
	Now() time.Time
	Uptime() time.Duration
}

// Seeder is a Clock that seeds math.random. Without one, every run gets the same numbers.
type Seeder interface{ Seed() uint64 }

// Modules lists the library.
// LoadZone is called before the clock is asked for the local time.
func Modules(clock Clock, loadZone func(*vm.Thread)) []vm.Module {
	seeder, _ := clock.(Seeder)
	return []vm.Module{
		baseModule(), coroutineModule(), mathModule(seeder), osModule(clock, loadZone), stringModule(),
		tableModule(), debugModule(),
	}
}

// Open gives the thread's realm its own tables of the modules, and returns package.loaded.
func Open(t *vm.Thread, modules []vm.Module) *lua.LTable {
	globals := t.Realm().Globals()
	loaded := t.PushTable()
	t.Keep(loaded)
	install := func(name string, table *lua.LTable) {
		t.Set(globals, lua.LString(name), table)
		t.Set(loaded, lua.LString(name), table)
	}
	install("_G", globals)
	for _, m := range modules {
		table := globals
		if m.Name != "" {
			table = t.NewTable(0, len(m.Entries))
			install(m.Name, table)
		}
		for _, e := range m.Entries {
			t.Set(table, e.Key, e.Value)
		}
	}
	pkg := t.NewTable(0, 2)
	install("package", pkg)
	t.Set(pkg, lua.LString("loaded"), t.Pop())
	t.Set(pkg, lua.LString("config"), lua.LString("/\n;\n?\n!\n-"))
	t.Set(t.Metatable(lua.LString("")), lua.LString("__index"), globals.RawGetString("string"))
	return loaded
}

// maxResults is how many values unpack and string.byte give, as in Lua 5.1.
const maxResults = 8000

func returnInt(t *vm.Thread, n int) int { return t.Return(t.Number(float64(n))) }

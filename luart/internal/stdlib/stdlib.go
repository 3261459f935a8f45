// Package stdlib is Lua 5.1's own library as scripts get it: base, coroutine, math, string, table and the clock
// functions of os. Nothing in it reaches the machine, and all of it counts its time and memory.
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

// Modules lists the library.
func Modules(clock Clock) []vm.Module {
	return []vm.Module{baseModule(), coroutineModule(), mathModule(), osModule(clock), stringModule(), tableModule()}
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
	pkg := t.NewTable(0, 1)
	install("package", pkg)
	t.Set(pkg, lua.LString("loaded"), t.Pop())
	t.Set(t.Metatable(lua.LString("")), lua.LString("__index"), globals.RawGetString("string"))
	return loaded
}

// maxResults is how many values unpack and string.byte give, as in Lua 5.1.
const maxResults = 8000

func returnInt(t *vm.Thread, n int) int { return t.Return(t.Number(float64(n))) }

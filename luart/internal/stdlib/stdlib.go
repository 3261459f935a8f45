// Package stdlib is Lua's own library, as scripts get it.
package stdlib

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Modules lists the library.
func Modules(any) []vm.Module { return nil }

// Open fills a script's globals, and returns its table of loaded modules.
func Open(t *vm.Thread, modules []vm.Module) *lua.LTable {
	for _, open := range []lua.LGFunction{lua.OpenBase, lua.OpenString, lua.OpenTable, lua.OpenMath, lua.OpenCoroutine} {
		open(t.L)
	}
	for _, name := range []string{"dofile", "loadfile", "module", "_printregs"} {
		t.L.SetGlobal(name, lua.LNil)
	}
	for _, m := range modules {
		table := t.L.G.Global
		if m.Name != "" {
			table = t.PushTable()
			t.L.SetGlobal(m.Name, table)
		}
		for _, e := range m.Entries {
			t.Set(table, e.Key, e.Value)
		}
	}
	return t.PushTable()
}

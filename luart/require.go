package luart

import (
	"errors"
	"io/fs"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/stdlib"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// ModuleNotFound is part of the error that require raises for a module that the host does not have.
// Scripts can catch a Lua error and raise it again, so only its text tells its kind.
const ModuleNotFound = "not found in /etc/moonrise/lib or the shipped library"

// builtInPrefix before a name asks for Moonrise's own module, whatever the vendor has.
const builtInPrefix = "moonrise:"

// moduleOnDemand returns a module written in Go that costs nothing until a script requires it.
func moduleOnDemand(name string) (vm.Module, bool) {
	switch name {
	case "bit":
		return stdlib.BitModule(), true
	case "hash":
		return stdlib.HashModule(), true
	}
	return vm.Module{}, false
}

// noteBuiltInModules remembers the tables that a script starts with, and that are not Lua's own.
func (u *unit) noteBuiltInModules(t *vm.Thread) {
	u.builtIn = t.PushTable()
	t.Keep(u.builtIn)
	for _, name := range []string{"debug", "fs", "json", "log"} {
		t.Set(u.builtIn, lua.LString(name), u.modules.RawGetString(name))
	}
	t.Pop()
}

// requireBuiltIn finishes a require for which the host has no file.
func (u *unit) requireBuiltIn(t *vm.Thread, name string) int {
	bare := strings.TrimPrefix(name, builtInPrefix)
	u.addNativeModule(t, bare)
	if vm.IsNil(u.builtIn.RawGetString(bare)) {
		module, ok := moduleOnDemand(bare)
		if !ok {
			t.Errorf("module '%s' %s", name, ModuleNotFound)
		}
		table := t.PushTable()
		for _, e := range module.Entries {
			t.Set(table, e.Key, e.Value)
		}
		t.Set(u.builtIn, lua.LString(bare), table)
	}
	if u.searched == nil {
		u.searched = map[string]bool{}
	}
	u.searched[name] = true
	module := u.builtIn.RawGetString(bare)
	t.Set(u.modules, lua.LString(name), module)
	return t.Return(module)
}

// require loads a module once for each script, with that script's globals.
func require(t *vm.Thread) int {
	name, c := checkName(t, "name"), currentCall(t)
	loaded := c.unit.modules.RawGetString(name)
	// A global such as json is in package.loaded from the start, but a vendor's file of that name wins.
	mayHaveFile := loaded == c.unit.builtIn.RawGetString(name) && !c.unit.searched[name] && !c.requiring[name]
	if lua.LVAsBool(loaded) && !mayHaveFile {
		return t.Return(loaded)
	}
	if c.requiring[name] {
		t.Errorf("cannot load module '%s': it requires itself", name)
	}
	var file string
	source, err := callHost(t, func(h Host, thread Thread, name string) (source string, err error) {
		file, source, err = h.Module(thread, name)
		return source, err
	}, name)
	if errors.Is(err, fs.ErrNotExist) {
		return c.unit.requireBuiltIn(t, name)
	}
	if err != nil {
		t.Errorf("cannot load module '%s': %v", name, err)
	}
	if c.requiring == nil {
		c.requiring = map[string]bool{}
	}
	c.requiring[name] = true
	defer delete(c.requiring, name)

	c.unit.pushModule(t, file, source)
	t.Push(t.Arg(1))
	t.Call(1, 1)
	module := t.Pop()
	if module == lua.LNil {
		module = c.unit.modules.RawGetString(name)
		if module == lua.LNil {
			module = lua.LTrue
		}
	}
	t.Set(c.unit.modules, lua.LString(name), module)
	return t.Return(module)
}

// The modules whose code is kept. Any other is compiled for each script that requires it.
const (
	maxCompiledModules = 32
	maxCompiledSource  = 64 << 10
)

// compiledModule is the code of a module, which all the scripts that require it share.
type compiledModule struct {
	source  string
	proto   *lua.FunctionProto
	assigns []string // the replaceable globals that it assigns
}

// pushModule is pushChunk, but compiles a module once. Compiling takes most of the time that a script needs to load.
func (u *unit) pushModule(t *vm.Thread, file, source string) {
	if u.shipped() { // it has no replaceable globals, so it would learn of none
		u.pushChunk(t, file, source)
		return
	}
	r := u.runtime
	module, known := r.compiled[file]
	if known && module.source == source {
		t.Push(t.Instantiate(module.proto))
		u.clearGlobals(t, module.assigns)
		return
	}
	own := &ownGlobals{unit: u}
	chunk := t.MustLoad(file, source, own)
	t.Push(chunk)
	u.clearGlobals(t, own.names)
	if r.compiled == nil {
		r.compiled = map[string]compiledModule{}
	}
	if len(r.compiled) < maxCompiledModules && len(source) <= maxCompiledSource {
		r.compiled[file] = compiledModule{source: source, proto: chunk.Proto, assigns: own.names}
	}
}

package luart

import (
	"errors"
	"io/fs"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// ModuleNotFound is part of the error that require raises for a module that the host does not have.
// Scripts can catch a Lua error and raise it again, so only its text tells its kind.
const ModuleNotFound = "not found in /etc/moonrise/lib or the shipped library"

// require loads a module once for each script, with that script's globals.
func require(t *vm.Thread) int {
	name, c := checkName(t, "name"), currentCall(t)
	if module := c.unit.modules.RawGetString(name); lua.LVAsBool(module) {
		return t.Return(module)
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
		t.Errorf("module '%s' %s", name, ModuleNotFound)
	} else if err != nil {
		t.Errorf("cannot load module '%s': %v", name, err)
	}
	if c.requiring == nil {
		c.requiring = map[string]bool{}
	}
	c.requiring[name] = true
	defer delete(c.requiring, name)

	c.unit.pushChunk(t, file, source)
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

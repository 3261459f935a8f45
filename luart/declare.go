package luart

import (
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	maxNameBytes = 4096
	// declarationBytes is about what the engine keeps for one declaration or option line. It counts
	// against the memory budget, so that a script cannot use unlimited memory through declarations.
	declarationBytes = 256
)

// requireTopLevel returns the script being loaded, and refuses a declaration from a handler.
func requireTopLevel(t *vm.Thread, name string) *Script {
	script := currentCall(t).loading
	if script == nil {
		t.Errorf("cannot call %s in a handler: move it to the script's top level", name)
	}
	return script
}

// checkName returns the first argument: a name, trigger or path.
func checkName(t *vm.Thread, what string) string {
	name := t.CheckString(1)
	if strings.TrimSpace(name) == "" {
		t.ArgError(1, "the "+what+" is empty")
	}
	if len(name) > maxNameBytes {
		t.ArgError(1, fmt.Sprintf("the %s is too long; the limit is %d bytes", what, maxNameBytes))
	}
	return name
}

func (s *Script) declare(t *vm.Thread, d Decl, name string) {
	t.Retain(declarationBytes + len(name))
	s.Decls = append(s.Decls, d)
}

func declareAction(t *vm.Thread) int {
	script, trigger := requireTopLevel(t, "on"), checkName(t, "trigger")
	fn := script.unit.newFunc(t, t.CheckFunction(2))
	script.declare(t, &Action{Pos: currentPos(t), Trigger: trigger, Func: fn}, trigger)
	return 0
}

func declareImport(t *vm.Thread) int {
	script, path := requireTopLevel(t, "import"), checkName(t, "path")
	script.declare(t, &Import{Pos: currentPos(t), Path: path}, path)
	return 0
}

func declareBuiltin(t *vm.Thread) int {
	script, name := requireTopLevel(t, "builtin"), checkName(t, "name")
	fn, r := t.CheckFunction(2), script.unit.runtime
	if strings.ContainsAny(name, " \t\r\n\"") {
		t.Errorf("cannot define builtin %q: its name must be one word", name)
	}
	if (r.provides(name) && !r.replaceable(name)) || name == "_G" || name == "package" {
		t.Errorf("cannot define builtin %q: Moonrise has a command or function of that name", name)
	}
	t.Step(len(r.builtins) + len(script.Decls))
	for _, b := range slices.Concat(r.builtins, script.builtins()) {
		if b.Name == name {
			t.Errorf("cannot define builtin %q: it is already defined at %s", name, b.Pos)
		}
	}
	script.declare(t, &Builtin{Pos: currentPos(t), Name: name, Func: script.unit.newFunc(t, fn)}, name)
	return 0
}

// provides reports whether every script starts with a global of this name.
func (r *Runtime) provides(name string) bool {
	return slices.ContainsFunc(r.library, func(m vm.Module) bool {
		if m.Name == name {
			return true
		}
		return m.Name == "" && slices.ContainsFunc(m.Entries, func(e vm.Entry) bool { return e.Name() == name })
	})
}

func (s *Script) builtins() []*Builtin {
	var list []*Builtin
	for _, d := range s.Decls {
		if b, ok := d.(*Builtin); ok {
			list = append(list, b)
		}
	}
	return list
}

// publishBuiltins gives the builtins of a script that has just loaded to every script.
func (r *Runtime) publishBuiltins(s *Script) {
	added := s.builtins()
	if len(added) == 0 {
		return
	}
	r.builtins = append(r.builtins, added...)
	for _, u := range r.units {
		// This fails only for a script that is over the memory budget. That script then sees the builtin as undefined.
		_ = u.realm.Protect(r.machine.NewRun(nil), nil, func(t *vm.Thread) {
			for _, b := range added {
				u.addBuiltin(t, b.Name)
			}
		})
	}
}

// addBuiltin leaves alone a global that the script has defined for itself.
func (u *unit) addBuiltin(t *vm.Thread, name string) {
	if u.isFree(name) {
		t.Set(u.realm.Globals(), lua.LString(name), t.NewClosure(command(Keyword{Name: name, Max: -1})))
	}
}

package stdlib

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

func coroutineModule() vm.Module {
	return vm.Module{Name: "coroutine", Entries: []vm.Entry{
		vm.Export("create", func(t *vm.Thread) int { return t.Return(newCoroutine(t)) }),
		vm.Export("resume", coroutineResume),
		vm.Export("running", func(t *vm.Thread) int { return t.Return(t.Coroutine()) }),
		vm.Export("status", coroutineStatus),
		vm.Export("wrap", coroutineWrap),
		vm.Export("yield", vm.Yield),
	}}
}

func newCoroutine(t *vm.Thread) *lua.LState {
	fn, ok := t.Arg(1).(*lua.LFunction)
	if !ok || fn.IsG {
		t.ArgError(1, "Lua function expected")
	}
	return t.NewCoroutine(fn)
}

func checkCoroutine(t *vm.Thread) *lua.LState {
	co, ok := t.Arg(1).(*lua.LState)
	if !ok {
		t.ArgError(1, "coroutine expected")
	}
	return co
}

func coroutineStatus(t *vm.Thread) int {
	status := t.StatusOf(checkCoroutine(t))
	return t.Return(lua.LString(status.String()))
}

func coroutineResume(t *vm.Thread) int {
	co := checkCoroutine(t)
	results, failure := t.Resume(co, t.Top()-1)
	if failure != nil {
		return t.Return(lua.LFalse, failure)
	}
	t.Insert(2, lua.LTrue)
	return results + 1
}

func coroutineWrap(t *vm.Thread) int {
	co := newCoroutine(t)
	t.Push(co)
	return t.Return(t.NewClosure(func(t *vm.Thread) int { return t.ResumeOrRaise(co, t.Top()) }, co))
}

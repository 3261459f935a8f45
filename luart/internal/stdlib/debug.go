package stdlib

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// debugModule has only traceback. The rest of Lua's debug library would let a script out of its sandbox.
func debugModule() vm.Module {
	return vm.Module{Name: "debug", Entries: []vm.Entry{vm.Export("traceback", debugTraceback)}}
}

// debugTraceback is debug.traceback([coroutine,] [message [, level]]).
func debugTraceback(t *vm.Thread) int {
	arg, level := 1, 1
	co, ok := t.Arg(1).(*lua.LState)
	if ok {
		arg = 2
		if t.Coroutine() != lua.LValue(co) {
			level = 0
		}
	}
	message, isText := vm.ToString(t.Arg(arg))
	if !isText && t.Top() >= arg {
		return t.Return(t.Arg(arg))
	}
	if isText {
		message += "\n"
	}
	return t.Return(t.Join(message, t.Traceback(co, t.OptInt(arg+1, level))))
}

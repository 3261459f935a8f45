package vm

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

// Call calls the value below the top args values, and leaves results values, or all of them with lua.MultRet.
func (t *Thread) Call(args, results int) {
	s := t.in.Stack
	callee := s.Values[s.Top-args-1]
	fn, ok := callee.(*lua.LFunction)
	if !ok {
		fn, ok = t.Metamethod(callee, "__call").(*lua.LFunction)
		if !ok {
			t.RuntimeError("attempt to call a " + callee.Type().String() + " value")
		}
	}
	if fn.IsG {
		t.Step(2 + args/4)
		t.grow()
		t.nest(t.in.Frames().Depth() + 1)
	}
	t.state.Call(args, results)
}

// Call1 calls fn and returns its first result.
func (t *Thread) Call1(fn lua.LValue, args ...lua.LValue) lua.LValue {
	t.Push(fn)
	count := t.Return(args...)
	t.Call(count, 1)
	return t.Pop()
}

// ProtectedCall is Call with all results. If an error is raised it leaves none, and returns the error's value.
func (t *Thread) ProtectedCall(args int) (failure lua.LValue) { return t.HandledCall(args, nil) }

// ProtectedCall1 is Call1 that returns the value of an error, too.
func (t *Thread) ProtectedCall1(fn, arg lua.LValue) (result, failure lua.LValue) {
	s := t.in.Stack
	base := s.Top
	t.Return(fn, arg)
	failure = t.ProtectedCall(1)
	result = lua.LNil
	for s.Top > base {
		result = t.Pop()
	}
	return result, failure
}

// HandledCall is ProtectedCall, in which handle, if it is set, replaces an error's value. It runs on top of
// the frames that failed, so that a traceback shows them.
func (t *Thread) HandledCall(args int, handle func(lua.LValue) lua.LValue) (failure lua.LValue) {
	before := checkpoint{
		frame:  t.in.Frame,
		depth:  t.in.Frames().Depth(),
		top:    t.in.Stack.Top - args - 1,
		pinned: t.pinned,
	}
	if e := t.catch(func() { t.Call(args, lua.MultRet) }); e != nil {
		if handle != nil {
			t.coverRegisters()
			e.value = handle(e.value)
		}
		t.unwind(before)
		return e.value
	}
	return nil
}

// coverRegisters moves the top of the stack above the registers of the running function.
func (t *Thread) coverRegisters() {
	if f := t.in.Frame; f != nil && !f.Fn.IsG {
		s := t.in.Stack
		for s.Top < f.LocalBase+int(f.Fn.Proto.NumUsedRegisters) {
			t.Push(lua.LNil)
		}
	}
}

// catch returns the Lua error that f raises, with the frames still as they were.
func (t *Thread) catch(f func()) (caught *luaError) {
	run := t.run
	defer func() {
		if run.fatal != nil {
			return
		}
		switch cause := recover().(type) {
		case nil:
		case *luaError:
			caught = cause
			run.stepsLeft -= catchSteps
		default:
			t.Abort(t.failure(cause))
		}
	}()
	f()
	return nil
}

const catchSteps = 50

// enter starts a Lua function.
func (t *Thread) enter(f *inner.Frame) {
	depth := f.Index + 1
	if depth > maxFrames {
		t.Overrun("stack overflow: functions call each other more than %d deep", maxFrames)
	}
	if calledFromLua(f) {
		t.forgetNested(depth)
	} else {
		t.nest(depth)
	}
	t.grow()
}

// calledFromLua reports whether a call instruction made the frame, with no Go function between.
func calledFromLua(f *inner.Frame) bool {
	if f.Parent == nil || f.Parent.Fn.IsG {
		return false
	}
	op := currentInstruction(f.Parent).Op()
	return op == lua.OP_CALL || op == lua.OP_TAILCALL
}

func currentInstruction(f *inner.Frame) bytecode.Instruction {
	return bytecode.Instruction(f.Fn.Proto.Code[max(f.Pc-1, 0)])
}

// forgetNested drops the record of frames at depth and above, which have returned.
func (t *Thread) forgetNested(depth int) {
	for n := len(t.nested); n > 0 && t.nested[n-1] >= depth; n-- {
		t.nested = t.nested[:n-1]
	}
}

func (t *Thread) nest(depth int) {
	t.forgetNested(depth)
	t.nested = append(t.nested, depth)
	if t.nesting() > maxNesting {
		t.Overrun("stack overflow: metamethods, pcall or coroutines nest more than %d deep", maxNesting)
	}
	t.UseStack(0)
}

// UseStack accounts for the Go stack under the thread's nested calls, and as many bytes again as given.
func (t *Thread) UseStack(bytes int) {
	if more := t.nesting()*nestingBytes + bytes - t.run.goStack; more > 0 {
		t.Allocate(more)
		t.run.goStack += more
	}
}

func (t *Thread) nesting() int { return t.outerNesting + len(t.nested) }

// grow keeps room for the next few calls, and accounts for what the stacks have taken.
func (t *Thread) grow() {
	frames := t.in.Frames()
	if frames.Depth()+lua.FramesPerSegment > frames.Room() {
		frames.Grow()
	}
	if size := t.stackBytes(); size > t.counted {
		t.in.Stack.GrowBy = len(t.in.Stack.Values) / 2
		added := size - t.counted
		t.counted = size
		t.Allocate(added)
	}
}

func (t *Thread) stackBytes() int {
	return len(t.in.Stack.Values)*slotBytes + t.in.Frames().Depth()*frameBytes
}

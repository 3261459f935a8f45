package vm

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

const (
	// As in Lua 5.1: how deep Lua calls go, and how deep those go that pass through Go, such as metamethods, pcall
	// and coroutines. The second bounds the Go stack.
	maxFrames  = 20000
	maxNesting = 200

	initialStack = 48
	// numbersPerBlock is small because one live number keeps its whole block.
	numbersPerBlock = 4
)

// Thread is a Lua stack: that of a call from the engine, or of a coroutine.
type Thread struct {
	state *lua.LState
	in    *inner.State
	realm *Realm
	run   *Run
	owner any

	nested       []int // the depths of the frames that were called from Go
	outerNesting int   // how many Go calls enclose this thread
	pinned       int   // bytes that its Go functions hold
	counted      int   // bytes of stack that have been allocated for
	mark         uint16

	status  Status
	resumer *Thread
	started bool
	wanted  int // how many results its pending yield is to give
}

func threadOf(l *lua.LState) *Thread { return (*Thread)(l.Context().(*hook)) }

func (r *Realm) newThread() *Thread {
	t := r.machine.spare
	if r.machine.spare = nil; t == nil {
		l, _ := r.machine.template.NewThread()
		t = &Thread{state: l, in: inner.StateOf(l)}
		l.SetContext((*hook)(t))
		l.Panic = rethrow
		t.in.KeepUpvalues, t.in.Wrapped = true, true
		t.in.Stack.GrowBy = initialStack
		t.in.Numbers.PerBlock, t.in.Numbers.Block = numbersPerBlock, nil
	}
	t.realm, t.state.G, t.state.Env = r, r.global, r.globals
	return t
}

// Protect calls body on a new Thread. The error is a *Failure, or what was given to Abort, or the realm's fate.
// The owner is for Go functions to find their way back.
func (r *Realm) Protect(run *Run, owner any, body func(t *Thread)) (err error) {
	if r.fate != nil {
		return r.fate
	}
	t := r.newThread()
	t.run, t.owner, t.outerNesting = run, owner, run.nesting
	r.running[t], r.stale = struct{}{}, true
	run.startClock()
	defer func() {
		if cause := recover(); cause != nil {
			err = t.failure(cause)
		}
		run.account()
		delete(r.running, t)
		t.finish()
		if len(t.in.Stack.Values) <= 4*initialStack {
			*t = Thread{state: t.state, in: t.in, nested: t.nested}
			t.state.G, t.state.Env, r.machine.spare = nil, nil, t
		} else {
			t.in.Stack.Values = nil // closed upvalues still point to the stack
		}
	}()
	t.Allocate(callBytes + threadBytes)
	body(t)
	return nil
}

// finish empties the thread.
func (t *Thread) finish() {
	t.unwind(checkpoint{})
	clear(t.in.Stack.Values)
}

// checkpoint is what a caught error restores.
type checkpoint struct {
	frame              *inner.Frame
	depth, top, pinned int
}

func (t *Thread) unwind(c checkpoint) {
	s := t.in.Stack
	t.in.CloseUpvalues(c.top)
	t.in.Frames().Cut(c.depth)
	clear(s.Values[c.top:max(s.Top, c.top)])
	t.in.Frame, s.Top, t.pinned = c.frame, c.top, c.pinned
	t.forgetNested(c.depth + 1)
}

// Owner returns what Protect was given.
func (t *Thread) Owner() any { return t.owner }

// Env is the environment that the thread gives the chunks it loads: level 0 of getfenv.
func (t *Thread) Env() *lua.LTable { return t.state.Env }

// SetEnv replaces it.
func (t *Thread) SetEnv(env *lua.LTable) { t.state.Env = env }

// Realm returns the realm that the thread belongs to.
func (t *Thread) Realm() *Realm { return t.realm }

// Call calls the value below the top args values, and leaves results values, or all of them with lua.MultRet.
func (t *Thread) Call(args, results int) {
	s := t.in.Stack
	callee := s.Values[s.Top-args-1]
	fn, ok := callee.(*lua.LFunction)
	if !ok {
		if fn, ok = t.Metamethod(callee, "__call").(*lua.LFunction); !ok {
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
	t.Call(t.Return(args...), 1)
	return t.Pop()
}

// ProtectedCall is Call with all results. If an error is raised it leaves none, and returns the error's value.
func (t *Thread) ProtectedCall(args int) (failure lua.LValue) {
	before := checkpoint{t.in.Frame, t.in.Frames().Depth(), t.in.Stack.Top - args - 1, t.pinned}
	if e := t.catch(func() { t.Call(args, lua.MultRet) }); e != nil {
		t.unwind(before)
		return e.value
	}
	return nil
}

// catch returns the Lua error that f raises, with the frames still as they were.
func (t *Thread) catch(f func()) (caught *thrown) {
	run := t.run
	defer func() {
		if run.fatal != nil {
			return
		}
		switch cause := recover().(type) {
		case nil:
		case *thrown:
			caught = cause
			run.fuel -= catchSteps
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

// Top counts the values on the running Go function's stack, which start as its arguments.
func (t *Thread) Top() int { return t.state.GetTop() }

// SetTop pads that stack with nil, or cuts it.
func (t *Thread) SetTop(n int) { t.state.SetTop(n) }

// Arg returns the value at i, from 1, or nil.
func (t *Thread) Arg(i int) lua.LValue { return t.state.Get(i) }

// Push adds a value.
func (t *Thread) Push(v lua.LValue) { t.state.Push(v) }

// Insert adds a value at i, moving the rest up.
func (t *Thread) Insert(i int, v lua.LValue) { t.state.Insert(v, i) }

// Pop removes the top value and returns it.
func (t *Thread) Pop() lua.LValue {
	s := t.in.Stack
	s.Top--
	v := s.Values[s.Top]
	s.Values[s.Top] = nil
	return v
}

// Return pushes a Function's results and counts them.
func (t *Thread) Return(values ...lua.LValue) int {
	for _, v := range values {
		t.Push(v)
	}
	return len(values)
}

// Name stands in for the address of a table, function or coroutine, and is the same in every run.
func (t *Thread) Name(v lua.LValue) string {
	r := t.realm
	var name uint32
	if table, ok := v.(*lua.LTable); ok {
		in := inner.TableOf(table)
		if in.Name == 0 {
			r.lastName++
			in.Name = r.lastName
		}
		name = in.Name
	} else if name = r.names[v]; name == 0 {
		t.Allocate(entryBytes)
		if r.names == nil {
			r.names = map[lua.LValue]uint32{}
		}
		r.lastName++
		name, r.names[v] = r.lastName, r.lastName
	}
	return fmt.Sprintf("%s: 0x%08x", v.Type(), name)
}

package vm

import (
	lua "github.com/yuin/gopher-lua"
)

// Status is what coroutine.status reports.
type Status int

// The states of a coroutine. One that is Normal has resumed another, or belongs to a call that the engine suspended.
const (
	Suspended Status = iota
	Running
	Normal
	Dead
)

func (s Status) String() string { return [...]string{"suspended", "running", "normal", "dead"}[s] }

// NewCoroutine makes a coroutine that will run fn. It needs no goroutine: a yield leaves only Lua frames behind.
func (t *Thread) NewCoroutine(fn *lua.LFunction) *lua.LState {
	t.Allocate(threadBytes)
	t.Step(200)
	co := t.realm.newThread()
	co.SetEnv(t.Env())
	co.Push(fn)
	return co.state
}

// Coroutine returns the coroutine that is running, or nil on the stack of a call from the engine.
func (t *Thread) Coroutine() lua.LValue {
	if t.resumer == nil {
		return lua.LNil
	}
	return t.state
}

// StatusOf returns a coroutine's state as this thread sees it.
func (t *Thread) StatusOf(l *lua.LState) Status {
	co := threadOf(l)
	if co.status == Running && co != t {
		return Normal
	}
	return co.status
}

// Resume runs a coroutine with the top args values, and replaces them with what it yields or returns. On an error it
// returns the error's value instead.
func (t *Thread) Resume(l *lua.LState, args int) (results int, failure lua.LValue) {
	results, e := t.resume(threadOf(l), args)
	if e != nil {
		return 0, e.value
	}
	return results, nil
}

// ResumeOrRaise is Resume for coroutine.wrap: the error goes on up.
func (t *Thread) ResumeOrRaise(l *lua.LState, args int) int {
	results, e := t.resume(threadOf(l), args)
	if e != nil {
		if text, ok := ToString(e.value); ok {
			e.value = t.Join(t.Place(1), text)
		}
		panic(e)
	}
	return results
}

func (t *Thread) resume(co *Thread, args int) (int, *luaError) {
	t.Step(4 + args/4)
	if status := t.StatusOf(co.state); status != Suspended {
		return 0, &luaError{value: lua.LString("cannot resume " + status.String() + " coroutine")}
	}
	co.run = t.run
	co.owner = t.owner
	co.resumer = t
	co.outerNesting = t.nesting()
	co.status = Running
	defer func() {
		if co.status != Suspended {
			co.status = Dead
			co.finish()
			co.in.Stack.Values = nil
		}
		co.run = nil
		co.owner = nil
		co.resumer = nil
	}()
	base := t.Top() - args
	if e := co.catch(func() { co.runUntilYield(t, args) }); e != nil {
		if e.traceback == "" {
			e.traceback = co.traceback()
			e.file, e.line = co.Where()
		}
		t.SetTop(base)
		return 0, e
	}
	if co.status != Suspended {
		t.Return(co.in.Stack.Values[:co.in.Stack.Top]...)
	}
	return t.Top() - base, nil
}

// runUntilYield takes the top args values of the resumer, and runs until the coroutine yields or ends.
func (t *Thread) runUntilYield(resumer *Thread, args int) {
	from := resumer.in.Stack
	values := from.Values[from.Top-args : from.Top]
	if t.started && t.wanted != lua.MultRet {
		values = values[:min(args, t.wanted)]
	}
	t.Return(values...)
	resumer.SetTop(resumer.Top() - args)
	if !t.started {
		t.started = true
		t.Call(args, lua.MultRet)
		return
	}
	for range t.wanted - len(values) {
		t.Push(lua.LNil)
	}
	t.grow()
	t.in.Loop(t.state, nil)
}

// Yield is coroutine.yield, as a Function.
func Yield(t *Thread) int {
	f := t.in.Frame
	t.forgetNested(f.Index + 1)
	// Only the coroutine's own function, at depth 1, may have been called from Go.
	if t.resumer == nil || len(t.nested) > 1 || !calledFromLua(f) {
		t.RuntimeError("attempt to yield across metamethod/C-call boundary")
	}
	t.status, t.wanted = Suspended, f.Results
	// On a negative count gopher-lua moves the arguments to the parent, drops this frame and leaves its loop.
	t.state.Parent = t.resumer.state
	return -1
}

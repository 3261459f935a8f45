package vm

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"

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

// Thread is a Lua stack: that of a call from the engine, or of a coroutine. Like lua_State in Lua's C API, it has
// every operation on Lua values, because each one is charged to its budgets and may raise an error on its stack.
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
	r.machine.spare = nil
	if t == nil {
		l, _ := r.machine.template.NewThread()
		t = &Thread{state: l, in: inner.StateOf(l)}
		l.SetContext((*hook)(t))
		l.Panic = rethrow
		t.in.KeepUpvalues, t.in.Wrapped = true, true
		t.in.Stack.GrowBy = initialStack
		t.in.Numbers.PerBlock, t.in.Numbers.Block = numbersPerBlock, nil
	}
	t.realm = r
	t.state.G = r.global
	t.state.Env = r.globals
	return t
}

// Protect calls body on a new Thread. The error is a *Failure, or what was given to Abort, or why the realm ended.
// Go functions get the owner back from Thread.Owner.
func (r *Realm) Protect(run *Run, owner any, body func(t *Thread)) (err error) {
	if r.endErr != nil {
		return r.endErr
	}
	t := r.newThread()
	t.run = run
	t.owner = owner
	t.outerNesting = run.nesting
	r.running[t], r.dirty = struct{}{}, true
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
			t.state.G = nil
			t.state.Env = nil
			r.machine.spare = t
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
	t.in.Frame = c.frame
	s.Top = c.top
	t.pinned = c.pinned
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

// Name is what tostring shows for a table, function or coroutine. It has a serial number in place of an address, so
// that it is the same in every run.
func (t *Thread) Name(v lua.LValue) string {
	return fmt.Sprintf("%s: 0x%08x", v.Type(), t.serialNumber(v))
}

func (t *Thread) serialNumber(v lua.LValue) uint32 {
	r := t.realm
	if table, ok := v.(*lua.LTable); ok {
		in := inner.TableOf(table)
		if in.Name == 0 {
			r.lastName++
			in.Name = r.lastName
		}
		return in.Name
	}
	if number := r.names[v]; number != 0 {
		return number
	}
	t.Allocate(entryBytes)
	if r.names == nil {
		r.names = map[lua.LValue]uint32{}
	}
	r.lastName++
	r.names[v] = r.lastName
	return r.lastName
}

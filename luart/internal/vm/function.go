package vm

import (
	lua "github.com/yuin/gopher-lua"
)

// Function is a Lua function written in Go. It pushes its results and returns how many there are.
type Function func(t *Thread) int

// Module is a table of a library or, without a name, a set of globals.
type Module struct {
	Name    string
	Entries []Entry
}

// Entry is a field of a Module. Its value cannot change, so all realms share it.
type Entry struct{ Key, Value lua.LValue }

// Name is the entry's key.
func (e Entry) Name() string { return e.Key.String() }

// Export makes an Entry of a function.
func Export(name string, fn Function) Entry { return Entry{lua.LString(name), Wrap(fn)} }

// Wrap makes a Lua value of a function that holds no Lua values.
func Wrap(fn Function) *lua.LFunction {
	return &lua.LFunction{IsG: true, GFunction: func(l *lua.LState) int { return fn(threadOf(l)) }}
}

// NewClosure makes a Lua value of a function. It must be told of the Lua values that the function holds.
func (t *Thread) NewClosure(fn Function, holds ...lua.LValue) *lua.LFunction {
	t.Allocate(goClosureBytes + len(holds)*upvalueBytes)
	closure := Wrap(fn)
	closure.Env = t.realm.globals
	for _, v := range holds {
		u := &lua.Upvalue{}
		u.SetValue(v)
		closure.Upvalues = append(closure.Upvalues, u)
	}
	return closure
}

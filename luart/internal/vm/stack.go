package vm

import (
	lua "github.com/yuin/gopher-lua"
)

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

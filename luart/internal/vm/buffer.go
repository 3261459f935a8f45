package vm

import (
	lua "github.com/yuin/gopher-lua"
)

// Buffer builds a string within the budget.
type Buffer struct {
	t    *Thread
	data []byte
}

// NewBuffer starts a string.
func (t *Thread) NewBuffer() Buffer { return Buffer{t: t} }

// Add appends to the string. Other calls may run meanwhile.
func (b *Buffer) Add(s string) {
	b.Reserve(len(s))
	b.data = append(b.data, s...)
	b.t.Step(1 + len(s)/bytesPerStep) // last, because no heap walk may be able to see s
}

// AddByte appends a byte.
func (b *Buffer) AddByte(c byte) {
	b.Reserve(1)
	b.data = append(b.data, c)
}

// Reserve makes room for n more bytes.
func (b *Buffer) Reserve(n int) {
	if len(b.data)+n > cap(b.data) {
		size := max(len(b.data)+n, cap(b.data)+cap(b.data)/2, 64)
		b.t.Hold(size - cap(b.data))
		b.data = append(make([]byte, 0, size), b.data...)
	}
}

// Len is the length so far.
func (b *Buffer) Len() int { return len(b.data) }

// Bytes returns the text so far, which must not be changed.
func (b *Buffer) Bytes() []byte { return b.data }

// Finish returns the string.
func (b *Buffer) Finish() lua.LValue {
	b.t.Release(cap(b.data))
	b.t.AllocateString(float64(len(b.data)))
	return lua.LString(b.data)
}

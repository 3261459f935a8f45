package vm

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// What things take on a 64-bit Go heap. The same figures serve everywhere, so that a dry run predicts the device.
const (
	slotBytes      = 16  // a value in an array or on a stack
	boxBytes       = 16  // what a number or a string's header adds
	tableBytes     = 112 // an empty table
	mapBytes       = 336 // a map with room for smallMap entries
	smallMap       = 8
	entryBytes     = 64 // an entry of a larger map, with its share of the empty ones
	closureBytes   = 64
	goClosureBytes = 192
	upvalueBytes   = 56
	frameBytes     = 88
	nestingBytes   = 2048 // of Go stack, which grows by doubling
	threadBytes    = 1536
	callBytes      = 6 << 10 // the engine's goroutine under a call
	rootBytes      = 256     // with the engine's handle on it
	protoBytes     = 256

	longString = 1024
	largeBlock = 8 << 10
	// blamedAllowance lets a script that is over the budget run far enough to drop what it holds.
	blamedAllowance = 16 << 10
)

// Allocate accounts for bytes that are about to be allocated, and ends the run if they do not fit. It lets no other
// call run. Allocations only bring the next census nearer: what counts is what a census finds live.
func (t *Thread) Allocate(bytes int) {
	r, m := t.realm, t.realm.machine
	t.run.fuel -= 1 + bytes/(4*bytesPerStep)
	if m.held+bytes > m.threshold || r.blamed && r.fresh+bytes > blamedAllowance {
		t.makeRoom(bytes)
	}
	r.fresh += bytes
	m.held += bytes
	if bytes >= largeBlock {
		m.brake(bytes)
	}
}

// brake waits for Go's collector after a budget's worth of large blocks. They can be made at gigabytes a second, and
// the collector, which sees no work in them, does not slow a script down as it does for small objects.
func (m *Machine) brake(bytes int) {
	if m.large += bytes; m.large > max(m.budget, 8<<20) {
		runtime.GC()
		m.large = bytes
	}
}

// makeRoom takes a census. Over the budget, the script that holds the most is to blame. The others may go a quarter
// beyond, so that one script's hoard does not stop them; past that the hoard is dropped.
func (t *Thread) makeRoom(bytes int) {
	r, m := t.realm, t.realm.machine
	t.checkFate()
	r.stale = true
	for _, other := range m.realms {
		if other.stale {
			t.census(other)
		}
	}
	r.stale, r.blamed = true, false
	for m.held+bytes > m.budget {
		largest := slices.MaxFunc(m.realms, func(a, b *Realm) int { return cmp.Compare(a.live, b.live) })
		if r.live+bytes >= largest.live {
			r.blamed, m.threshold = true, max(m.budget, m.held+blamedAllowance)
			t.outOfMemory()
		}
		if m.held+bytes <= m.budget+m.budget/4 {
			largest.blamed = true
			break
		}
		largest.end(ErrEvicted)
	}
	// Near the budget, some slack keeps a census from following every allocation.
	m.threshold = max(m.budget, m.held+bytes+m.budget/16)
}

func (t *Thread) census(r *Realm) {
	s := r.survey(false)
	if s.swept {
		t.run.fuel -= s.visited
		s = r.survey(false)
	}
	r.machine.held += s.bytes - r.live - r.fresh
	r.live, r.fresh, r.stale = s.bytes, 0, r == t.realm
	t.run.fuel -= s.visited
}

func (t *Thread) outOfMemory() {
	size := fmt.Sprintf("%g MiB", float64(t.realm.machine.budget)/(1<<20))
	t.Overrun("not enough memory: scripts may hold %s in all", size)
}

// Collect takes a census of the thread's realm, which empties its weak tables.
func (t *Thread) Collect() { t.census(t.realm) }

// Held estimates the bytes that the thread's realm holds, garbage included.
func (t *Thread) Held() int { return t.realm.live + t.realm.fresh }

// AllocateString is Allocate for a string whose length may be absurd.
func (t *Thread) AllocateString(length float64) {
	if length > float64(t.realm.machine.budget) {
		t.outOfMemory()
	}
	if length > longString {
		t.realm.longStrings = true
	}
	t.Allocate(boxBytes + int(length))
}

// NewString accounts for a string that exists already, and that is no part of a longer one.
func (t *Thread) NewString(s string) lua.LValue {
	t.AllocateString(float64(len(s)))
	return lua.LString(s)
}

// Substring copies part of a string, so that it does not keep the whole alive.
func (t *Thread) Substring(s string) lua.LValue {
	t.AllocateString(float64(len(s)))
	return lua.LString(strings.Clone(s))
}

// Hold accounts for bytes that a Go function holds, until it calls Release or an error unwinds it.
func (t *Thread) Hold(bytes int) {
	t.checkFate()
	t.Allocate(min(bytes, 2*t.realm.machine.budget))
	t.pinned += bytes
}

// Release undoes Hold.
func (t *Thread) Release(bytes int) { t.pinned -= bytes }

// Retain accounts for bytes that are held for the realm outside Lua, until Forget.
func (t *Thread) Retain(bytes int) {
	t.Allocate(bytes)
	t.realm.retained += bytes
}

// Forget undoes Retain.
func (r *Realm) Forget(bytes int) { r.retained -= bytes }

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
	b.t.Step(1 + len(s)/bytesPerStep) // last, because no census may be able to see s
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

// Finish returns the string.
func (b *Buffer) Finish() lua.LValue {
	b.t.Release(cap(b.data))
	b.t.AllocateString(float64(len(b.data)))
	return lua.LString(b.data)
}

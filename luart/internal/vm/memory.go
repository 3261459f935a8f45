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
	// overBudgetAllowance lets a script that is over the budget run far enough to drop what it holds.
	overBudgetAllowance = 16 << 10
)

// Allocate accounts for bytes that are about to be allocated, and ends the run if they do not fit. It lets no other
// call run. The sum of allocations only decides when the next heap walk happens. The budget applies to the live bytes
// that the walk finds.
func (t *Thread) Allocate(bytes int) {
	r, m := t.realm, t.realm.machine
	t.run.stepsLeft -= 1 + bytes/(4*bytesPerStep)
	if m.held+bytes > m.threshold || (r.overBudget && r.allocated+bytes > overBudgetAllowance) {
		t.makeRoom(bytes)
	}
	r.allocated += bytes
	m.held += bytes
	if bytes >= largeBlock {
		m.collectLargeBlocks(bytes)
	}
}

// collectLargeBlocks runs Go's garbage collector each time large blocks add up to one budget. A script can make them
// at gigabytes a second. The collector slows down code that makes small objects, but not code that makes large blocks.
func (m *Machine) collectLargeBlocks(bytes int) {
	m.large += bytes
	if m.large > max(m.budget, 8<<20) {
		runtime.GC()
		m.large = bytes
	}
}

// makeRoom measures the live memory. If it is over the budget, the script that holds the most overruns. The other
// scripts may go a quarter over the budget, so that the largest one does not stop them. If they need more than that,
// the largest script is unloaded.
func (t *Thread) makeRoom(bytes int) {
	r, m := t.realm, t.realm.machine
	t.abortIfEnded()
	r.dirty = true
	for _, other := range m.realms {
		if other.dirty {
			t.measure(other)
		}
	}
	r.dirty, r.overBudget = true, false
	for m.held+bytes > m.budget {
		largest := slices.MaxFunc(m.realms, func(a, b *Realm) int { return cmp.Compare(a.live, b.live) })
		if r.live+bytes >= largest.live {
			r.overBudget = true
			m.threshold = max(m.budget, m.held+overBudgetAllowance)
			t.outOfMemory()
		}
		if m.held+bytes <= m.budget+m.budget/4 {
			largest.overBudget = true
			break
		}
		largest.end(ErrEvicted)
	}
	// Leave some slack. Otherwise, near the budget, every allocation would cause a heap walk.
	m.threshold = max(m.budget, m.held+bytes+m.budget/16)
}

func (t *Thread) measure(r *Realm) {
	s := r.walkHeap(false)
	if s.swept {
		t.run.stepsLeft -= s.visited
		s = r.walkHeap(false)
	}
	r.machine.held += s.bytes - r.live - r.allocated
	r.live = s.bytes
	r.allocated = 0
	r.dirty = r == t.realm
	t.run.stepsLeft -= s.visited
}

func (t *Thread) outOfMemory() {
	size := fmt.Sprintf("%g MiB", float64(t.realm.machine.budget)/(1<<20))
	t.Overrun("not enough memory: scripts may hold %s in all; keep less data, or raise the memory budget", size)
}

// Collect walks the heap of the thread's realm, which empties its weak tables.
func (t *Thread) Collect() { t.measure(t.realm) }

// Held estimates the bytes that the thread's realm holds, garbage included.
func (t *Thread) Held() int { return t.realm.live + t.realm.allocated }

// AllocateString is Allocate for a string whose length may not fit an int.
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
	t.abortIfEnded()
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

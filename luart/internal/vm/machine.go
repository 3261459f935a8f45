// Package vm runs Lua on gopher-lua's VM with the results of Lua 5.1, within budgets of time and memory.
//
// gopher-lua asks its context for a Done channel before every instruction. A Thread is that context: it counts the
// step, and carries out the instructions that the compiler prefixed, which are all those that allocate, convert
// between strings and numbers, or write to a table. Calls, closures, jumps, comparisons and reads of named fields
// are gopher-lua's. Nothing else may write to a table, and none of gopher-lua's own library is used.
//
// Errors are Go panics, caught by Protect and ProtectedCall. A Machine is not safe for parallel use.
package vm

import (
	"errors"
	"math"
	"slices"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

var (
	// ErrClosed ends a call in a Realm that was closed.
	ErrClosed = errors.New("the script was closed")
	// ErrEvicted ends a call in a Realm whose data was dropped so that others could work.
	ErrEvicted = errors.New("the script was unloaded: it used so much of the memory budget that other scripts " +
		"could not run; make it keep less data, then reload")
)

// Limits are a Machine's budgets.
type Limits struct {
	Run    time.Duration // for one Run between renewals
	Memory int64         // for all realms together
	Steps  bool          // time is counted in steps, not by the clock
}

// Machine is a set of realms that share a memory budget.
type Machine struct {
	limits Limits
	budget int // limits.Memory
	realms []*Realm

	held      int // the sum of every realm's live and allocated bytes
	large     int // bytes of large blocks since the last forced garbage collection
	threshold int // a heap walk is due when held passes it

	template *lua.LState
	spare    *Thread
	counts   [256]lua.LValue
}

// New makes a Machine.
func New(limits Limits) *Machine {
	budget := int(min(limits.Memory, math.MaxInt/4))
	m := &Machine{limits: limits, budget: budget, threshold: budget, template: newState()}
	for i := range m.counts {
		m.counts[i] = lua.LNumber(i)
	}
	m.template.G, m.template.Env = nil, nil
	// What NewThread copies. A thread starts small and Thread.enter grows it.
	m.template.Options.RegistrySize = initialStack
	m.template.Options.RegistryMaxSize = max(budget/slotBytes/2, 1024)
	return m
}

func newState() *lua.LState {
	return lua.NewState(lua.Options{
		SkipOpenLibs:        true,
		MinimizeStackMemory: true,
		CallStackSize:       4 * lua.FramesPerSegment,
		RegistrySize:        128,
	})
}

// Realm is one script's heap. Realms share no values, so each can be measured and dropped alone.
type Realm struct {
	machine *Machine
	global  *lua.Global
	globals *lua.LTable
	strings *lua.LTable // the metatable of strings
	roots   map[*Root]struct{}
	running map[*Thread]struct{} // the threads of Protect
	endErr  error                // why it has ended, or nil

	live       int    // bytes at its last heap walk
	allocated  int    // bytes allocated since then
	retained   int    // bytes held for it outside Lua
	mark       uint16 // of its last heap walk
	dirty      bool   // it has run since its last heap walk
	overBudget bool   // its last heap walk found it over the budget
	// longStrings is set once it may hold a string whose comparison takes real time.
	longStrings bool

	lastName uint32
	names    map[lua.LValue]uint32 // of the functions and coroutines that were shown

	// Random is the state of math.random.
	Random uint64
	Seeded bool
	// Stepped is how many bytes the steps of collectgarbage have covered in this cycle.
	Stepped float64
}

// NewRealm makes an empty Realm.
func (m *Machine) NewRealm() *Realm {
	r := &Realm{
		machine: m, globals: inner.NewTable(), strings: inner.NewTable(),
		roots: map[*Root]struct{}{}, running: map[*Thread]struct{}{},
	}
	l := newState()
	l.SetMetatable(lua.LString(""), r.strings)
	r.global = l.G
	r.global.Registry = nil
	r.global.Global = nil
	r.global.MainThread = m.template
	m.realms = append(m.realms, r)
	return r
}

// Globals is the table of the realm's globals.
func (r *Realm) Globals() *lua.LTable { return r.globals }

// Close drops the realm's data. A call that is suspended in it ends with ErrClosed when it resumes.
func (r *Realm) Close() { r.end(ErrClosed) }

func (r *Realm) end(cause error) {
	if r.endErr != nil {
		return
	}
	m := r.machine
	r.walkHeap(true)
	for root := range r.roots {
		root.Release()
	}
	m.held -= r.live + r.allocated
	r.endErr = cause
	r.names = nil
	r.live = 0
	r.allocated = 0
	m.realms = slices.DeleteFunc(m.realms, func(other *Realm) bool { return other == r })
}

// Root is a value that Go holds between calls.
type Root struct {
	realm *Realm
	value lua.LValue
}

// Keep makes v count as live until it is released.
func (t *Thread) Keep(v lua.LValue) *Root {
	t.Allocate(rootBytes)
	root := &Root{t.realm, v}
	t.realm.roots[root] = struct{}{}
	return root
}

// Value returns what was kept, or nil once it is released.
func (r *Root) Value() lua.LValue { return r.value }

// Release lets the value go. It may be called again.
func (r *Root) Release() {
	r.value, r.realm.dirty = lua.LNil, true
	delete(r.realm.roots, r)
}

// Package inner gives access to the parts of gopher-lua that it does not export, so that the module can stay
// unmodified. It is the only package of luart that uses unsafe.
//
// Each type repeats the memory layout of a private structure of the gopher-lua version in go.mod. With another layout
// this package corrupts memory, and the compiler does not notice. TestLayoutsMatchGopherLua compares the two field by
// field. docs/architecture.md has the steps for an upgrade.
package inner

import (
	"unsafe"

	lua "github.com/yuin/gopher-lua"
)

// State is lua.LState.
type State struct {
	_ *lua.Global
	_ *lua.LState
	_ *lua.LTable
	_ func(*lua.LState)
	_ bool
	_ lua.Options
	_ int32

	Stack   *Stack
	frames  implementation[Frames]
	Numbers *Numbers
	Frame   *Frame // the function that is running
	// Wrapped keeps a yield from putting "true" before its values.
	Wrapped bool
	// Open lists the upvalues that still point into the stack, lowest first.
	Open *Upvalue
	// KeepUpvalues stops an error from closing every open upvalue of the thread.
	KeepUpvalues bool
	// Loop runs instructions until the given frame returns or, given nil, until the thread ends or yields.
	Loop func(*lua.LState, *Frame)
	_    any
	_    func()
}

// implementation is an interface value whose dynamic type is known to be *T.
type implementation[T any] struct {
	_     unsafe.Pointer
	value *T
}

// StateOf gives access to the private fields of a state, which must have been made with MinimizeStackMemory.
func StateOf(l *lua.LState) *State { return (*State)(unsafe.Pointer(l)) }

// Frames returns the call stack.
func (s *State) Frames() *Frames { return s.frames.value }

// Stack holds the registers of all frames of a thread.
type Stack struct {
	Values []lua.LValue // those at Top and above are dead; any may be a Go nil
	Top    int
	GrowBy int
	_      int
	_      *Numbers
	owner  implementation[lua.LState]
}

// Owner returns the thread whose stack this is.
func (s *Stack) Owner() *lua.LState { return s.owner.value }

// Numbers makes values of numbers, several to an allocation.
type Numbers struct {
	PerBlock int
	Block    []float64
	_        unsafe.Pointer
	number   lua.LValue // any LNumber
	_        unsafe.Pointer
}

// Box makes a value of n.
func (b *Numbers) Box(n float64) lua.LValue {
	if len(b.Block) == cap(b.Block) {
		b.Block = make([]float64, 0, b.PerBlock)
	}
	b.Block = append(b.Block, n)
	v := b.number
	(*implementation[float64])(unsafe.Pointer(&v)).value = &b.Block[len(b.Block)-1]
	return v
}

// Frame is a call in progress.
type Frame struct {
	Index      int // its place in Frames, from 0
	Fn         *lua.LFunction
	Parent     *Frame
	Pc         int // of the next instruction
	Base       int // where the function value was on the Stack
	LocalBase  int // register 0
	ReturnBase int
	Args       int
	Results    int // how many the caller wants, or lua.MultRet
	TailCalls  int
}

// Frames is the call stack. It is cut into segments, so that it can grow while frames are pointed to.
type Frames struct {
	segments []*[lua.FramesPerSegment]Frame
	last     uint16
	used     uint8 // of the last segment
}

// Depth counts the frames.
func (f *Frames) Depth() int { return int(f.last)*lua.FramesPerSegment + int(f.used) }

// Room is how many frames fit.
func (f *Frames) Room() int { return len(f.segments) * lua.FramesPerSegment }

// Grow doubles the room.
func (f *Frames) Grow() {
	f.segments = append(f.segments, make([]*[lua.FramesPerSegment]Frame, len(f.segments))...)
}

// Cut drops the frames above depth, and whatever finished calls left behind. gopher-lua's own SetSp loses a whole
// segment when depth is a multiple of the segment's size.
func (f *Frames) Cut(depth int) {
	last := max(depth-1, 0) / lua.FramesPerSegment
	clear(f.segments[last+1 : f.last+1])
	f.last, f.used = uint16(last), uint8(depth-last*lua.FramesPerSegment)
	clear(f.segments[last][f.used:])
}

// Upvalue is lua.Upvalue.
type Upvalue struct {
	Next   *Upvalue
	Stack  *Stack
	Index  int
	Value  lua.LValue
	Closed bool
	Mark   uint16 // in what is padding to gopher-lua
}

// UpvalueOf gives access to the private fields of an upvalue.
func UpvalueOf(u *lua.Upvalue) *Upvalue { return (*Upvalue)(unsafe.Pointer(u)) }

// CloseUpvalues closes those at index and above on the Stack.
func (s *State) CloseUpvalues(index int) {
	link := &s.Open
	for *link != nil && (*link).Index < index {
		link = &(*link).Next
	}
	for u := *link; u != nil; u = u.Next {
		u.Value, u.Closed = u.Stack.Values[u.Index], true
		if u.Value == nil {
			u.Value = lua.LNil
		}
	}
	*link = nil
}

// Function is the start of lua.LFunction.
type Function struct {
	_    bool
	Mark uint16 // in what is padding to gopher-lua
}

// FunctionOf gives access to the private fields of a function.
func FunctionOf(fn *lua.LFunction) *Function { return (*Function)(unsafe.Pointer(fn)) }

// Table is lua.LTable followed by fields of luart's own.
type Table struct {
	Metatable lua.LValue
	Array     []lua.LValue
	Others    map[lua.LValue]lua.LValue
	Strings   map[string]lua.LValue
	Keys      []lua.LValue // of both maps, in the order first set
	_         map[lua.LValue]int

	Removed int32  // how many Keys have a nil value
	First   int32  // no key before this one has a value
	Cursor  int32  // the key that next returned last
	Name    uint32 // what tostring shows in place of an address
	Mark    uint16 // the last heap walk that counted it
}

// NewTable makes an empty table.
func NewTable() *lua.LTable { return (*lua.LTable)(unsafe.Pointer(&Table{Metatable: lua.LNil})) }

// TableOf gives access to the private fields of a table that NewTable made.
func TableOf(t *lua.LTable) *Table { return (*Table)(unsafe.Pointer(t)) }

// proto is lua.FunctionProto.
type proto struct {
	_          string
	_, _       int
	_, _, _, _ uint8
	_          []uint32
	_          []lua.LValue
	_          []*lua.FunctionProto
	_          []int
	_          []*lua.DbgLocalInfo
	_          []lua.DbgCall
	_          []string
	strings    []string
}

// IndexStrings fills in the copy of the constants that instructions with a string operand read.
func IndexStrings(p *lua.FunctionProto) {
	strings := make([]string, len(p.Constants))
	for i, constant := range p.Constants {
		s, _ := constant.(lua.LString)
		strings[i] = string(s)
	}
	(*proto)(unsafe.Pointer(p)).strings = strings
}

// StringData identifies a string's bytes, so that a heap walk counts shared ones once.
func StringData(s string) *byte { return unsafe.StringData(s) }

// Package bytecode is the agreement between the compiler and the VM: gopher-lua's instruction format, the prefix
// that hands an instruction to luart, and the notes that name operands in error messages.
package bytecode

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// Instruction is an opcode of 6 bits, then A of 8, then either C and B of 9 each or Bx of 18.
type Instruction uint32

const (
	// Constant, set in B or C, makes the operand an index of a constant instead of a register.
	Constant = 1 << 8
	// MaxBx is the largest Bx.
	MaxBx = 1<<18 - 1
	// MaxJump is the furthest that a jump reaches.
	MaxJump = MaxBx >> 1

	// Prefix is a no-op to gopher-lua. The VM sees it coming, and carries out the instruction after it.
	Prefix = uint32(lua.OP_NOP) << 26
	// Enter follows the Prefix that starts every function. A is 1 if the function needs the table "arg".
	Enter = lua.OP_NOP
)

// ABC encodes an instruction with three operands.
func ABC(op, a, b, c int) uint32 { return uint32(op)<<26 | uint32(a<<18|c<<9|b) }

// ABx encodes an instruction with a wide operand.
func ABx(op, a, bx int) uint32 { return uint32(op)<<26 | uint32(a<<18|bx) }

// Op is one of gopher-lua's OP_ constants.
func (i Instruction) Op() int { return int(i >> 26) }

// A is the first operand.
func (i Instruction) A() int { return int(i>>18) & 0xff }

// B is the second operand.
func (i Instruction) B() int { return int(i) & 0x1ff }

// C is the third operand.
func (i Instruction) C() int { return int(i>>9) & 0x1ff }

// Bx is B and C as one.
func (i Instruction) Bx() int { return int(i) & MaxBx }

// Kind says how the source named an operand.
type Kind int

// The kinds of name.
const (
	Unnamed Kind = iota
	Local
	Upvalue
	Global
	Field
	GlobalField // "log.info": a field of a global
	Method
	Key // not an operand: a constructor stores the field Name in the table in Register
)

// Note names a register as one instruction sees it.
type Note struct {
	Pc       int
	Register int
	Kind     Kind
	Name     string
}

// Pack makes a note fit FunctionProto.DbgCalls, which only gopher-lua's unused tracebacks read. Notes must be
// appended in the order of Pc.
func (n Note) Pack() lua.DbgCall {
	return lua.DbgCall{Name: n.Name, Pc: n.Pc<<11 | n.Register<<3 | int(n.Kind)}
}

// MaxCode is the longest function whose notes fit an int of 32 bits.
const MaxCode = 1<<20 - 1

// Unpack undoes Pack.
func Unpack(c lua.DbgCall) Note {
	return Note{Pc: c.Pc >> 11, Register: c.Pc >> 3 & 0xff, Kind: Kind(c.Pc & 7), Name: c.Name}
}

// NotesUpTo returns the packed notes of the instructions up to and including pc.
func NotesUpTo(p *lua.FunctionProto, pc int) []lua.DbgCall {
	end, _ := slices.BinarySearchFunc(p.DbgCalls, pc+1, func(c lua.DbgCall, pc int) int { return Unpack(c).Pc - pc })
	return p.DbgCalls[:end]
}

// Describe returns the note on an instruction's register, which is Unnamed if there is none.
func Describe(p *lua.FunctionProto, pc, register int) Note {
	for _, packed := range slices.Backward(NotesUpTo(p, pc)) {
		n := Unpack(packed)
		if n.Pc != pc {
			break
		}
		if n.Register == register && n.Kind != Key {
			return n
		}
	}
	return Note{}
}

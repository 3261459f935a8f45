package compile

import (
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

// Lua 5.1's limits.
const (
	maxLocals    = 200
	maxRegisters = 250
	maxUpvalues  = 60
)

// function is a function being compiled. Its locals are its lowest registers; the rest are used as a stack.
type function struct {
	*compiler
	parent    *function
	proto     *lua.FunctionProto
	constants map[constantKey]int
	locals    []local
	upvalues  []upvalue
	free      int // the first register that holds nothing
	line      int
	loop      *loop

	usesVarargs bool
}

type local struct {
	name     string
	used     bool
	captured bool
}

type upvalue struct {
	name string
	load uint32 // how the parent finds it
}

// constantKey keeps 0 and -0 apart.
type constantKey struct {
	value    lua.LValue
	negative bool
}

func (c *compiler) function(parent *function, e *ast.FunctionExpr, method bool) *function {
	p := &lua.FunctionProto{SourceName: c.name, LineDefined: e.Line(), LastLineDefined: e.LastLine()}
	f := &function{compiler: c, parent: parent, proto: p, constants: map[constantKey]int{}, line: max(e.Line(), 1)}
	if method {
		f.declare("self")
	}
	f.declare(e.ParList.Names...)
	p.NumParameters = uint8(len(f.locals))
	hasArg := e.ParList.HasVargs && parent != nil
	if e.ParList.HasVargs {
		p.IsVarArg = lua.VarArgIsVarArg
	}
	if hasArg {
		f.declare("arg")
	}

	enter := f.prefixed(bytecode.Enter, 0, 0, 0)
	f.statements(e.Stmts)
	f.line = max(f.line, e.LastLine())
	f.emit(lua.OP_RETURN, 0, 1, 0)
	if hasArg && !f.usesVarargs && f.locals[p.NumParameters].used {
		p.Code[enter] = bytecode.ABC(bytecode.Enter, 1, 0, 0)
	}

	// gopher-lua's tail call drops the last register, and a vararg call fills in one more than the parameters.
	p.NumUsedRegisters += 2
	p.NumUpvalues = uint8(len(f.upvalues))
	p.Code, p.DbgSourcePositions = slices.Clone(p.Code), slices.Clone(p.DbgSourcePositions)
	p.Constants, p.DbgCalls = slices.Clone(p.Constants), slices.Clone(p.DbgCalls)
	inner.IndexStrings(p)
	return f
}

func (f *function) nextPc() int { return len(f.proto.Code) }

func (f *function) word(w uint32) int {
	if f.nextPc() == bytecode.MaxCode {
		fail(f.line, "function is too long")
	}
	f.proto.Code = append(f.proto.Code, w)
	f.proto.DbgSourcePositions = append(f.proto.DbgSourcePositions, f.line)
	return f.nextPc() - 1
}

func (f *function) emit(op, a, b, c int) int { return f.word(bytecode.ABC(op, a, b, c)) }

func (f *function) prefixed(op, a, b, c int) int {
	f.word(bytecode.Prefix)
	return f.emit(op, a, b, c)
}

func (f *function) move(to, from int) {
	if to != from {
		f.emit(lua.OP_MOVE, to, from, 0)
	}
}

// jump emits a jump whose target patchJumps sets later.
func (f *function) jump() int { return f.emit(lua.OP_JMP, 0, 0, 0) }

func (f *function) patchJumps(target int, jumps ...int) {
	for _, pc := range jumps {
		distance := target - (pc + 1)
		if distance > bytecode.MaxJump || distance < -bytecode.MaxJump {
			fail(f.line, "control structure too long")
		}
		f.proto.Code[pc] |= uint32(distance + bytecode.MaxJump)
	}
}

func (f *function) patchJumpsToHere(jumps ...int) { f.patchJumps(f.nextPc(), jumps...) }

// ensureRegisters makes sure that n registers exist from the first free one.
func (f *function) ensureRegisters(n int) {
	if f.free+n > maxRegisters {
		fail(f.line, "function or expression too complex")
	}
	f.proto.NumUsedRegisters = max(f.proto.NumUsedRegisters, uint8(f.free+n))
}

// reserve takes n registers and returns the first.
func (f *function) reserve(n int) int {
	f.ensureRegisters(n)
	f.free += n
	return f.free - n
}

// declare names the registers above the locals.
func (f *function) declare(names ...string) {
	if len(f.locals)+len(names) > maxLocals {
		fail(f.line, "function has more than %d local variables", maxLocals)
	}
	f.free = len(f.locals)
	f.reserve(len(names))
	for _, name := range names {
		f.locals = append(f.locals, local{name: name})
	}
}

func (f *function) constant(v lua.LValue) int {
	n, _ := v.(lua.LNumber)
	key := constantKey{v, math.Signbit(float64(n))}
	index, known := f.constants[key]
	if !known {
		index = len(f.proto.Constants)
		if index > bytecode.MaxBx {
			fail(f.line, "function has too many constants")
		}
		f.constants[key] = index
		f.proto.Constants = append(f.proto.Constants, v)
	}
	return index
}

// resolve finds a variable: a local's register, an upvalue's index, or a global.
func (f *function) resolve(name string) (bytecode.Kind, int) {
	f.meter.Step(len(f.locals) / 8)
	for i := len(f.locals) - 1; i >= 0; i-- {
		if f.locals[i].name == name {
			f.locals[i].used = true
			return bytecode.Local, i
		}
	}
	// While a function compiles, the scopes around it stand still, so a name always means the same upvalue.
	if i := slices.IndexFunc(f.upvalues, func(u upvalue) bool { return u.name == name }); i >= 0 {
		return bytecode.Upvalue, i
	}
	if f.parent == nil {
		return bytecode.Global, 0
	}
	kind, index := f.parent.resolve(name)
	op := lua.OP_GETUPVAL
	switch kind {
	case bytecode.Global:
		return kind, 0
	case bytecode.Local:
		op, f.parent.locals[index].captured = lua.OP_MOVE, true
	}
	if len(f.upvalues) == maxUpvalues {
		fail(f.line, "function has more than %d upvalues", maxUpvalues)
	}
	f.upvalues = append(f.upvalues, upvalue{name, bytecode.ABC(op, 0, index, 0)})
	return bytecode.Upvalue, len(f.upvalues) - 1
}

// global returns e if it is the name of a global.
func (f *function) global(e ast.Expr) *ast.IdentExpr {
	if name, ok := e.(*ast.IdentExpr); ok {
		if kind, _ := f.resolve(name.Value); kind == bytecode.Global {
			return name
		}
	}
	return nil
}

// note records that the last instruction finds e in the register.
func (f *function) note(register int, e ast.Expr) {
	switch e := e.(type) {
	case *ast.IdentExpr:
		kind, _ := f.resolve(e.Value)
		f.noteName(register, kind, e.Value)
	case *ast.AttrGetExpr:
		key, named := e.Key.(*ast.StringExpr)
		if !named || len(key.Value) > maxName {
			f.noteName(register, bytecode.Field, "?")
		} else if owner := f.global(e.Object); owner != nil {
			f.noteName(register, bytecode.GlobalField, owner.Value+"."+key.Value)
		} else {
			f.noteName(register, bytecode.Field, key.Value)
		}
	}
}

func (f *function) noteName(register int, kind bytecode.Kind, name string) {
	note := bytecode.Note{Pc: f.nextPc() - 1, Register: register, Kind: kind, Name: name}
	if len(name) > 2*maxName {
		note.Name = name[:2*maxName] + "..."
	}
	f.proto.DbgCalls = append(f.proto.DbgCalls, note.Pack())
}

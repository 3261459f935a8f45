package compile

import (
	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/number"
)

// Literal returns the value of e if it is a constant, and a Go nil if not.
func Literal(e ast.Expr) lua.LValue {
	switch e := e.(type) {
	case *ast.NilExpr:
		return lua.LNil
	case *ast.TrueExpr:
		return lua.LTrue
	case *ast.FalseExpr:
		return lua.LFalse
	case *ast.StringExpr:
		return lua.LString(e.Value)
	case *ast.NumberExpr:
		n, ok := number.Parse(e.Value)
		if !ok {
			fail(e.Line(), "malformed number near '%.40s'", e.Value)
		}
		return lua.LNumber(n)
	case *ast.UnaryMinusOpExpr:
		if digits, ok := e.Expr.(*ast.NumberExpr); ok {
			return -Literal(digits).(lua.LNumber)
		}
	}
	return nil
}

// IsMultiple reports whether e gives all its values at the end of a list.
func IsMultiple(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

// push evaluates e into a new register.
func (f *function) push(e ast.Expr) int {
	f.ensureRegisters(1)
	f.into(f.free, e)
	return f.reserve(1)
}

// register is push, but leaves a local where it is.
func (f *function) register(e ast.Expr) int {
	if name, ok := e.(*ast.IdentExpr); ok {
		if kind, index := f.resolve(name.Value); kind == bytecode.Local {
			return index
		}
	}
	return f.push(e)
}

// operand is register, but leaves a constant where it is.
func (f *function) operand(e ast.Expr) int {
	if v := Literal(e); v != nil {
		return f.constantOperand(v)
	}
	return f.register(e)
}

func (f *function) constantOperand(v lua.LValue) int {
	if index := f.constant(v); index < bytecode.Constant {
		return index | bytecode.Constant
	}
	f.load(f.reserve(1), v)
	return f.free - 1
}

func (f *function) load(to int, v lua.LValue) {
	f.word(bytecode.ABx(lua.OP_LOADK, to, f.constant(v)))
}

// list evaluates expressions into new registers, padded or cut to want values. With lua.MultRet it keeps them all,
// and returns how many there are, or lua.MultRet if that is known only when it runs.
func (f *function) list(list []ast.Expr, want int) int {
	first := f.free
	for i, e := range list {
		switch {
		case i < len(list)-1 || !IsMultiple(e):
			f.push(e)
		case want == lua.MultRet:
			f.multiple(e, lua.MultRet)
			return lua.MultRet
		default:
			f.multiple(e, max(want-i, 0))
			f.reserve(max(want-i, 0))
		}
	}
	if missing := first + want - f.free; missing > 0 {
		from := f.reserve(missing)
		f.emit(lua.OP_LOADNIL, from, f.free-1, 0)
	}
	return len(list)
}

// multiple leaves the values of a call or "..." from the first free register on.
func (f *function) multiple(e ast.Expr, want int) {
	f.ensureRegisters(max(want, 1))
	if call, ok := e.(*ast.FuncCallExpr); ok {
		f.call(call, lua.OP_CALL, want)
		return
	}
	if f.proto.IsVarArg == 0 {
		fail(e.Line(), "cannot use '...' outside a vararg function")
	}
	f.usesVarargs = true
	f.prefixed(lua.OP_VARARG, f.free, want+1, 0)
}

// into evaluates e into a register: a local, which is written only once all of e is known, or the first free one.
func (f *function) into(to int, e ast.Expr) {
	f.descend(e.Line())
	scratch := f.free
	f.line = e.Line()
	switch e := e.(type) {
	case *ast.IdentExpr:
		f.variable(to, e, false)
	case *ast.AttrGetExpr:
		f.index(to, e)
	case *ast.FunctionExpr:
		f.closure(to, e, false)
	case *ast.ArithmeticOpExpr:
		b, c := f.operand(e.Lhs), f.operand(e.Rhs)
		f.line = e.Rhs.Line()
		f.prefixed(arithmetic(e.Operator), to, b, c)
		f.note(b, e.Lhs)
		f.note(c, e.Rhs)
	case *ast.UnaryMinusOpExpr:
		if v := Literal(e); v != nil {
			f.load(to, v)
		} else {
			f.unary(lua.OP_UNM, to, e.Expr)
		}
	case *ast.UnaryLenOpExpr:
		f.unary(lua.OP_LEN, to, e.Expr)
	case *ast.UnaryNotOpExpr:
		f.emit(lua.OP_NOT, to, f.tested(e.Expr), 0)
	case *ast.StringConcatOpExpr:
		f.concat(to, e)
	case *ast.RelationalOpExpr:
		yes := f.jumpIf(true, e)
		f.emit(lua.OP_LOADBOOL, to, 0, 1)
		f.patchJumpsToHere(yes...)
		f.emit(lua.OP_LOADBOOL, to, 1, 0)
	case *ast.LogicalOpExpr:
		f.logical(e)
		f.move(to, scratch)
	case *ast.TableExpr:
		f.table(e)
		f.move(to, scratch)
	case *ast.FuncCallExpr, *ast.Comma3Expr:
		f.multiple(e, 1)
		f.move(to, scratch)
	default:
		f.load(to, Literal(e))
	}
	f.free = scratch
	f.ascend()
}

func arithmetic(operator string) int {
	switch operator {
	case "+":
		return lua.OP_ADD
	case "-":
		return lua.OP_SUB
	case "*":
		return lua.OP_MUL
	case "/":
		return lua.OP_DIV
	case "%":
		return lua.OP_MOD
	}
	return lua.OP_POW
}

func (f *function) variable(to int, name *ast.IdentExpr, tested bool) {
	switch kind, index := f.resolve(name.Value); kind {
	case bytecode.Local:
		f.move(to, index)
	case bytecode.Upvalue:
		f.emit(lua.OP_GETUPVAL, to, index, 0)
	default:
		if f.watcher != nil {
			f.watcher.Read(name, tested)
		}
		f.word(bytecode.ABx(lua.OP_GETGLOBAL, to, f.constant(lua.LString(name.Value))))
	}
}

// tested is register, for a value that may well be nil.
func (f *function) tested(e ast.Expr) int {
	if name := f.global(e); name != nil {
		f.line = e.Line()
		f.variable(f.reserve(1), name, true)
		return f.free - 1
	}
	return f.register(e)
}

// used tells the watcher that e, if it is a global, is called or indexed.
func (f *function) used(e, by ast.Expr) {
	if f.watcher != nil {
		if name := f.global(e); name != nil {
			f.watcher.Use(name, by)
		}
	}
}

func (f *function) index(to int, e *ast.AttrGetExpr) {
	table := f.register(e.Object)
	f.used(e.Object, e)
	key := f.operand(e.Key)
	f.line = e.Key.Line()
	if name, ok := e.Key.(*ast.StringExpr); ok && len(name.Value) <= maxName {
		f.emit(lua.OP_GETTABLEKS, to, table, key)
	} else {
		f.prefixed(lua.OP_GETTABLE, to, table, key)
	}
	f.note(table, e.Object)
}

func (f *function) unary(op, to int, e ast.Expr) {
	from := f.register(e)
	f.prefixed(op, to, from, 0)
	f.note(from, e)
}

func (f *function) concat(to int, e *ast.StringConcatOpExpr) {
	var parts []ast.Expr
	var rest ast.Expr
	for more := true; more; e, more = rest.(*ast.StringConcatOpExpr) {
		parts, rest = append(parts, e.Lhs), e.Rhs
	}
	parts = append(parts, rest)
	first := f.free
	for _, part := range parts {
		f.push(part)
	}
	f.prefixed(lua.OP_CONCAT, to, first, f.free-1)
	for i, part := range parts {
		f.note(first+i, part)
	}
}

// call leaves want results from the first free register on.
func (f *function) call(e *ast.FuncCallExpr, op, want int) {
	base, line := f.free, e.Line()
	if e.Func != nil {
		f.push(e.Func)
		f.used(e.Func, e)
	} else {
		receiver := f.register(e.Receiver)
		f.used(e.Receiver, e)
		f.free = base
		f.reserve(2)
		f.emit(lua.OP_SELF, base, receiver, f.constantOperand(lua.LString(e.Method)))
		f.note(receiver, e.Receiver)
		f.free = base + 2
	}
	if f.watcher != nil {
		f.watcher.Call(e, func(part ast.Expr) bool { return f.global(part) != nil })
	}
	operands := 0
	if f.list(e.Args, lua.MultRet) != lua.MultRet {
		operands = f.free - base
	}
	f.line = line
	f.emit(op, base, operands, want+1)
	if e.Func != nil {
		f.note(base, e.Func)
	} else {
		f.noteName(base, bytecode.Method, e.Method)
	}
	f.free = base
}

func (f *function) closure(to int, e *ast.FunctionExpr, method bool) {
	child := f.function(f, e, method)
	if len(f.proto.FunctionPrototypes) > bytecode.MaxBx {
		fail(e.Line(), "function holds too many functions")
	}
	f.word(bytecode.Prefix)
	f.word(bytecode.ABx(lua.OP_CLOSURE, to, len(f.proto.FunctionPrototypes)))
	f.proto.FunctionPrototypes = append(f.proto.FunctionPrototypes, child.proto)
	for _, u := range child.upvalues {
		f.word(u.load)
	}
}

// itemsPerStore is how many items of a constructor gather in registers before they are stored.
const itemsPerStore = 50

// table leaves a new table in the first free register.
func (f *function) table(e *ast.TableExpr) {
	table := f.reserve(1)
	stored := 0
	named := 0
	create := f.prefixed(lua.OP_NEWTABLE, table, 0, 0)
	flush := func(count int) {
		f.prefixed(lua.OP_SETLIST, table, count, 0)
		f.word(uint32(stored))
		stored, f.free = stored+count, table+1
	}
	for i, field := range e.Fields {
		switch {
		case field.Key != nil:
			scratch := f.free
			key, value := f.operand(field.Key), f.operand(field.Value)
			f.line = field.Key.Line()
			f.prefixed(lua.OP_SETTABLE, table, key, value)
			if name, ok := field.Key.(*ast.StringExpr); ok {
				f.noteName(table, bytecode.Key, name.Value)
			}
			f.free, named = scratch, named+1
		case i == len(e.Fields)-1 && IsMultiple(field.Value):
			f.multiple(field.Value, lua.MultRet)
			flush(0)
		case f.push(field.Value) == table+itemsPerStore:
			flush(itemsPerStore)
		}
	}
	if gathered := f.free - table - 1; gathered > 0 {
		flush(gathered)
	}
	f.proto.Code[create] = bytecode.ABC(lua.OP_NEWTABLE, table, min(stored, 0x1ff), min(named, 0x1ff))
}

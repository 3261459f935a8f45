package compile

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
)

type loop struct {
	outer    *loop
	base     int // the first register of its own
	breaks   []int
	captures bool // a closure holds one of its locals, so a break must close them
}

func (f *function) statements(list []ast.Stmt) {
	for _, s := range list {
		f.descend(s.Line())
		f.line = s.Line()
		f.statement(s)
		f.free = len(f.locals)
		f.ascend()
	}
}

func (f *function) block(list []ast.Stmt) {
	base := len(f.locals)
	f.statements(list)
	f.endScope(base)
}

func (f *function) captures(base int) bool {
	return slices.ContainsFunc(f.locals[base:], func(l local) bool { return l.captured })
}

// endScope drops the locals from base up.
func (f *function) endScope(base int) {
	if f.captures(base) {
		f.emit(lua.OP_CLOSE, base, 0, 0)
		if f.loop != nil {
			f.loop.captures = true
		}
	}
	f.locals, f.free = f.locals[:base], base
}

func (f *function) statement(s ast.Stmt) {
	switch s := s.(type) {
	case *ast.AssignStmt:
		f.assign(s.Lhs, s.Rhs)
	case *ast.LocalAssignStmt:
		f.local(s)
	case *ast.FuncCallStmt:
		f.call(s.Expr.(*ast.FuncCallExpr), lua.OP_CALL, 0)
	case *ast.FuncDefStmt:
		f.define(s)
	case *ast.DoBlockStmt:
		f.block(s.Stmts)
	case *ast.IfStmt:
		f.branch(s)
	case *ast.ReturnStmt:
		f.returnStatement(s.Exprs)
	case *ast.BreakStmt:
		if f.loop == nil {
			fail(s.Line(), "no loop to break")
		}
		f.loop.breaks = append(f.loop.breaks, f.jump())
	case *ast.WhileStmt:
		f.inLoop(func() { f.while(s) })
	case *ast.RepeatStmt:
		f.inLoop(func() { f.repeat(s) })
	case *ast.NumberForStmt:
		f.inLoop(func() { f.numericFor(s) })
	case *ast.GenericForStmt:
		f.inLoop(func() { f.genericFor(s) })
	default:
		fail(s.Line(), "goto and labels are not part of Lua 5.1")
	}
}

func (f *function) local(s *ast.LocalAssignStmt) {
	// Only its last line tells "local function f", which sees itself, from "local f = function".
	if s.LastLine() != 0 {
		f.declare(s.Names...)
		f.into(len(f.locals)-1, s.Exprs[0])
		return
	}
	f.list(s.Exprs, len(s.Names))
	f.declare(s.Names...)
}

func (f *function) define(s *ast.FuncDefStmt) {
	name := s.Name.Func
	if name == nil {
		key := &ast.StringExpr{Value: s.Name.Method}
		key.SetLine(s.Line())
		name = &ast.AttrGetExpr{Object: s.Name.Receiver, Key: key}
		name.SetLine(s.Line())
	}
	to := f.target(name, nil)
	value := f.reserve(1)
	f.closure(value, s.Func, s.Name.Func == nil)
	f.store(to, value)
}

// target is the left side of an assignment, with its table and key evaluated.
type target struct {
	expr       ast.Expr
	table, key int
}

// target evaluates e. A local among assigned is copied, since it will change before e is stored.
func (f *function) target(e ast.Expr, assigned []ast.Expr) target {
	index, ok := e.(*ast.AttrGetExpr)
	if !ok {
		return target{expr: e}
	}
	if f.watcher != nil {
		f.watcher.Store(index)
	}
	evaluate := func(part ast.Expr, usual func(ast.Expr) int) int {
		if name, ok := part.(*ast.IdentExpr); ok && slices.ContainsFunc(assigned, func(other ast.Expr) bool {
			otherName, ok := other.(*ast.IdentExpr)
			return ok && otherName.Value == name.Value
		}) {
			return f.push(part)
		}
		return usual(part)
	}
	table := evaluate(index.Object, f.register)
	f.used(index.Object, index)
	return target{e, table, evaluate(index.Key, f.operand)}
}

func (f *function) store(to target, value int) {
	f.line = to.expr.Line()
	if index, ok := to.expr.(*ast.AttrGetExpr); ok {
		f.prefixed(lua.OP_SETTABLE, to.table, to.key, value)
		f.note(to.table, index.Object)
		return
	}
	name := to.expr.(*ast.IdentExpr)
	switch kind, index := f.resolve(name.Value); kind {
	case bytecode.Local:
		f.move(index, value)
	case bytecode.Upvalue:
		f.emit(lua.OP_SETUPVAL, value, index, 0)
	default:
		if f.watcher != nil {
			f.watcher.Write(name)
		}
		f.word(bytecode.Prefix)
		f.word(bytecode.ABx(lua.OP_SETGLOBAL, value, f.constant(lua.LString(name.Value))))
	}
}

func (f *function) assign(left, right []ast.Expr) {
	if len(left) == 1 && len(right) == 1 {
		to := f.target(left[0], nil)
		if name, ok := left[0].(*ast.IdentExpr); !ok {
			f.store(to, f.operand(right[0]))
		} else if kind, register := f.resolve(name.Value); kind == bytecode.Local {
			f.into(register, right[0])
		} else {
			f.store(to, f.register(right[0]))
		}
		return
	}
	f.ensureRegisters(len(left))
	targets := make([]target, len(left))
	for i, e := range left {
		targets[i] = f.target(e, left[i+1:])
	}
	first := f.free
	f.list(right, len(left))
	for i, to := range slices.Backward(targets) {
		f.store(to, first+i)
	}
}

func (f *function) returnStatement(values []ast.Expr) {
	first := f.free
	if len(values) == 1 {
		if call, ok := values[0].(*ast.FuncCallExpr); ok && !call.AdjustRet {
			f.call(call, lua.OP_TAILCALL, lua.MultRet)
			return
		}
		if !IsMultiple(values[0]) {
			f.emit(lua.OP_RETURN, f.register(values[0]), 2, 0)
			return
		}
	}
	f.emit(lua.OP_RETURN, first, f.list(values, lua.MultRet)+1, 0)
}

// branch walks a chain of elseif without recursion, since it may be long.
func (f *function) branch(s *ast.IfStmt) {
	var done []int
	for {
		otherwise := f.jumpIf(false, s.Condition)
		f.block(s.Then)
		if len(s.Else) > 0 {
			done = append(done, f.jump())
		}
		f.patchJumpsToHere(otherwise...)
		if len(s.Else) == 1 {
			if next, ok := s.Else[0].(*ast.IfStmt); ok {
				s = next
				continue
			}
		}
		f.block(s.Else)
		f.patchJumpsToHere(done...)
		return
	}
}

func (f *function) inLoop(compile func()) {
	l := &loop{outer: f.loop, base: len(f.locals)}
	f.loop = l
	compile()
	f.loop = l.outer
	f.locals = f.locals[:l.base]
	f.patchJumpsToHere(l.breaks...)
	if l.captures && len(l.breaks) > 0 {
		f.emit(lua.OP_CLOSE, l.base, 0, 0)
	}
}

func (f *function) while(s *ast.WhileStmt) {
	top := f.nextPc()
	done := f.jumpIf(false, s.Condition)
	f.block(s.Stmts)
	f.line = s.Line()
	f.patchJumps(top, f.jump())
	f.patchJumpsToHere(done...)
}

func (f *function) repeat(s *ast.RepeatStmt) {
	top, base := f.nextPc(), len(f.locals)
	f.statements(s.Stmts)
	again := f.jumpIf(false, s.Condition) // which sees the body's locals
	if !f.captures(base) {
		f.patchJumps(top, again...)
		return
	}
	f.loop.breaks = append(f.loop.breaks, f.jump())
	f.patchJumpsToHere(again...)
	f.endScope(base)
	f.patchJumps(top, f.jump())
}

// body compiles a for loop's block, in which its variables are fresh each time round.
func (f *function) body(names []string, list []ast.Stmt) {
	base, line := len(f.locals), f.line
	f.declare(names...)
	f.statements(list)
	f.endScope(base)
	f.line = line
}

func (f *function) numericFor(s *ast.NumberForStmt) {
	base := f.push(s.Init)
	f.push(s.Limit)
	if s.Step != nil {
		f.push(s.Step)
	} else {
		f.load(f.reserve(1), lua.LNumber(1))
	}
	f.declare("(for index)", "(for limit)", "(for step)")
	f.line = s.Line()
	prepare := f.prefixed(lua.OP_FORPREP, base, 0, 0)
	f.body([]string{s.Name}, s.Stmts)
	f.patchJumpsToHere(prepare)
	f.patchJumps(prepare+1, f.emit(lua.OP_FORLOOP, base, 0, 0))
}

func (f *function) genericFor(s *ast.GenericForStmt) {
	base := f.free
	f.list(s.Exprs, 3)
	f.declare("(for generator)", "(for state)", "(for control)")
	f.ensureRegisters(3) // for the call
	f.line = s.Exprs[0].Line()
	start := f.jump()
	f.body(s.Names, s.Stmts)
	f.patchJumpsToHere(start)
	f.emit(lua.OP_TFORLOOP, base, 0, len(s.Names))
	f.noteName(base, bytecode.Local, "(for generator)")
	f.patchJumps(start+1, f.jump())
}

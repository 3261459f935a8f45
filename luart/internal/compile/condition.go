package compile

import (
	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// logical leaves the value of "and" or "or" in the first free register.
func (f *function) logical(e *ast.LogicalOpExpr) {
	to := f.free
	f.ensureRegisters(1)
	f.move(to, f.tested(e.Lhs))
	f.free = to
	f.emit(lua.OP_TEST, to, 0, bit(e.Operator == "or"))
	done := f.jump()
	f.into(to, e.Rhs)
	f.patchJumpsToHere(done)
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// jumpIf returns the jumps that are taken when the truth of e is want. Otherwise the code runs on.
func (f *function) jumpIf(want bool, e ast.Expr) []int {
	f.descend(e.Line())
	scratch := f.free
	defer func() {
		f.free = scratch
		f.ascend()
	}()
	f.line = e.Line()
	switch e := e.(type) {
	case *ast.UnaryNotOpExpr:
		return f.jumpIf(!want, e.Expr)
	case *ast.LogicalOpExpr:
		decisive := e.Operator == "or" // the truth of the left side that settles the whole
		settled := f.jumpIf(decisive, e.Lhs)
		jumps := f.jumpIf(want, e.Rhs)
		if decisive == want {
			return append(settled, jumps...)
		}
		f.patchJumpsToHere(settled...)
		return jumps
	case *ast.RelationalOpExpr:
		f.compare(want, e)
	default:
		if v := Literal(e); v == nil {
			f.emit(lua.OP_TEST, f.tested(e), 0, bit(want))
		} else if lua.LVAsBool(v) != want {
			return nil
		}
	}
	return []int{f.jump()}
}

func (f *function) compare(want bool, e *ast.RelationalOpExpr) {
	left := f.operand
	if _, withNil := e.Rhs.(*ast.NilExpr); withNil {
		left = f.tested
	}
	b, c := left(e.Lhs), f.operand(e.Rhs)
	f.line = e.Rhs.Line()
	switch e.Operator {
	case "==":
		f.emit(lua.OP_EQ, bit(want), b, c)
	case "~=":
		f.emit(lua.OP_EQ, bit(!want), b, c)
	case "<":
		f.emit(lua.OP_LT, bit(want), b, c)
	case "<=":
		f.emit(lua.OP_LE, bit(want), b, c)
	case ">":
		f.emit(lua.OP_LT, bit(want), c, b)
	default:
		f.emit(lua.OP_LE, bit(want), c, b)
	}
}

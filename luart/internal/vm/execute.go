package vm

import (
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

// hook is a Thread as gopher-lua's context.
type hook Thread

func (*hook) Deadline() (time.Time, bool) { return time.Time{}, false }
func (*hook) Err() error                  { return nil }
func (*hook) Value(any) any               { return nil }

// Done runs between the fetch of each instruction and its execution.
func (h *hook) Done() <-chan struct{} {
	t := (*Thread)(h)
	f := t.in.Frame
	word := f.Fn.Proto.Code[f.Pc-1]
	if word == bytecode.Prefix {
		t.execute(f)
		return nil
	}
	t.Step(1)
	if t.realm.longStrings {
		t.countComparison(f, bytecode.Instruction(word))
	}
	return nil
}

// countComparison counts the bytes that gopher-lua is about to compare.
func (t *Thread) countComparison(f *inner.Frame, i bytecode.Instruction) {
	if op := i.Op(); op >= lua.OP_EQ && op <= lua.OP_LE {
		a, _ := t.operand(f, i.B()).(lua.LString)
		b, _ := t.operand(f, i.C()).(lua.LString)
		if op == lua.OP_EQ {
			t.Scan(min(len(a), len(b)) / 8)
		} else {
			t.Scan(min(len(a), len(b)) * 2) // byte by byte
		}
	}
	// Looking a name up compares it too.
	var key lua.LValue
	switch i.Op() {
	case lua.OP_GETGLOBAL:
		key = f.Fn.Proto.Constants[i.Bx()]
	case lua.OP_GETTABLEKS, lua.OP_SELF:
		key = t.operand(f, i.C())
	}
	if name, ok := key.(lua.LString); ok && len(name) > longString {
		t.Scan(len(name))
	}
}

func (t *Thread) register(f *inner.Frame, r int) lua.LValue { return t.in.Stack.Values[f.LocalBase+r] }

func (t *Thread) operand(f *inner.Frame, x int) lua.LValue {
	if x >= bytecode.Constant {
		return f.Fn.Proto.Constants[x-bytecode.Constant]
	}
	return t.register(f, x)
}

func (t *Thread) setRegister(f *inner.Frame, r int, v lua.LValue) {
	s, index := t.in.Stack, f.LocalBase+r
	s.Values[index], s.Top = v, max(s.Top, index+1)
}

// execute runs prefixed instructions, until the next one has no prefix.
func (t *Thread) execute(f *inner.Frame) {
	for code := f.Fn.Proto.Code; ; f.Pc++ {
		i := bytecode.Instruction(code[f.Pc])
		f.Pc++
		t.Step(1)
		switch op := i.Op(); op {
		case lua.OP_ADD, lua.OP_SUB, lua.OP_MUL, lua.OP_DIV, lua.OP_MOD, lua.OP_POW:
			b, c := t.operand(f, i.B()), t.operand(f, i.C())
			x, xOK := b.(lua.LNumber)
			y, yOK := c.(lua.LNumber)
			if xOK && yOK {
				t.setRegister(f, i.A(), t.Number(calculate(op, float64(x), float64(y))))
			} else {
				t.setRegister(f, i.A(), t.arithmetic(op, b, c, i.B(), i.C()))
			}
		case lua.OP_UNM:
			b := t.register(f, i.B())
			t.setRegister(f, i.A(), t.arithmetic(op, b, b, i.B(), i.B()))
		case lua.OP_GETTABLE:
			t.setRegister(f, i.A(), t.index(t.register(f, i.B()), t.operand(f, i.C()), i.B()))
		case lua.OP_SETTABLE:
			t.assign(t.register(f, i.A()), t.operand(f, i.B()), t.operand(f, i.C()), i.A())
		case lua.OP_SETGLOBAL:
			t.assign(f.Fn.Env, f.Fn.Proto.Constants[i.Bx()], t.register(f, i.A()), noRegister)
		case lua.OP_LEN:
			t.setRegister(f, i.A(), t.length(t.register(f, i.B()), i.B()))
		case lua.OP_CONCAT:
			t.setRegister(f, i.A(), t.concat(f, i.B(), i.C()))
		case lua.OP_NEWTABLE:
			t.setRegister(f, i.A(), t.NewTable(i.B(), i.C()))
		case lua.OP_SETLIST:
			first, end := f.LocalBase+i.A()+1, t.in.Stack.Top
			if i.B() != 0 {
				end = first + i.B()
			}
			t.setList(t.register(f, i.A()).(*lua.LTable), int(code[f.Pc]), t.in.Stack.Values[first:end])
			f.Pc++
		case bytecode.Enter:
			t.enter(f)
			if i.A() != 0 {
				t.makeArg(f)
			}
		default:
			t.prepare(f, i)
			f.Pc-- // gopher-lua does the rest
			return
		}
		if code[f.Pc] != bytecode.Prefix {
			return
		}
	}
}

func (t *Thread) prepare(f *inner.Frame, i bytecode.Instruction) {
	switch i.Op() {
	case lua.OP_CLOSURE:
		t.Allocate(closureBytes + int(f.Fn.Proto.FunctionPrototypes[i.Bx()].NumUpvalues)*upvalueBytes)
	case lua.OP_VARARG:
		t.Step(f.Args / 2)
	case lua.OP_FORPREP:
		for r, what := range [...]string{"initial value", "limit", "step"} {
			if v := t.register(f, i.A()+r); v.Type() != lua.LTNumber {
				n, ok := t.ToNumber(v)
				if !ok {
					t.RuntimeError("'for' " + what + " must be a number")
				}
				t.setRegister(f, i.A()+r, lua.LNumber(n))
			}
		}
	}
}

// makeArg builds the table that Lua 5.0 gave a vararg function, and 5.1 still does.
func (t *Thread) makeArg(f *inner.Frame) {
	parameters := int(f.Fn.Proto.NumParameters)
	count, first := max(f.Args-parameters, 0), f.Base+1+parameters
	table := t.NewTable(count, 1)
	t.setRegister(f, parameters, table)
	t.setList(table, 0, t.in.Stack.Values[first:first+count])
	t.Set(table, lua.LString("n"), lua.LNumber(count))
}

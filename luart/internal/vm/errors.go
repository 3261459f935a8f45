package vm

import (
	"fmt"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/inner"
	"github.com/moonrise-init/moonrise/luart/internal/spell"
)

// maxMessage bounds the text of a Failure, which ends up in a log.
const maxMessage = 2048

// Failure is an error that no script caught.
type Failure struct {
	File      string // empty if no Lua was running
	Line      int
	Message   string // without the place
	Traceback string
	Overrun   bool
}

func (f *Failure) Error() string { return f.Message }

// luaError is the panic of a Lua error.
type luaError struct {
	value lua.LValue
	// Set when the frames will not tell: for a mistake in a source, and for an error that left a coroutine.
	file      string
	line      int
	traceback string
	// missing names the operand that was nil.
	missing bytecode.Note
}

// Raise is Lua's error, with no place added.
func (t *Thread) Raise(v lua.LValue) { panic(&luaError{value: v}) }

// Errorf raises an error at the caller of the running Go function.
func (t *Thread) Errorf(format string, args ...any) {
	t.Raise(t.Join(t.Place(1), fmt.Sprintf(format, args...)))
}

// RuntimeError raises an error at the running function, which has no place if it is Go's.
func (t *Thread) RuntimeError(message string) { t.Raise(t.Join(t.Place(0), message)) }

// ErrorAt raises an error at a given place.
func (t *Thread) ErrorAt(file string, line int, message string) {
	panic(&luaError{value: t.Join(place(file, line), message), file: file, line: line})
}

func place(file string, line int) string { return file + ":" + strconv.Itoa(line) + ": " }

func (t *Thread) typeError(action string, v lua.LValue, register int) {
	var note bytecode.Note
	if f := t.in.Frame; f != nil && !f.Fn.IsG {
		note = bytecode.Describe(f.Fn.Proto, f.Pc-1, register)
	}
	what := "a " + v.Type().String() + " value"
	if note.Kind != bytecode.Unnamed {
		kind := [...]string{bytecode.Local: "local", bytecode.Upvalue: "upvalue", bytecode.Global: "global",
			bytecode.Field: "field", bytecode.GlobalField: "field", bytecode.Method: "method"}[note.Kind]
		what = fmt.Sprintf("%s '%s' (%s)", kind, shortName(note), what)
	}
	e := &luaError{value: t.Join(t.Place(0), "attempt to ", action, " ", what)}
	if IsNil(v) {
		e.missing = note
	}
	panic(e)
}

func shortName(note bytecode.Note) string {
	if note.Kind == bytecode.GlobalField {
		_, field, _ := strings.Cut(note.Name, ".")
		return field
	}
	return note.Name
}

func (t *Thread) orderError(a, b lua.LValue) {
	if a.Type() == b.Type() {
		t.RuntimeError(fmt.Sprintf("attempt to compare two %s values", a.Type()))
	}
	t.RuntimeError(fmt.Sprintf("attempt to compare %s with %s", a.Type(), b.Type()))
}

// rethrow takes over an error of gopher-lua's, and says what Lua 5.1 says of the instruction that failed.
func rethrow(l *lua.LState) {
	t := threadOf(l)
	message, f := t.Pop().String(), t.in.Frame
	if strings.HasSuffix(message, "registry overflow") {
		t.Overrun("stack overflow: the stack has outgrown half the memory budget")
	}
	if f != nil && !f.Fn.IsG {
		switch i := currentInstruction(f); i.Op() {
		case lua.OP_CALL, lua.OP_TAILCALL:
			t.typeError("call", t.register(f, i.A()), i.A())
		case lua.OP_TFORLOOP:
			t.typeError("call", t.register(f, i.A()), noRegister)
		case lua.OP_LT, lua.OP_LE:
			t.orderError(t.operand(f, i.B()), t.operand(f, i.C()))
		// A read that failed reached no function, so doing it again has no effect but the error.
		case lua.OP_GETTABLEKS, lua.OP_SELF:
			t.index(t.register(f, i.B()), t.operand(f, i.C()), i.B())
		case lua.OP_GETGLOBAL:
			t.Index(f.Fn.Env, f.Fn.Proto.Constants[i.Bx()])
		}
	}
	t.Raise(lua.LString(message))
}

// failure describes the cause of a panic, while the frames are still there.
func (t *Thread) failure(cause any) error {
	if t.run.fatal != nil {
		return t.run.fatal
	}
	f := &Failure{Traceback: t.traceback()}
	f.File, f.Line = t.Where()
	e, ok := cause.(*luaError)
	if !ok {
		f.Message = fmt.Sprint("internal error: ", cause)
		return f
	}
	if e.file != "" {
		f.File, f.Line = e.file, e.line
	}
	if e.traceback != "" {
		f.Traceback = e.traceback
	}
	text := t.errorText(e.value)
	if len(text) > maxMessage {
		text = text[:maxMessage] + "..."
	}
	f.Message = text + t.hint(e.missing)
	for f.takePlace() {
	}
	return f
}

// errorText words an error's value, which need not be a string.
func (t *Thread) errorText(v lua.LValue) (text string) {
	text, ok := ToString(v)
	if ok {
		return text
	}
	text = "error raised with a " + v.Type().String() + " value"
	if table, ok := v.(*lua.LTable); ok {
		defer func() { _ = recover() }() // whatever __tostring does, the error at hand is the one to report
		if !IsNil(t.Metamethod(v, "__tostring")) {
			return t.Display(v)
		}
		if message, ok := ToString(table.RawGetString("message")); ok {
			return message
		}
		return text + ": " + t.show(table, 0)
	}
	return text
}

// takePlace moves "file:line: " from the front of the message, if the file is one that was running.
func (f *Failure) takePlace() bool {
	prefix, rest, found := strings.Cut(f.Message, ": ")
	colon := strings.LastIndexByte(prefix, ':')
	if !found || colon < 1 {
		return false
	}
	file := prefix[:colon]
	line, err := strconv.Atoi(prefix[colon+1:])
	if err != nil || (file != f.File && !strings.Contains(f.Traceback, "\t"+file+":")) {
		return false
	}
	f.File = file
	f.Line = line
	f.Message = rest
	return true
}

// hint names the global, or the field of one, that a missing one was meant to be. It is added only to an error that
// nobody caught, so that pcall sees Lua's own message.
func (t *Thread) hint(missing bytecode.Note) string {
	table := t.realm.globals
	switch missing.Kind {
	case bytecode.Global:
	case bytecode.GlobalField:
		owner, _, _ := strings.Cut(missing.Name, ".")
		table, _ = table.RawGetString(owner).(*lua.LTable)
		if table == nil {
			return ""
		}
	default:
		return ""
	}
	return spell.Hint(shortName(missing), FieldNames(table))
}

// FieldNames lists a table's first thousand string keys.
func FieldNames(table *lua.LTable) []string {
	var names []string
	keys := inner.TableOf(table).Keys
	for _, key := range keys[:min(len(keys), 1000)] {
		if name, ok := key.(lua.LString); ok && len(name) < 256 && !IsNil(table.RawGetString(string(name))) {
			names = append(names, string(name))
		}
	}
	return names
}

package luart

import (
	"errors"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/compile"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// ErrIncomplete is wrapped by Eval's error for code that ends in the middle of a statement.
var ErrIncomplete = errors.New("the code is not complete")

// Console runs pieces of code, one at a time, as the handlers of one script. They share its globals.
type Console struct {
	// Kept, if set, gives the copies that the function kept returns.
	Kept func() []Kept

	unit *unit
	// body is the function that each Eval calls, and encode is json.encode.
	body, encode *vm.Root

	code       string
	results    []Result
	incomplete bool
}

// Result is a value that a console's code has returned.
type Result struct {
	// Type is what Lua's type gives, and Text the value for a person to read.
	Type, Text string
	// JSON is empty if the value has no such form. Value is nil for a table that Text does not show whole.
	JSON  string
	Value Value
}

// NewConsole makes a console whose code has the given file name. Builtins are further commands that it may call.
func (r *Runtime) NewConsole(file string, builtins []string) (*Console, error) {
	script, err := r.Load(file, "")
	if err != nil {
		return nil, err
	}
	c := &Console{unit: script.unit}
	realm := c.unit.realm
	err = realm.Protect(r.machine.NewRun(nil), nil, func(t *vm.Thread) {
		t.Set(realm.Globals(), lua.LString("kept"), t.NewClosure(c.kept))
		for _, name := range builtins {
			c.unit.addBuiltin(t, name)
		}
		c.body = t.Keep(t.NewClosure(c.run))
		c.encode = t.Keep(t.Index(realm.Globals().RawGetString("json"), lua.LString("encode")))
	})
	return c, err
}

// kept is kept(). It returns copies of the scripts' kept tables, by file and then by name.
func (c *Console) kept(t *vm.Thread) int {
	var tables []Kept
	t.Spend(failureCost)
	if c.Kept != nil {
		t.Pause(func() { tables = c.Kept() })
	}
	result := t.PushTable()
	for _, k := range tables {
		named := KeptField{Key: encodeKept(lua.LString(k.Name)), Value: keptTableValue, Fields: k.Fields}
		script := KeptField{Key: encodeKept(lua.LString(k.Script)), Value: keptTableValue, Fields: []KeptField{named}}
		setKept(t, result, KeptField{}, script)
	}
	return t.Return(result)
}

// Eval runs an expression or statements on t. An overrun ends only this call: a console is never switched off.
func (c *Console) Eval(t Thread, code string) ([]Result, error) {
	c.code = code
	c.results = nil
	c.incomplete = false
	clear(c.unit.spawned) // each piece starts at line 1, and must not inherit the overruns of another's tasks
	f := &Func{unit: c.unit, root: c.body, pos: Pos{c.unit.file, 1}, stats: &funcStats{}}
	_, err := f.Call(t)
	switch {
	case c.incomplete:
		return nil, errors.Join(ErrIncomplete, err)
	case err != nil:
		return nil, err
	}
	return c.results, nil
}

func (c *Console) run(t *vm.Thread) int {
	t.Push(c.compile(t))
	t.Call(0, lua.MultRet)
	room := maxShown
	for i, n := 1, t.Top(); i <= n; i++ {
		if room <= 0 {
			c.results = append(c.results, Result{Text: "..."})
			break
		}
		result := c.describe(t, t.Arg(i), room)
		room -= len(result.Text) + len(result.JSON) + valueOverhead
		c.results = append(c.results, result)
	}
	return 0
}

// compile reads the code as an expression if it is one. A local that opens the code
// becomes a global, since it would otherwise be gone before the next piece.
func (c *Console) compile(t *vm.Thread) *lua.LFunction {
	forms := []string{"return " + c.code}
	if rest, ok := strings.CutPrefix(strings.TrimLeft(c.code, " \t"), "local "); ok && declaresValue(rest) {
		forms = []string{rest}
	}
	var problem *compile.Error
	incomplete := false
	for _, form := range append(forms, c.code) {
		var fn *lua.LFunction
		fn, problem = t.Load(c.unit.file, form, nil)
		if problem == nil {
			return fn
		}
		incomplete = incomplete || strings.Contains(problem.Message, "near '<eof>'") ||
			strings.HasPrefix(problem.Message, "unfinished long")
	}
	c.incomplete = incomplete
	t.ErrorAt(c.unit.file, problem.Line, problem.Message)
	return nil
}

// declaresValue reports whether what follows the word local is a function, or plain names with values.
func declaresValue(rest string) bool {
	names, _, assigns := strings.Cut(rest, "=")
	for name := range strings.SplitSeq(names, ",") {
		assigns = assigns && isLuaName(strings.TrimSpace(name))
	}
	return assigns || strings.HasPrefix(rest, "function ")
}

func (c *Console) describe(t *vm.Thread, v lua.LValue, room int) Result {
	p := valuePrinter{t: t, room: room}
	result := Result{Type: v.Type().String(), Text: p.show(v, "")}
	if text, ok := v.(lua.LString); ok {
		result.Value = String(text)
	}
	if p.partial {
		return result
	}
	e := exporter{t: t, room: maxValueBytes}
	result.Value, _ = e.export(v, 0)
	top := t.Top()
	t.Push(c.encode.Value())
	t.Push(v)
	if t.ProtectedCall(1) == nil && t.Top() > top {
		encoded, _ := t.Arg(top + 1).(lua.LString)
		result.JSON = string(encoded)
	}
	t.SetTop(top)
	return result
}

package luart

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"

	"github.com/moonrise-init/moonrise/internal/sorting"
	"github.com/moonrise-init/moonrise/luart/internal/compile"
	"github.com/moonrise-init/moonrise/luart/internal/spell"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Finding is a mistake that Check found.
type Finding struct {
	Pos     Pos
	Message string
	Certain bool // the line fails whenever it runs
}

// Check finds what would fail in handlers that never ran: undefined globals and library functions, commands with the
// wrong number of arguments, and unknown service options. It runs none of the script. Call it once all scripts have
// loaded, so that their builtins are known.
func (r *Runtime) Check(s *Script) []Finding {
	k := &checker{unit: s.unit, written: map[string]bool{}, tested: map[string]bool{}}
	err := r.recompile(s, k)
	var failure *Error
	if errors.As(err, &failure) {
		return []Finding{{Pos: failure.Pos, Message: "cannot check the script: " + failure.Message}}
	}
	return k.findings()
}

// recompile shows a script's text to a watcher. It uses a separate machine, because the loaded scripts may have used
// up the memory budget.
func (r *Runtime) recompile(s *Script, watcher compile.Watcher) error {
	scratch := vm.New(r.limits())
	c := &call{unit: &unit{realm: scratch.NewRealm()}, run: scratch.NewRun(nil)}
	return c.protect(Pos{s.File, 1}, func(t *vm.Thread) { t.MustLoad(s.File, s.unit.source, watcher) })
}

// checker is a compile.Watcher. It collects possible mistakes. A later line of the script may show that one is none.
type checker struct {
	unit       *unit
	candidates []candidate
	written    map[string]bool // globals, and "global.field"
	tested     map[string]bool
	// dynamic is set if the script may make globals in ways that its text does not show.
	dynamic bool
}

type candidate struct {
	Finding
	about []string // it is a mistake only if the script assigns none of these names
	name  *ast.IdentExpr
}

func (k *checker) value(name string) lua.LValue { return k.unit.realm.Globals().RawGetString(name) }

func (k *checker) addCandidate(line int, message string, about ...string) {
	finding := Finding{Pos: Pos{k.unit.file, line}, Message: message, Certain: true}
	k.candidates = append(k.candidates, candidate{Finding: finding, about: about})
}

func (k *checker) Write(name *ast.IdentExpr) { k.written[name.Value] = true }

func (k *checker) Store(target *ast.AttrGetExpr) {
	if owner, ok := target.Object.(*ast.IdentExpr); ok {
		if field, ok := target.Key.(*ast.StringExpr); ok {
			k.written[owner.Value+"."+field.Value] = true
		}
	}
}

func (k *checker) Read(name *ast.IdentExpr, tested bool) {
	k.tested[name.Value] = k.tested[name.Value] || tested
	switch name.Value {
	case "_G", "setfenv", "getfenv", "load", "loadstring":
		k.dynamic = true
	}
	if !vm.IsNil(k.value(name.Value)) {
		return
	}
	message := fmt.Sprintf("undefined global %q", name.Value)
	switch name.Value {
	case "io", "dofile", "loadfile", "module":
		message += "; scripts reach the machine only through commands, run, fs and require"
	default:
		message += spell.Hint(name.Value, vm.FieldNames(k.unit.realm.Globals()))
	}
	k.addCandidate(name.Line(), message, name.Value)
	last := &k.candidates[len(k.candidates)-1]
	last.Certain, last.name = false, name
}

func (k *checker) Use(name *ast.IdentExpr, by ast.Expr) {
	if n := len(k.candidates); n > 0 && k.candidates[n-1].name == name {
		k.candidates[n-1].Certain = true
	}
	call, ok := by.(*ast.FuncCallExpr)
	if !ok || call.Func == nil {
		return
	}
	if keyword, ok := k.unit.command(name.Value); ok {
		k.command(keyword, call)
	} else if arity, ok := functionArity(name.Value); ok {
		k.arity(arity, call)
	}
	if name.Value == "service" && len(call.Args) == 2 {
		k.options(call.Args[1])
	}
}

// functionArity describes those of Moonrise's own functions that fail on too few arguments.
func functionArity(name string) (Keyword, bool) {
	switch name {
	case "sleep", "task", "run", "status", "import", "getprop", "service", "keep", "spawn":
		return Keyword{Name: name, Min: 1, Max: -1}, true
	case "on", "builtin", "after", "every", "schedule":
		return Keyword{Name: name, Min: 2, Max: -1}, true
	}
	return Keyword{}, false
}

func (k *checker) arity(keyword Keyword, call *ast.FuncCallExpr) {
	n := len(call.Args)
	if n > 0 && compile.IsMultiple(call.Args[n-1]) {
		n = max(n-1, keyword.Min) // it may give any number of values
	}
	if problem := keyword.arityProblem(n, "argument"); problem != "" {
		k.addCandidate(call.Line(), problem, keyword.Name)
	}
}

func (k *checker) command(keyword Keyword, call *ast.FuncCallExpr) {
	k.arity(keyword, call)
	var line wordList
	for i, arg := range call.Args {
		value := compile.Literal(arg)
		switch arg.(type) {
		case *ast.TableExpr:
			value = &lua.LTable{}
		case *ast.FunctionExpr:
			value = &lua.LFunction{}
		}
		if value == nil {
			continue
		}
		if err := line.add(value); err != nil {
			message := fmt.Sprintf("bad argument #%d to '%s' (%v)", i+1, keyword.Name, err)
			k.addCandidate(arg.Line(), message, keyword.Name)
		}
	}
	allLiteral := len(line.list) == len(call.Args)
	if keyword.Validate != nil && allLiteral && keyword.arityProblem(len(line.list), "") == "" {
		if err := keyword.Validate(line.list); err != nil {
			k.addCandidate(call.Line(), err.Error(), keyword.Name)
		}
	}
}

func (k *checker) Call(call *ast.FuncCallExpr, isGlobal func(ast.Expr) bool) {
	switch callee := call.Func.(type) {
	case *ast.FuncCallExpr: // service "name" {...}
		name, ok := callee.Func.(*ast.IdentExpr)
		if ok && name.Value == "service" && isGlobal(name) && len(call.Args) == 1 {
			k.options(call.Args[0])
		}
	case *ast.AttrGetExpr:
		if field, ok := callee.Key.(*ast.StringExpr); ok && isGlobal(callee.Object) {
			k.libraryFunction(callee.Object.(*ast.IdentExpr).Value, field)
		}
	}
}

func (k *checker) libraryFunction(owner string, field *ast.StringExpr) {
	table, ok := k.value(owner).(*lua.LTable)
	if !ok || !k.unit.runtime.provides(owner) {
		return
	}
	if !vm.IsNil(table.Metatable) || !vm.IsNil(table.RawGetString(field.Value)) {
		return // the field exists, or a metatable may supply it
	}
	name := owner + "." + field.Value
	hint := spell.Hint(field.Value, vm.FieldNames(table))
	if name == "os.execute" {
		hint = "; use exec or run"
	}
	k.addCandidate(field.Line(), fmt.Sprintf("undefined function %.80q%s", name, hint), owner, name)
}

func (k *checker) options(argument ast.Expr) {
	table, ok := argument.(*ast.TableExpr)
	if !ok {
		return
	}
	for _, field := range table.Fields {
		if name, ok := field.Key.(*ast.StringExpr); ok && name.Value != "command" {
			if _, err := k.unit.runtime.option(name.Value); err != nil {
				k.addCandidate(name.Line(), err.Error(), "service")
			}
		}
	}
}

func (k *checker) findings() []Finding {
	dynamic := k.dynamic || !vm.IsNil(k.unit.realm.Globals().Metatable)
	written := sortedKeys(k.written)
	written = written[:min(len(written), 1000)]
	var findings []Finding
	for _, s := range k.candidates {
		if slices.ContainsFunc(s.about, func(name string) bool { return k.written[name] }) {
			continue
		}
		if s.name != nil && !strings.Contains(s.Message, ";") {
			s.Message += spell.Hint(s.name.Value, written)
		}
		s.Certain = s.Certain && !dynamic && !k.tested[s.about[0]]
		findings = append(findings, s.Finding)
	}
	sorting.Stable(findings, func(a, b Finding) int { return cmp.Compare(a.Pos.Line, b.Pos.Line) })
	return slices.Compact(findings)
}

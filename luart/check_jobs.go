package luart

import (
	"fmt"
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// CheckTimers finds the calls of every, schedule, the watches and net.listen that a reload would end for good.
// Those are the ones that only handlers of the boot reach. AtBoot says which triggers belong to the boot.
func (r *Runtime) CheckTimers(s *Script, atBoot func(trigger string) bool) (findings []Finding) {
	finder := &timerFinder{redefined: map[string]bool{}}
	if err := r.recompile(s, finder); err != nil {
		return nil // Check says why
	}
	boot := reach{unit: s.unit, seen: map[*lua.LFunction]bool{}}
	later := reach{unit: s.unit, seen: map[*lua.LFunction]bool{}}
	for _, decl := range s.Decls {
		switch d := decl.(type) {
		case *Builtin:
			later.add(d.Func.root.Value())
		case *Action:
			if atBoot(d.Trigger) {
				boot.add(d.Func.root.Value())
			} else {
				later.add(d.Func.root.Value())
			}
		}
	}
	for _, call := range finder.calls {
		if finder.redefined[call.name] || !boot.covers(call.line) || later.covers(call.line) {
			continue
		}
		if boot.cancelsAt(call.line) {
			continue // it is not meant to last
		}
		message := fmt.Sprintf("only the boot starts this %s, so a reload ends it for good; "+
			"move it to the script's top level, or start it on reloaded too", call.name)
		findings = append(findings, Finding{Pos: Pos{s.File, call.line}, Message: message})
	}
	return findings
}

// reach is the functions that some handlers may call, as far as upvalues and globals show.
type reach struct {
	unit *unit
	seen map[*lua.LFunction]bool
}

func (r reach) add(v lua.LValue) {
	for waiting := []lua.LValue{v}; len(waiting) > 0; waiting = waiting[1:] {
		fn, ok := waiting[0].(*lua.LFunction)
		if !ok || fn.IsG || r.seen[fn] {
			continue
		}
		r.seen[fn] = true
		for _, upvalue := range fn.Upvalues {
			waiting = append(waiting, upvalue.Value())
		}
		waiting = r.appendGlobals(waiting, fn.Proto)
	}
}

func (r reach) appendGlobals(values []lua.LValue, proto *lua.FunctionProto) []lua.LValue {
	for _, constant := range proto.Constants {
		if name, ok := constant.(lua.LString); ok {
			values = append(values, r.unit.realm.Globals().RawGetString(string(name)))
		}
	}
	for _, nested := range proto.FunctionPrototypes {
		values = r.appendGlobals(values, nested)
	}
	return values
}

func (r reach) covers(line int) bool {
	for fn := range r.seen {
		if fn.Proto.SourceName == r.unit.file && hasLine(fn.Proto, line) {
			return true
		}
	}
	return false
}

// cancelsAt reports whether a function that has the line also cancels something.
func (r reach) cancelsAt(line int) bool {
	for fn := range r.seen {
		if fn.Proto.SourceName == r.unit.file && hasLine(fn.Proto, line) && mentionsCancel(fn.Proto) {
			return true
		}
	}
	return false
}

func mentionsCancel(proto *lua.FunctionProto) bool {
	return slices.Contains(proto.Constants, lua.LValue(lua.LString("cancel"))) ||
		slices.ContainsFunc(proto.FunctionPrototypes, mentionsCancel)
}

func hasLine(proto *lua.FunctionProto, line int) bool {
	inNested := func(nested *lua.FunctionProto) bool { return hasLine(nested, line) }
	return slices.Contains(proto.DbgSourcePositions, line) || slices.ContainsFunc(proto.FunctionPrototypes, inNested)
}

// timerFinder is a compile.Watcher.
type timerFinder struct {
	calls       []timerCall
	redefined   map[string]bool
	requiresNet bool
}

type timerCall struct {
	name string
	line int
}

func (f *timerFinder) Write(name *ast.IdentExpr)  { f.redefined[name.Value] = true }
func (*timerFinder) Read(*ast.IdentExpr, bool)    {}
func (*timerFinder) Store(*ast.AttrGetExpr)       {}
func (*timerFinder) Use(*ast.IdentExpr, ast.Expr) {}

func (f *timerFinder) Call(call *ast.FuncCallExpr, isGlobal func(ast.Expr) bool) {
	var name string
	switch callee := call.Func.(type) {
	case *ast.IdentExpr:
		if isGlobal(callee) {
			name = callee.Value
		}
	case *ast.AttrGetExpr:
		field, named := callee.Key.(*ast.StringExpr)
		object, plain := callee.Object.(*ast.IdentExpr)
		if named && plain && (isGlobal(object) || (object.Value == "net" && f.requiresNet)) {
			name = object.Value + "." + field.Value
		}
	}
	if name == "require" && len(call.Args) == 1 {
		module, ok := call.Args[0].(*ast.StringExpr)
		f.requiresNet = f.requiresNet || (ok && module.Value == "net")
	}
	if slices.Contains([]JobKind{EveryJob, ScheduleJob, WatchJob, ListenJob, NetWatchJob}, JobKind(name)) {
		f.calls = append(f.calls, timerCall{name, call.Line()})
	}
}

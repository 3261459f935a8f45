package luart

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// replaceable reports whether a script's builtin or global may take the place of Moonrise's own.
func (r *Runtime) replaceable(name string) bool {
	return r.cfg.Replaceable != nil && r.cfg.Replaceable(name)
}

// shipped reports whether the script is Moonrise's own.
func (u *unit) shipped() bool {
	isShipped := u.runtime.cfg.Shipped
	return isShipped != nil && isShipped(u.file)
}

// noteReplaceable remembers the globals that a script starts with, and that may be replaced.
func (u *unit) noteReplaceable() {
	if u.shipped() {
		return
	}
	u.given = map[string]lua.LValue{}
	globals := u.realm.Globals()
	for _, name := range vm.FieldNames(globals) {
		if u.runtime.replaceable(name) {
			u.given[name] = globals.RawGetString(name)
		}
	}
}

// isFree reports whether a global is unset, or still holds a value of Moonrise's that may be replaced.
func (u *unit) isFree(name string) bool {
	value := u.realm.Globals().RawGetString(name)
	return value == lua.LNil || value == u.given[name]
}

// command returns the native command that a global of the script stands for.
func (u *unit) command(name string) (Keyword, bool) {
	isThis := func(b *Builtin) bool { return b.Name == name }
	if !u.shipped() && slices.ContainsFunc(u.runtime.builtins, isThis) {
		return Keyword{}, false
	}
	return findKeyword(u.runtime.cfg.Commands, name)
}

// ownGlobals is a compile.Watcher. It finds the replaceable globals that a script assigns.
type ownGlobals struct {
	unit  *unit
	names []string
}

func (o *ownGlobals) Write(name *ast.IdentExpr) {
	if _, given := o.unit.given[name.Value]; given && !slices.Contains(o.names, name.Value) {
		o.names = append(o.names, name.Value)
	}
}

func (*ownGlobals) Read(*ast.IdentExpr, bool)                   {}
func (*ownGlobals) Store(*ast.AttrGetExpr)                      {}
func (*ownGlobals) Use(*ast.IdentExpr, ast.Expr)                {}
func (*ownGlobals) Call(*ast.FuncCallExpr, func(ast.Expr) bool) {}

// pushChunk compiles a script or a module. The replaceable globals that it assigns start
// as nil, so that `name = name or {}` makes the script's own value.
func (u *unit) pushChunk(t *vm.Thread, file, source string) {
	own := &ownGlobals{unit: u}
	t.Push(t.MustLoad(file, source, own))
	u.clearGlobals(t, own.names)
}

func (u *unit) clearGlobals(t *vm.Thread, names []string) {
	for _, name := range names {
		if u.isFree(name) {
			t.Set(u.realm.Globals(), lua.LString(name), lua.LNil)
		}
	}
}

package luart

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

// Use is a call of a command, or of service, as the text of a script shows it.
type Use struct {
	Pos Pos
	// Words are the function's name and its arguments, up to the first that is not a plain string.
	Words []string
	// Partial is set if more arguments follow, and Prefix is how the next one starts, if its text shows that.
	Partial bool
	Prefix  string
}

// Uses lists the calls of commands and of service in a script, whether or not they ever run.
func (r *Runtime) Uses(s *Script) []Use {
	u := &useFinder{unit: s.unit, redefined: map[string]bool{}}
	if err := r.recompile(s, u); err != nil {
		return nil // Check says why
	}
	return slices.DeleteFunc(u.uses, func(use Use) bool { return u.redefined[use.Words[0]] })
}

// useFinder is a compile.Watcher.
type useFinder struct {
	unit      *unit
	uses      []Use
	redefined map[string]bool
}

func (u *useFinder) Write(name *ast.IdentExpr)                 { u.redefined[name.Value] = true }
func (*useFinder) Read(*ast.IdentExpr, bool)                   {}
func (*useFinder) Store(*ast.AttrGetExpr)                      {}
func (*useFinder) Call(*ast.FuncCallExpr, func(ast.Expr) bool) {}

func (u *useFinder) Use(name *ast.IdentExpr, by ast.Expr) {
	call, ok := by.(*ast.FuncCallExpr)
	if !ok || call.Func == nil {
		return
	}
	_, isCommand := u.unit.command(name.Value)
	if !isCommand && name.Value != "service" {
		return
	}
	use := Use{Pos: Pos{u.unit.file, call.Line()}, Words: []string{name.Value}}
	for _, arg := range call.Args {
		text, plain := arg.(*ast.StringExpr)
		if plain {
			use.Words = append(use.Words, text.Value)
			continue
		}
		if joined, ok := arg.(*ast.StringConcatOpExpr); ok {
			if start, ok := joined.Lhs.(*ast.StringExpr); ok {
				use.Prefix = start.Value
			}
		}
		use.Partial = true
		break
	}
	u.uses = append(u.uses, use)
}

// Package compile turns source into functions for gopher-lua's VM.
//
// gopher-lua parses. The code generator is this package's own, because gopher-lua's miscompiles multiple assignment,
// constant conditions, and/or, break, local functions and long constructors, and takes quadratic time. It marks with
// bytecode.Prefix each instruction that allocates or converts, for package vm to carry out.
package compile

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// Error is a mistake in the source.
type Error struct {
	Line    int
	Message string
	TooDeep bool // the source is nested beyond a limit

	early bool // the parser found it before it reached the end of the source
}

func (e *Error) Error() string { return fmt.Sprintf("%d: %s", e.Line, e.Message) }

// Meter bounds a compilation. Its methods may panic to end it.
type Meter interface {
	// Step counts work.
	Step(n int)
	// Hold counts memory that is in use until the compilation ends.
	Hold(bytes int)
	// UseStack counts the Go stack that is in use.
	UseStack(bytes int)
}

// Watcher learns how a chunk uses its globals.
type Watcher interface {
	// Read reports a global's value being taken, and whether only to see if it is set.
	Read(name *ast.IdentExpr, tested bool)
	Write(name *ast.IdentExpr)
	// Use reports, after the Read of name, the call or index expression that needs it to be set.
	Use(name *ast.IdentExpr, by ast.Expr)
	// Call reports every call, with a way to tell the globals in it.
	Call(call *ast.FuncCallExpr, isGlobal func(ast.Expr) bool)
	// Store reports every assignment to a table's field.
	Store(target *ast.AttrGetExpr)
}

type compiler struct {
	name    string
	meter   Meter
	watcher Watcher
	depth   int
}

// Compile compiles a chunk. The watcher may be nil.
func Compile(name, source string, meter Meter, watcher Watcher) (proto *lua.FunctionProto, problem *Error) {
	chunk, problem := parseChunk(source, meter)
	if problem != nil {
		return nil, problem
	}
	c := &compiler{name: name, meter: meter, watcher: watcher}
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *Error:
			problem = r
		default:
			panic(r)
		}
	}()
	main := &ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true}, Stmts: chunk}
	return c.function(nil, main, false).proto, nil
}

// FailsEarly reports whether the start of a chunk has a syntax error that no further text can mend.
func FailsEarly(start string, meter Meter) bool {
	// Lua 5.1 always reads one byte ahead.
	_, problem := parseChunk(start[:max(len(start)-1, 0)], meter)
	return problem != nil && (problem.early || problem.TooDeep)
}

func fail(line int, format string, args ...any) {
	panic(&Error{Line: line, Message: fmt.Sprintf(format, args...)})
}

// maxDepth bounds the generator's recursion. It is above maxNesting because a+b+c nests without brackets.
const maxDepth = 1000

// levelBytes is the Go stack for one level, with room for its doubling.
const levelBytes = 2048

func (c *compiler) descend(line int) {
	c.meter.Step(8)
	c.depth++
	if c.depth > maxDepth {
		panic(tooDeep(line))
	}
	c.meter.UseStack(c.depth * levelBytes)
}

func (c *compiler) ascend() { c.depth-- }

func tooDeep(line int) *Error {
	return &Error{Line: line, Message: "chunk has too many syntax levels", TooDeep: true}
}

package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"strings"
	"testing"
	"unicode/utf8"
)

// maxColumns counts a tab as four.
const maxColumns = 120

// hardToRead says why a piece of code should be written another way, or returns "".
func hardToRead(node ast.Node) string {
	switch node := node.(type) {
	case *ast.IfStmt:
		return sideEffect(node.Init)
	case *ast.SwitchStmt:
		return sideEffect(node.Init)
	case *ast.AssignStmt:
		if len(node.Rhs) > 2 {
			return "three or more things are assigned at once; give each its own statement"
		}
	case *ast.BinaryExpr:
		if node.Op == token.LOR && (isAnd(node.X) || isAnd(node.Y)) {
			return "&& and || are mixed; add brackets"
		}
	}
	return ""
}

// sideEffect lets the first statement of a header declare names, and do nothing else.
func sideEffect(first ast.Stmt) string {
	assignment, assigns := first.(*ast.AssignStmt)
	if first == nil || (assigns && assignment.Tok == token.DEFINE) {
		return ""
	}
	return "the header has a side effect; move it to the line before"
}

func isAnd(e ast.Expr) bool {
	binary, ok := e.(*ast.BinaryExpr)
	return ok && binary.Op == token.LAND
}

func TestTheCodeIsPlainToRead(t *testing.T) {
	for _, name := range files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		source := text(t, name)
		for i, line := range strings.Split(source, "\n") {
			if utf8.RuneCountInString(strings.ReplaceAll(line, "\t", "    ")) > maxColumns {
				t.Errorf("%s:%d: the line has more than %d columns", name, i+1, maxColumns)
			}
		}
		positions := token.NewFileSet()
		tree, err := parser.ParseFile(positions, name, source, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(tree) {
			if why := hardToRead(node); why != "" {
				t.Errorf("%s: %s", positions.Position(node.Pos()), why)
			}
		}
	}
}

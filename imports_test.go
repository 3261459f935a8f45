package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/moonrise-init/moonrise/"

// testOnly holds the packages, with all below them, that the binary must not link.
var testOnly = []string{
	"testing", "github.com/rogpeppe/go-internal", "compat/internal/diagtest", "luart/internal/random",
	"init/internal/testrig", "init/internal/e2e", "init/internal/bench", "init/internal/test",
}

// files lists the repository's files that end in suffix, less test data and build output.
func files(t *testing.T, suffix string) (found []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS("."), ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case d.IsDir() && (d.Name()[0] == '.' || d.Name() == "testdata" || name == "dist"):
			return fs.SkipDir
		case !d.IsDir() && strings.HasSuffix(name, suffix):
			found = append(found, name)
		}
		return nil
	})
	if err != nil || len(found) == 0 {
		t.Fatalf("cannot find the %s files: %v", suffix, err)
	}
	return found
}

// packages reads the heads of the Go files by folder, whatever their build tags, so that
// the rules hold for every system. Tests are left out.
func packages(t *testing.T) map[string][]*ast.File {
	t.Helper()
	heads := map[string][]*ast.File{}
	for _, name := range files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		head, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly|parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		heads[path.Dir(name)] = append(heads[path.Dir(name)], head)
	}
	return heads
}

func within(pkg string, trees ...string) bool {
	return slices.ContainsFunc(trees, func(tree string) bool { return strings.HasPrefix(pkg+"/", tree+"/") })
}

func TestImportsRunOneWay(t *testing.T) {
	for pkg, heads := range packages(t) {
		for _, head := range heads {
			for _, spec := range head.Imports {
				imported, _ := strconv.Unquote(spec.Path.Value)
				imported, ours := strings.CutPrefix(imported, module)
				if why := forbidden(pkg, imported, ours); why != "" {
					t.Errorf("%s imports %s, but %s", pkg, imported, why)
				}
			}
		}
	}
}

func forbidden(pkg, imported string, ours bool) (why string) {
	top, _, _ := strings.Cut(pkg, "/")
	switch {
	case within(pkg, testOnly...):
		return ""
	case within(imported, testOnly...):
		return "that is for tests only"
	case !ours:
		return ""
	case within(imported, "internal"):
		return ""
	case within(pkg, "compat", "luart", "scripts", "internal") && !within(imported, top):
		return top + " must stand alone"
	case pkg == "init/client" && !within(imported, "compat", "init/internal/protocol"):
		return "a client must not link the engine"
	case within(imported, "init/internal/system/linux") && !within(pkg, "init/internal/pid1", "init/internal/watchdog"):
		return "the engine reaches the machine only through package system"
	}
	return ""
}

func TestEveryPackageSaysItsJob(t *testing.T) {
	architecture := text(t, "docs/architecture.md")
	for pkg, heads := range packages(t) {
		if !slices.ContainsFunc(heads, func(head *ast.File) bool { return head.Doc != nil }) {
			t.Errorf("%s has no doc comment", pkg)
		}
		if name, ok := strings.CutPrefix(pkg, "init/internal/"); ok && !within(pkg, testOnly...) && !strings.Contains(architecture, "`"+name+"`") {
			t.Errorf("docs/architecture.md leaves out %s", name)
		}
	}
}

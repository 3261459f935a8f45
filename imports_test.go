package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/moonrise-init/moonrise/"

// testOnly holds the packages, with all below them, that the binary must not link.
var testOnly = []string{
	"testing", "github.com/rogpeppe/go-internal", "compat/internal/diagtest", "luart/internal/random",
	"internal/testenv", "init/internal/test",
}

// layers lists the folders of init/internal from the bottom up. A package may
// import from its own folder, and from the folders of the rows before its own.
var layers = [][]string{
	{"protocol", "system"},
	{"observe"},
	{"loop"},
	{"output", "ipc"},
	{"config"},
	{"property"},
	{"service"},
	{"machine"},
	{"engine"},
	{"pid1", "desktop"},
	{"test"},
}

// layerOf returns the folder of init/internal that holds a package, and that
// folder's row in layers. The row is -1 if there is none.
func layerOf(pkg string) (folder string, row int) {
	rest, inside := strings.CutPrefix(pkg, "init/internal/")
	if !inside {
		return "", -1
	}
	folder, _, _ = strings.Cut(rest, "/")
	return folder, slices.IndexFunc(layers, func(folders []string) bool { return slices.Contains(folders, folder) })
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
	folder, row := layerOf(pkg)
	importedFolder, importedRow := layerOf(imported)
	switch {
	case within(pkg, testOnly...):
		return ""
	case within(imported, testOnly...):
		return "that is for tests only"
	case !ours || within(imported, "internal"):
		return ""
	case within(pkg, "compat", "luart", "scripts", "internal") && !within(imported, top):
		return top + " must stand alone"
	case pkg == "init/client" && !within(imported, "compat", "init/internal/protocol"):
		return "a client must not link the engine"
	case within(imported, "init/internal/system/linux") &&
		!within(pkg, "init/internal/pid1", "init/internal/machine/watchdog"):
		return "the engine reaches the machine only through package system"
	case folder != "" && importedFolder != folder && importedRow >= row:
		return importedFolder + " is not a layer below " + folder
	}
	return ""
}

func TestTheLayersForbidWhatTheyShould(t *testing.T) {
	for _, c := range []struct {
		pkg, imported string
		allowed       bool
	}{
		{"output", "service/cgroup", false},
		{"output", "ipc/access", false},
		{"engine", "desktop/dryrun", false},
		{"pid1", "desktop/check", false},
		{"service", "system/linux", false},
		{"service", "service/cgroup", true},
		{"service", "output", true},
	} {
		why := forbidden("init/internal/"+c.pkg, "init/internal/"+c.imported, true)
		if allowed := why == ""; allowed != c.allowed {
			t.Errorf("%+v: the rules say %q", c, why)
		}
	}
}

func TestEveryPackageSaysItsJob(t *testing.T) {
	architecture := text(t, "docs/architecture.md")
	for pkg, heads := range packages(t) {
		if !slices.ContainsFunc(heads, func(head *ast.File) bool { return head.Doc != nil }) {
			t.Errorf("%s has no doc comment", pkg)
		}
		folder, row := layerOf(pkg)
		if folder == "" {
			continue
		}
		if row < 0 {
			t.Errorf("%s is in no layer; move it into one of %v", pkg, layers)
		}
		listed := regexp.MustCompile(`(?m)^ +` + path.Base(pkg) + `/ `)
		if folder != "test" && !listed.MatchString(architecture) {
			t.Errorf("the tree in docs/architecture.md leaves out %s", pkg)
		}
	}
}

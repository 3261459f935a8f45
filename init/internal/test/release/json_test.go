//go:build linux && release

package release

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// shape is the set of paths in some lines of JSON, each with the kind of its
// value, as in ".services[].pid number".
type shape map[string]bool

func shapeOf(t *testing.T, lines string) shape {
	t.Helper()
	s := shape{}
	for line := range strings.Lines(lines) {
		var kind struct{ Event string }
		if err := json.Unmarshal([]byte(line), &kind); err != nil {
			t.Fatalf("%q is not a JSON object: %v", line, err)
		}
		s.add(kind.Event, json.RawMessage(line))
	}
	return s
}

// add takes JSON that is known to be valid.
func (s shape) add(path string, value json.RawMessage) {
	switch value[0] {
	case '{':
		var fields map[string]json.RawMessage
		_ = json.Unmarshal(value, &fields)
		for name, field := range fields {
			s.add(path+"."+name, field)
		}
	case '[':
		var items []json.RawMessage
		_ = json.Unmarshal(value, &items)
		for _, item := range items {
			s.add(path+"[]", item)
		}
	case '"':
		s[path+" string"] = true
	case 't', 'f':
		s[path+" boolean"] = true
	case 'n':
		// Null says nothing about the kind.
	default:
		s[path+" number"] = true
	}
}

// keepsFields fails unless the new output has every field of the old.
func keepsFields(t *testing.T, command, oldOutput, output string) {
	t.Helper()
	released, present := shapeOf(t, oldOutput), shapeOf(t, output)
	atLeast(t, 1, len(released), "fields of "+command)
	for _, field := range slices.Sorted(maps.Keys(released)) {
		if !present[field] {
			t.Errorf("%s has lost the field %s", command, field)
		}
	}
}

func TestDesktopJSONKeepsItsFields(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		faulty := folderWith(t, "init.rc", `
on boot
    mkdri /a
    start missing
    start web
service web /bin/web
    socket web stream 0660
`)
		for _, command := range []string{
			"version",
			"dry-run --root scripts/demo",
			"dry-run --root " + faulty,
			"check --root " + faulty,
			"why sensor --root scripts/demo",
			"diff scripts/demo " + faulty,
			"test scripts",
			"test scripts/demo_test.lua --root " + faulty,
		} {
			args := append(strings.Fields(command), "--json")
			before := run(t, old.dir, old.binary, args...)
			after := run(t, old.dir, now.binary, args...)
			if after.Code != before.Code {
				t.Errorf("%s exits %d, and not %d: %s", command, after.Code, before.Code, after.Stderr)
			}
			keepsFields(t, command, before.Stdout, after.Stdout)
		}
	})
}

// jsonStruct is a struct type that has JSON names.
type jsonStruct struct {
	place token.Position
	names []string
}

// jsonStructs reads the source of a version, less its tests.
func jsonStructs(t *testing.T, v version) (structs []jsonStruct) {
	positions := token.NewFileSet()
	err := filepath.WalkDir(v.dir, func(file string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && file != v.dir && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(file, ".go") || strings.HasSuffix(file, "_test.go") {
			return err
		}
		tree, err := parser.ParseFile(positions, file, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(tree) {
			if names := jsonNames(node); names != nil {
				structs = append(structs, jsonStruct{positions.Position(node.Pos()), names})
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return structs
}

func jsonNames(node ast.Node) (names []string) {
	declared, isStruct := node.(*ast.StructType)
	if !isStruct {
		return nil
	}
	for _, field := range declared.Fields.List {
		if field.Tag == nil {
			continue
		}
		tag := reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json")
		if name, _, _ := strings.Cut(tag, ","); name != "" && name != "-" {
			names = append(names, name)
		}
	}
	return names
}

// TestSourceKeepsItsJSONNames covers the fields that only a rare case prints,
// and those of the re-exec state. A type may move, change its name and grow.
func TestSourceKeepsItsJSONNames(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		released, present := jsonStructs(t, old), jsonStructs(t, now)
		atLeast(t, 40, len(released), "types with JSON names")
		for _, want := range released {
			hasAll := func(s jsonStruct) bool {
				return !slices.ContainsFunc(want.names, func(name string) bool { return !slices.Contains(s.names, name) })
			}
			if !slices.ContainsFunc(present, hasAll) {
				t.Errorf("no type has all the JSON names of the one at %s: %q", want.place, want.names)
			}
		}
	})
}

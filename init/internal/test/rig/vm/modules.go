//go:build linux

package vm

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// moduleIndex is what depmod knows about a kernel's modules.
type moduleIndex struct {
	dir    string
	tables map[string][][]string // the words of each line of modules.dep and its kin
	deps   map[string][]string   // a module's file, then those it depends on
}

func moduleName(file string) string {
	name, _, _ := strings.Cut(path.Base(file), ".")
	return strings.ReplaceAll(name, "-", "_")
}

func readModuleIndex(assets string) (*moduleIndex, error) {
	dirs, _ := filepath.Glob(filepath.Join(assets, "lib/modules/*"))
	if len(dirs) != 1 {
		return nil, fmt.Errorf("cannot find the modules in %s: delete it and %w", assets, errMissing)
	}
	index := &moduleIndex{dir: dirs[0], tables: map[string][][]string{}, deps: map[string][]string{}}
	for _, table := range []string{"dep", "alias", "softdep", "builtin"} {
		text, err := os.ReadFile(filepath.Join(index.dir, "modules."+table))
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(string(text)) {
			if words := strings.Fields(line); len(words) > 0 && words[0] != "#" {
				index.tables[table] = append(index.tables[table], words)
			}
		}
	}
	for _, words := range index.tables["dep"] {
		index.deps[moduleName(words[0])] = append([]string{strings.TrimSuffix(words[0], ":")}, words[1:]...)
	}
	return index, nil
}

// order appends the files to load for a module, each after those it needs.
func (x *moduleIndex) order(files []string, name string) ([]string, error) {
	name = moduleName(name)
	deps, found := x.deps[name]
	if !found {
		if slices.ContainsFunc(x.tables["builtin"], func(words []string) bool { return moduleName(words[0]) == name }) {
			return files, nil
		}
		return nil, fmt.Errorf("cannot find the module %s in %s", name, x.dir)
	}
	if slices.Contains(files, deps[0]) {
		return files, nil
	}
	var err error
	for _, dep := range append(x.softDeps(name), deps[1:]...) {
		files, err = x.order(files, dep)
		if err != nil {
			return nil, err
		}
	}
	return append(files, deps[0]), nil
}

// softDeps returns the modules that one wants loaded first, as ext4 does a
// checksum. Of an algorithm's drivers only the generic one suits every processor.
func (x *moduleIndex) softDeps(name string) (names []string) {
	for _, words := range x.tables["softdep"] {
		if len(words) < 4 || words[1] != name || words[2] != "pre:" {
			continue
		}
		for _, wanted := range words[3:] {
			if wanted == "post:" {
				break
			}
			wanted = moduleName(strings.TrimPrefix(wanted, "crypto-"))
			if x.deps[wanted+"_generic"] != nil {
				wanted += "_generic"
			}
			if x.deps[wanted] != nil {
				names = append(names, wanted)
			}
		}
	}
	return names
}

// addModules adds modules with their dependencies and an index of just those.
// It returns the paths to insmod, in order, for the ones to load.
func (a *archive) addModules(assets string, present, load []string) (paths []string, err error) {
	if len(present)+len(load) == 0 {
		return nil, nil
	}
	index, err := readModuleIndex(assets)
	if err != nil {
		return nil, err
	}
	var files []string
	loaded := 0
	for i, name := range slices.Concat(load, present) {
		files, err = index.order(files, name)
		if err != nil {
			return nil, err
		}
		if i < len(load) {
			loaded = len(files)
		}
	}
	dir := "lib/modules/" + filepath.Base(index.dir) + "/"
	packed := map[string]bool{}
	for _, file := range files {
		a.addHostFile(dir+file, filepath.Join(index.dir, file), 0o644)
		packed[moduleName(file)] = true
		paths = append(paths, "/"+dir+file)
	}
	for _, table := range []struct {
		name   string
		column int // the one that names the module
	}{{"dep", 0}, {"alias", 2}, {"softdep", 1}} {
		var text strings.Builder
		for _, words := range index.tables[table.name] {
			if len(words) > table.column && packed[moduleName(words[table.column])] {
				text.WriteString(strings.Join(words, " ") + "\n")
			}
		}
		a.add(rootfs.File(dir+"modules."+table.name, 0o644, text.String()))
	}
	a.addHostFile(dir+"modules.builtin", filepath.Join(index.dir, "modules.builtin"), 0o644)
	return paths[:loaded], nil
}

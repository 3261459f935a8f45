// Package units turns systemd's units into Lua for the profile moonrise:linux.
// It only reads the files that it is given, and the same files give the same bytes.
//
//	root := units.NewRoot(os.DirFS(dir))
//	started, skipped := root.Started("default.target", func(n systemd.Name) bool { return !units.IsPlumbing(n) })
//	for _, script := range units.NewSet(root, started).Scripts() {
//		// script.FileName, script.Lua, script.Findings
//	}
package units

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

const maxLinks = 40

// ErrMasked is the error for a unit whose file is empty, or a link to /dev/null.
var ErrMasked = errors.New("it is masked")

// Root finds units as systemd does. It follows links within its files only.
type Root struct {
	files   fs.FS
	folders []string // the search path: a unit in an earlier folder hides one in a later
	shownAs string   // what goes before a path in a message
	whole   bool     // it is a system's root, and not just a folder of units

	aliases map[systemd.Name][]systemd.Name // by the name that they lead to; nil until it is needed
	loaded  map[systemd.Name]*Unit
}

// NewRoot reads the units of a system. Links are seen only if files is an fs.ReadLinkFS.
func NewRoot(files fs.FS) *Root {
	r := &Root{files: files, shownAs: "/", whole: true, loaded: map[systemd.Name]*Unit{}}
	for _, top := range []string{"etc", "run", "usr/local/lib", "lib", "usr/lib"} {
		folder, err := r.resolve(top + "/systemd/system")
		if err == nil && !slices.Contains(r.folders, folder) {
			r.folders = append(r.folders, folder)
		}
	}
	return r
}

// NewFolder reads the units of one folder of files, which messages call shownAs.
func NewFolder(files fs.FS, folder, shownAs string) *Root {
	if shownAs != "" && !strings.HasSuffix(shownAs, "/") {
		shownAs += "/"
	}
	return &Root{files: files, folders: []string{folder}, shownAs: shownAs, loaded: map[systemd.Name]*Unit{}}
}

// shown returns what a message calls a file.
func (r *Root) shown(file string) string {
	if r.whole || r.folders[0] == "." {
		return r.shownAs + file
	}
	if below, inside := strings.CutPrefix(file, r.folders[0]+"/"); inside {
		return r.shownAs + below
	}
	return "/" + file
}

// resolve returns a path with its links followed. It cannot lead out of the root.
func (r *Root) resolve(name string) (string, error) {
	done := "/"
	todo := strings.Split(name, "/")
	for links := 0; len(todo) > 0; {
		next := path.Join(done, todo[0])
		todo = todo[1:]
		if path.Join(next, path.Join(todo...)) == "/dev/null" {
			return "", ErrMasked
		}
		info, err := fs.Lstat(r.files, path.Join(".", next))
		if err != nil {
			return "", err
		}
		if info.Mode()&fs.ModeSymlink == 0 {
			done = next
			continue
		}
		links++
		if links > maxLinks {
			return "", fmt.Errorf("%s leads through more than %d links; is there a loop?", r.shown(name), maxLinks)
		}
		target, err := fs.ReadLink(r.files, next[1:])
		if err != nil {
			return "", err
		}
		if path.IsAbs(target) {
			done = "/"
		}
		todo = append(strings.Split(target, "/"), todo...)
	}
	return path.Join(".", done), nil
}

// read returns a file's content, up to one byte past the limit.
func (r *Root) read(name string) ([]byte, error) {
	name, err := r.resolve(name)
	if err != nil {
		return nil, err
	}
	if info, err := fs.Stat(r.files, name); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", r.shown(name))
	}
	file, err := r.files.Open(name)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, systemd.MaxFileSize+1))
	err = errors.Join(err, file.Close())
	if err == nil && len(data) == 0 {
		return nil, fmt.Errorf("%w: its file is empty", ErrMasked)
	}
	return data, err
}

// list returns the entries of a folder, or none if it is not there.
func (r *Root) list(folder string) []fs.DirEntry {
	folder, err := r.resolve(folder)
	if err != nil {
		return nil
	}
	entries, _ := fs.ReadDir(r.files, folder) // systemd also passes over what is not a readable folder
	return entries
}

// locate returns the first file of that name on the search path, or else that of its template.
func (r *Root) locate(name systemd.Name) (file string, found bool) {
	for _, folder := range r.folders {
		file = path.Join(folder, string(name))
		if _, err := fs.Lstat(r.files, file); err == nil {
			return file, true
		}
	}
	if name.Instance() != "" {
		return r.locate(name.WithInstance(""))
	}
	return "", false
}

// Canonical returns the name that an alias leads to. Any other name is returned as it is.
func (r *Root) Canonical(name systemd.Name) systemd.Name {
	for range maxLinks {
		file, _ := r.locate(name)
		target, err := fs.ReadLink(r.files, file)
		next := systemd.Name(path.Base(target))
		if err != nil || !next.Valid() || next.Kind() != name.Kind() {
			break
		}
		if next.IsTemplate() {
			next = next.WithInstance(name.Instance())
		}
		if _, found := r.locate(next); !found || next == name {
			break
		}
		name = next
	}
	return name
}

// aliasesOf returns the other names of a unit, sorted.
func (r *Root) aliasesOf(name systemd.Name) []systemd.Name {
	if r.aliases == nil {
		r.aliases = map[systemd.Name][]systemd.Name{}
		for _, alias := range r.Names() {
			if target := r.Canonical(alias); target != alias {
				r.aliases[target] = append(r.aliases[target], alias)
			}
		}
	}
	aliases := slices.Clone(r.aliases[name])
	if name.Instance() != "" {
		for _, template := range r.aliases[name.WithInstance("")] {
			aliases = append(aliases, template.WithInstance(name.Instance()))
		}
	}
	return aliases
}

// Names lists the units on the search path, with templates, aliases and masks, sorted.
func (r *Root) Names() []systemd.Name {
	var names []systemd.Name
	for _, folder := range r.folders {
		for _, entry := range r.list(folder) {
			if name := systemd.Name(entry.Name()); name.Valid() && !entry.IsDir() {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

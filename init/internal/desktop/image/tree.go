package image

import (
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// tree is the image's files by name.
type tree map[string]rootfs.Entry

// sorted puts each folder before its contents, as the kernel needs.
func (t tree) sorted() []rootfs.Entry {
	entries := make([]rootfs.Entry, 0, len(t))
	for _, name := range slices.Sorted(maps.Keys(t)) {
		entries = append(entries, t[name])
	}
	return entries
}

// resolve follows the links in a path as the booted kernel would, so never out
// of the image. The result need not exist; it is empty for a loop.
func (t tree) resolve(name string) string {
	const maxLinks = 40
	at, rest := "/", strings.Split(name, "/")
	for links := 0; len(rest) > 0; {
		next := path.Join(at, rest[0])
		rest = rest[1:]
		target := t[next[1:]].Target
		if target == "" {
			at = next
			continue
		}
		links++
		if links > maxLinks {
			return ""
		}
		if path.IsAbs(target) {
			at = "/"
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return path.Clean("./" + at)
}

func (t tree) find(name string) (rootfs.Entry, bool) {
	e, found := t[t.resolve(name)]
	return e, found
}

// makeDir makes a folder, wherever the links in its path lead, unless it is there.
func (t tree) makeDir(name string, perm fs.FileMode) error {
	resolved := t.resolve(name)
	e, found := t[resolved]
	switch {
	case resolved == "." || e.Mode.IsDir():
		return nil
	case resolved == "" || found:
		return fmt.Errorf("cannot make the folder /%s in the image: the root has something else there; remove it", name)
	}
	t[resolved] = rootfs.Entry{Name: resolved, Mode: fs.ModeDir | perm}
	return t.makeDir(path.Dir(resolved), 0o755)
}

// put adds an entry, or replaces one that is not a folder.
func (t tree) put(e rootfs.Entry) error {
	dir, base := path.Split(e.Name)
	if err := t.makeDir(path.Clean(dir), 0o755); err != nil {
		return err
	}
	e.Name = path.Join(t.resolve(dir), base)
	if t[e.Name].Mode.IsDir() {
		return fmt.Errorf("cannot add /%s to the image: the root has a folder there; remove it", e.Name)
	}
	t[e.Name] = e
	return nil
}

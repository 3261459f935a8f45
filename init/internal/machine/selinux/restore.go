package selinux

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Scope says how far [Policy.Restore] goes.
type Scope struct {
	Recursive, CrossFilesystems bool
	// SkipCE leaves out what stays encrypted until a user unlocks it.
	SkipCE bool
}

// Restore gives files the labels of file_contexts. One that fails does not stop
// the rest, and the first error is returned. It may block.
func (p *Policy) Restore(name string, scope Scope) error {
	// The rules are for real paths, but a final link is itself the file to label.
	name = path.Join("/", name)
	name, top, err := p.realPath(name)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	var walk func(name string, fileType uint32) error
	walk = func(name string, fileType uint32) error {
		if fileType == system.TypeDir && !scope.CrossFilesystems {
			if info, err := p.sys.Lstat(name); err != nil || info.ID.Device != top.ID.Device {
				return nil
			}
		}
		err := p.relabel(name, p.rules.Load().labelOf(name, fileType))
		if !scope.Recursive || fileType != system.TypeDir || scope.skips(name) {
			return err
		}
		entries, listErr := p.sys.ReadDir(name)
		if listErr != nil && !system.Missing(listErr) {
			err = cmp.Or(err, fmt.Errorf("cannot list %s: %w", name, listErr))
		}
		for _, e := range entries {
			err = cmp.Or(err, walk(path.Join(name, e.Name), e.Type))
		}
		return err
	}
	return walk(name, top.Mode&system.TypeMask)
}

// realPath resolves the links in the folders of name. Resolve follows any link, so
// the file must be the one that name leads to under the rules of [system.Files].
func (p *Policy) realPath(name string) (string, system.FileInfo, error) {
	asked, err := p.sys.Lstat(name)
	if err != nil {
		return name, asked, err
	}
	dir, err := system.Resolve(p.sys, "/", path.Dir(name))
	if err != nil {
		return name, asked, err
	}
	name = path.Join(dir, path.Base(name))
	found, err := p.sys.Lstat(name)
	if err == nil && found.ID != asked.ID {
		err = errors.New("a link in its path changed while it was followed")
	}
	return name, found, err
}

// skips reports whether the contents of a folder are left alone. Those of
// Android's apps get their labels from seapp_contexts, which is not init's.
func (s Scope) skips(dir string) bool {
	adopted, _ := path.Match("/mnt/expand/*/user*", dir)
	return adopted || slices.Contains([]string{"/data/data", "/data/user", "/data/user_de"}, dir) ||
		(s.SkipCE && slices.Contains([]string{"/data/system_ce", "/data/misc_ce", "/data/vendor_ce"}, dir))
}

func (p *Policy) restoreOne(name string, links []string) error {
	info, err := p.sys.Lstat(name)
	if err != nil {
		return err
	}
	return p.relabel(name, p.rules.Load().labelOf(name, info.Mode&system.TypeMask, links...))
}

func (p *Policy) relabel(name, label string) error {
	if label == "" {
		return nil
	}
	if now, _ := p.sys.Label(name); now == label {
		return nil
	}
	// Some filesystems have one label for all their files.
	if err := p.sys.SetLabel(name, label); err != nil && !system.Missing(err) && !errors.Is(err, syscall.EOPNOTSUPP) {
		return fmt.Errorf("cannot label %s as %s: %w", name, label, err)
	}
	return nil
}

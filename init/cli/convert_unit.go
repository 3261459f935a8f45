//go:build !board

package cli

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

// isUnit reports whether a file's name is that of one of systemd's units.
func isUnit(file string) bool { return systemd.Name("a" + strings.ToLower(filepath.Ext(file))).Valid() }

// convertUnit converts a unit of a root, by its name. Without a root it converts a file, with the drop-ins beside it.
func convertUnit(file, rootFolder string) (lua string, found []source.Diagnostic, err error) {
	folder, name := filepath.Split(file)
	var root *units.Root
	switch {
	case rootFolder != "" && folder != "":
		return "", nil, usagef("with --root, give the unit's name alone: %s", name)
	case rootFolder != "":
		root = units.NewRoot(os.DirFS(rootFolder))
	default:
		absolute, err := filepath.Abs(folder)
		if err != nil {
			return "", nil, err
		}
		top := filepath.VolumeName(absolute) + string(filepath.Separator)
		inside := filepath.ToSlash(filepath.Clean(strings.TrimPrefix(absolute, top)))
		root = units.NewFolder(os.DirFS(top), inside, filepath.ToSlash(folder))
	}
	u, err := root.Load(systemd.Name(name))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil, usageError{err}
	}
	if err != nil {
		return "", nil, err
	}
	script := units.Alone(root, u)
	return script.Lua, script.Findings, nil
}

//go:build linux

package debian

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/adopt"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// Adopted returns the files that `moonrise adopt` writes for the gateway, for Config.Files. It needs no privilege.
func Adopted(t testing.TB) rig.Files {
	t.Helper()
	plan, err := adopt.New(os.DirFS(filepath.Join(Config{}.cacheDir(t), "root")), adopt.Options{})
	check(t, err)
	files := rig.Files{}
	for _, f := range plan.Files {
		files[adopt.Folder+"/"+f.Name] = f.Lua
	}
	return files
}

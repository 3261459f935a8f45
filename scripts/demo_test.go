package scripts

import (
	"io/fs"
	"testing"
	"testing/fstest"
)

func TestDemoIsRootedAtItsInitRC(t *testing.T) {
	if err := fstest.TestFS(Demo, "init.rc", "etc/moonrise/thermostat.lua", "opt/sensor.sh"); err != nil {
		t.Fatal(err)
	}
}

// `go install MODULE@VERSION` builds from an archive that lacks all such folders.
func TestNothingEmbeddedLiesInAVendorFolder(t *testing.T) {
	for _, files := range []fs.FS{Demo, Library} {
		if err := fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Name() == "vendor" {
				t.Errorf("%s would be missing from an installed binary", path)
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
}

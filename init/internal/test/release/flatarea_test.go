//go:build linux && release

package release

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// The release has only the trie, and its getprop has to keep working beside the flat area.
func TestAnOldAndroidRootGetsItsFlatAreaAtAnUpgrade(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		d := bootDevice(t, old, now, oldBinary, ns.Config{Txtar: `
-- default.prop --
ro.build.version.sdk=16
-- init.rc --
on property:ro.persistent_properties.ready=true
    setprop booted 1
`})
		trie := d.Sh("stat -c %i " + proparea.Path)
		d.Must(oldBinary, "reexec", newBinary)
		d.Must(oldBinary, "setprop", "booted", "upgraded")
		d.waitProp("booted", "upgraded")
		if flat := d.ReadFile(proparea.Path); !proparea.IsFlat([]byte(flat)) || !strings.Contains(flat, "upgraded") {
			t.Error("there is no flat area with the new value")
		}
		if d.Sh("grep -q upgraded "+proparea.TriePath+" && stat -c %i "+proparea.TriePath) != trie {
			t.Error("the trie that programs have mapped was replaced")
		}
	})
}

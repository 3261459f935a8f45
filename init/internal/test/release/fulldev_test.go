//go:build linux && release

package release

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// The release reserved no pages of its area, so the new binary may not assume any.
func TestAnInheritedAreaSurvivesAFullDev(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		d := bootDevice(t, old, now, oldBinary, ns.Config{Txtar: `
-- init.rc --
on boot
    mount tmpfs tmpfs /dev remount nosuid size=1m
on property:ro.persistent_properties.ready=true
    setprop booted 1
`})
		d.Sh("! head -c 2000000 /dev/zero >/dev/filler")
		d.Must(oldBinary, "reexec", newBinary)
		d.Sh(`i=0; while [ $i -lt 100 ] && ` + oldBinary + ` setprop n$i 1; do i=$((i+1)); done; [ $i -lt 100 ]`)
		d.Must(oldBinary, "setprop", "booted", "2")
		d.waitProp("booted", "2")
		d.Sh("rm /dev/filler")
		d.Must(oldBinary, "setprop", "fresh", "1")
		d.waitProp("fresh", "1")
	})
}

//go:build linux && release

package release

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// The release holds no signal for the new binary, which has to look after itself.
func TestSignalsDuringAnUpgradeEndInAShutdown(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		d := bootDevice(t, old, now, oldBinary, ns.Config{Txtar: `
-- init.rc --
on property:ro.persistent_properties.ready=true
    setprop booted 1
-- next --
#!/bin/sh
if [ $1 = boot ]; then
    (: >/tmp/flooding; while kill -QUIT 1 && kill -TERM 1; do :; done) &
    until [ -e /tmp/flooding ]; do :; done
fi
exec ` + newBinary + ` "$@"
`})
		d.Run(oldBinary, "reexec", "/next")
		if code := d.WaitExit(); code != 0 {
			t.Fatalf("PID 1 exited with code %d", code)
		}
		d.Log.Wait("shutting down")
	})
}

//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// The containers are nested in the sandbox, and hold only the binary and its files.
func TestBareContainers(t *testing.T) {
	t.Parallel()
	testenv.Tool(t, "unshare")
	testenv.Tool(t, "mount")
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on boot
-- bare/init.rc --
on boot
    exec -- /moonrise setprop asked 1
    write /dev/file x
    chown 4000000000 /dev/file
on property:asked=1
    powerctl shutdown
`})
	for name, prepare := range map[string]string{
		"nodev":    "true",
		"readonly": "mkdir dev && mount --bind $PWD $PWD && mount -o remount,bind,ro $PWD",
	} {
		r := s.Run("unshare", "-pfm", "--kill-child", "sh", "-c",
			"cp -r /bare /tmp/"+name+" && cd /tmp/"+name+" && cp /sbin/moonrise . && "+prepare+" && exec unshare -R $PWD /moonrise")
		if r.Code != 0 || strings.Contains(r.Stdout, "cannot") || strings.Contains(r.Stdout, "error") ||
			!strings.Contains(r.Stdout, "this user namespace has no such user") {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestASocketOwnerThatTheContainerLacksIsNamed(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start web
service web /probe sleep
    socket web stream 0660 4000000000 root
`})
	s.Log.Wait("web starts without one of its options: .* may lack its owner, 4000000000:0")
}

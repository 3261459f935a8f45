//go:build linux && vm

package vm

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// With fs.protected_hardlinks off, as a mainline kernel has it, the user can make the hard link itself.
func TestAUsersLinksOnAnOldKernel(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Kernel: "5.10", Agent: true, Txtar: `
-- init.rc --
on boot
    write /proc/sys/fs/protected_hardlinks 0
    mkdir /data
    write /data/key secret
    mkdir /data/app 0755 1000 1000
    exec - 1000 1000 -- /bin/sh -c "cd /data/app; ln -s ../key soft; ln ../key hard; echo own >own; ln -s own mine"
    class_start default
service soft /bin/sh -c "echo changed >&3"
    oneshot
    user 1000
    file /data/app/soft rw
service hard /bin/sh -c "echo changed >&3"
    oneshot
    user 1000
    file /data/app/hard rw
service mine /bin/sh -c "cat <&3 >/data/app/read"
    oneshot
    user 1000
    file /data/app/mine r
`})
	m.Console.Wait(`soft starts without one of its options: .* belongs to uid 1000`)
	m.Console.Wait(`hard starts without one of its options: .* is a hard link`)
	m.WaitSh("grep own /data/app/read && grep secret /data/key")
}

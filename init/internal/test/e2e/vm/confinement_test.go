//go:build linux && vm

package vm

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

func TestConfinementAndTerminalsOnAnOldKernel(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Kernel: "5.10", Agent: true, Txtar: rig.Confinement + `
-- etc/moonrise/terminal.rc --
service spoiler /bin/sh -c "setsid sh /spoil &"
    oneshot
service shell /bin/sh -i
    console ttyS0
    reset_terminal
service devices /bin/sh -c "ls /dev >/tmp/devices; mknod /tmp/node c 1 3 || echo refused >>/tmp/devices"
    private_devices
    oneshot
-- spoil --
trap '' HUP
exec </dev/ttyS0
stty 19200 raw -echo
echo >/tmp/spoilt
exec sleep 1000
`})
	rig.CheckConfinement(t, m.Sh)
	m.Sh("/sbin/start devices")
	const want = "__properties__ fd full log null ptmx pts random socket stderr stdin stdout tty urandom zero refused"
	if got := m.WaitSh("grep -q refused /tmp/devices && echo $(grep -vx 'shm\\|mqueue' /tmp/devices)"); got != want {
		t.Errorf("a private /dev has %s", got)
	}

	m.Sh("/sbin/start spoiler")
	m.WaitSh("cat /tmp/spoilt && /sbin/start shell")
	m.Console.Expect("# ")
	m.Send("echo $TERM $(stty speed); sh -c 'echo $((6*7)); exec sleep 1000'\r")
	m.Console.Expect("vt220 19200")
	m.Console.Expect("42")
	m.Send("\x1a") // Ctrl-Z
	m.Console.Expect("Stopped")
}

//go:build linux && vm

package vm

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

func TestADisabledServiceStaysOffAfterAForcedReboot(t *testing.T) {
	t.Parallel()
	disk := vm.NewDisk(t, 16, "data", fstest.MapFS{})
	m := vm.Boot(t, vm.Config{Agent: true, Reboots: true, Disks: []string{disk}, Load: []string{"ext4"}, Txtar: `
-- init.rc --
on init
    start early
on fs
    mkdir /data
    mount ext4 /dev/vda /data wait
on boot
    class_start main
    setprop test.up 1
on shutdown
    write /dev/kmsg "<0>the last action"
service early /probe sleep
service web /probe sleep
    class main
`})
	m.WaitProp("test.up", "1")
	m.Sh("/sbin/systemctl disable web early")
	m.Start("/sbin/reboot -f")
	m.Console.Expect("reboot: Restarting system\n")
	m.WaitReset()
	if strings.Contains(m.Console.String(), "the last action") {
		t.Error("reboot -f ran the actions on shutdown")
	}

	m.WaitProp("test.up", "1")
	m.WaitProp("init.svc.early", "stopped")
	m.Sh("/sbin/status web | grep 'moonrise disable' && test -z \"$(/sbin/getprop init.svc.web)\"")
	m.Start("/sbin/shutdown -h now")
	m.Console.Expect("the last action")
	m.WaitPowerOff()
}

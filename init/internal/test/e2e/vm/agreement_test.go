//go:build linux && vm

package vm

import (
	"os"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/agree"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// The other examples are held against the dry run in namespaces; this one needs a USB stick.
func TestDryRunAgreesOnUSBStorage(t *testing.T) {
	t.Parallel()
	root := testenv.ModuleRoot() + "/scripts/examples/usb-storage"
	m := vm.Boot(t, vm.Config{
		Root: os.DirFS(root), Cmdline: agree.Cmdline, Agent: true,
		Files: rig.Files{"sbin/blkid": "#!/bin/sh\necho \"$1: TYPE=\\\"ext4\\\"\"\n"},
		Load:  []string{"xhci_pci", "usb_storage", "sd_mod", "crc32c_generic", "ext4"},
		Args:  []string{"-device", "qemu-xhci", "-drive", "if=none,id=stick,format=raw,file=" + vm.NewDisk(t, 8, "stick", fstest.MapFS{})},
	})
	m.Sh("true") // the boot is over
	const stick = `SUBSYSTEM = "block", DEVNAME = "sda", DEVPATH = "/devices/pci0/usb2/2-1/block/sda" }`
	agree.Check(t, root, m.Console, "rig",
		agree.Step{
			Scenario: `program("blkid", { stdout = 'sda: TYPE="ext4"' }) boot() uevent { ` + stick,
			Real:     func() { m.QMP("device_add", `{"driver": "usb-storage", "drive": "stick", "id": "usb"}`) },
		},
		agree.Step{Scenario: `uevent { ACTION = "remove", ` + stick, Real: func() { m.QMP("device_del", `{"id": "usb"}`) }},
	)
}

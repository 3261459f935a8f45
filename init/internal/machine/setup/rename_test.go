package setup_test

import (
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestParametersFollowARenamedInterface(t *testing.T) {
	const file = "/proc/sys/net/ipv4/conf/lan0/forwarding"
	r := dryrun.New(dryrun.Options{Root: fstest.MapFS{
		"init.rc":         {Data: []byte("import moonrise:linux\non boot\n    setprop test.up 1\n")},
		"etc/sysctl.conf": {Data: []byte("net.ipv4.conf.lan0.forwarding = 1\n")},
	}})
	r.Engine.Start()
	r.Settle()
	r.Sys.Uevent("ACTION=add", "SUBSYSTEM=net", "DEVPATH=/devices/pci/net/eth0", "INTERFACE=eth0")
	r.Settle()

	r.Sys.Supply(file, []byte("0\n"))
	if got := system.ReadText(r.Sys, file); got != "0" {
		t.Fatalf("before the new name, the parameter is %q", got)
	}
	r.Sys.Uevent("ACTION=move", "SUBSYSTEM=net", "DEVPATH=/devices/pci/net/lan0",
		"DEVPATH_OLD=/devices/pci/net/eth0", "INTERFACE=lan0")
	r.Settle()
	if got := system.ReadText(r.Sys, file); got != "1" {
		t.Errorf("after the new name, the parameter is %q, want 1", got)
	}
}

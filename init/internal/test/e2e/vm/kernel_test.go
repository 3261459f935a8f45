//go:build linux && vm

package vm

import (
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

const udevRoot = `
-- init.rc --
import moonrise:linux
on early-init
    mount tmpfs tmpfs /run
service devices /lib/systemd/systemd-udevd
    disabled
service server /usr/sbin/chronyd -d -x -u root "local stratum 3" allow "cmdport 0" "pidfile /run/server.pid"
    disabled
service client /usr/sbin/chronyd -d -u root "server 127.0.0.1 minpoll -2 maxpoll -2" "port 0" "pidfile /run/client.pid"
    disabled
-- etc/udev/rules.d/99-test.rules --
KERNEL=="vdb1", MODE="0604"
`

func TestLinksAreUdevsAndThePowerButtonShutsDown(t *testing.T) {
	t.Parallel()
	disk := debian.NewDisk(t, debian.Config{Txtar: udevRoot})
	m := disk.Boot(debian.BootOptions{Disks: []string{diskWithNamedPartition(t, "my data")}})
	m.WaitSh("test -e /dev/.coldboot_done -a ! -e /dev/.booting")
	m.WaitProp("sys.time.synced", "0")
	m.Sh("moonrise reexec; ip link set lo up; moonrise start server; moonrise start client")
	expectOutput(t, m.Machine, "cd /dev; stat -c %a:%g vdb1 tty1 ttyS0 net/tun fuse; readlink rtc",
		"660:6 620:5 660:20 666:0 666:0 rtc0")

	const label = `/dev/disk/by-label/a\x20b\x2fé`
	stick := vm.NewDisk(t, 4, "a b/é", fstest.MapFS{})
	m.PlugDisk("first", stick)
	m.WaitSh("test -b '" + label + "'")
	const links = "find /dev/disk/by-label /dev/disk/by-*uuid /dev/disk/by-partlabel -type l -printf '%p %l\\n' | sort"
	ours := m.WaitSh("test $(ls /dev/disk/by-uuid | wc -l) = 2; " + links)
	m.Unplug("first")
	m.WaitSh("test ! -L '" + label + "'")

	// Udev makes the same links, and its permissions last.
	m.Sh("rm -r /dev/disk; moonrise start devices")
	m.WaitSh("udevadm control --ping")
	m.PlugDisk("second", stick)
	m.WaitSh("test -b /dev/vdc")
	m.Sh("udevadm trigger -c add -s block; udevadm settle; moonrise reload")
	if udevs := m.Sh(links); udevs != ours {
		t.Errorf("init made:\n%s\nudev made:\n%s", ours, udevs)
	}
	expectOutput(t, m.Machine, "stat -c %a /dev/vdb1; ls /dev/block | grep -c vdc || true", "604 0")

	m.WaitProp("sys.time.synced", "1")
	m.QMP("system_powerdown", "")
	m.WaitPowerOff()
	disk.Fsck()
}

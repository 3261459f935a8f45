//go:build linux && vm

package vm

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// wantOutputs runs each script, and requires a part of its output.
func wantOutputs(t *testing.T, sh func(string) string, wants [][2]string) {
	t.Helper()
	for _, w := range wants {
		if got := sh(w[0]); !strings.Contains(got, w[1]) {
			t.Errorf("%s printed %q, want %q", w[0], got, w[1])
		}
	}
}

const countFindings = `moonrise logs | grep -E 'error:|warning:' || echo no findings`

// The first boot is an ordinary one. The second has a read-only root, no machine id, and a clock in the past.
func TestTheProfileKeepsDebianAcrossBoots(t *testing.T) {
	t.Parallel()
	disk := debian.NewDisk(t, debian.Config{Txtar: `
-- etc/moonrise/main.rc --
import moonrise:linux
on property:ro.persistent_properties.ready=true
    write /run/booted 1
service getty /sbin/agetty ttyS0 vt100
-- etc/fstab --
/store/state /var/lib/moonrise none bind 0 0
/store/log /var/log none bind 0 0
LABEL=store /store ext4 noatime 0 2
/dev/vda / ext4 errors=remount-ro 0 1
LABEL=absent /mnt ext4 noauto 0 2
/dev/vdc none swap sw,x-systemd.makefs 0 0
-- etc/sysctl.d/local.conf --
vm.swappiness = 17
`})
	store := vm.NewDisk(t, 16, "store", fstest.MapFS{"state/.keep": {}, "log/wtmp": {Mode: 0o664}})
	options := debian.BootOptions{
		Disks: []string{store, vm.NewDisk(t, 8, "", nil)}, Cmdline: "moonrise.safe_mode.boots=5",
		Args: []string{"-rtc", "base=2031-02-03T04:05:06"},
	}
	m := disk.Boot(options)
	m.WaitSh("test -e /run/booted")
	m.Login()
	wantOutputs(t, m.Sh, [][2]string{
		{countFindings, "no findings"},
		{"moonrise logs | grep -o 'vd. clean' | xargs", "vda clean vdb clean"},
		{"findmnt -no OPTIONS /", "rw,relatime,errors=remount-ro"},
		{"findmnt -no OPTIONS /dev/pts", "gid=5,mode=620"},
		{"findmnt -no FSTYPE /dev/mqueue", "mqueue"},
		{"cat /proc/swaps", "/dev/vdc"},
		{"sysctl -n vm.swappiness fs.protected_regular kernel.hostname | xargs", "17 2 gateway"},
		{"who -b", "Feb  3 04:0"},
		{"who", "root     ttyS0"},
		{"setprop persist.a kept; cat /store/state/boots", "1"},
	})
	m.Send("exit\n")
	m.WaitSh("utmpdump /var/log/wtmp | grep '^.8.*ttyS0'")
	seed := m.Sh("md5sum </store/state/random-seed")
	m.Sh("sed -i s/errors=remount-ro/ro/ /etc/fstab; : >/etc/machine-id")
	m.Start("moonrise poweroff")
	m.WaitPowerOff()
	disk.Fsck()

	options.Args = []string{"-rtc", "base=2001-01-01T00:00:00"}
	m = disk.Boot(options)
	m.WaitSh("test -e /run/booted")
	wantOutputs(t, m.Sh, [][2]string{
		{countFindings, "no findings"},
		{"findmnt -no OPTIONS /", "ro,"},
		{"date +%F", "2031-02-03"},
		{"getprop persist.a; cat /store/state/boots", "kept\n2"},
		{"cmp /etc/machine-id /store/state/machine-id && wc -c </etc/machine-id", "33"},
		{"last -x | cut -d' ' -f1 | xargs", "runlevel reboot shutdown root runlevel reboot"},
	})
	if m.Sh("md5sum </store/state/random-seed") == seed {
		t.Error("the random seed is the same in two boots")
	}
}

// The fstab has the lines that Buildroot ships.
func TestTheProfileOnASmallRoot(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Modules: []string{"dummy"}, Cmdline: "moonrise.profile=linux", Txtar: `
-- init.rc --
on init
    hostname own
on property:ro.persistent_properties.ready=true
    setprop test.booted 1
-- etc/hostname --
other
-- etc/modules --
dummy
-- etc/sysctl.conf --
net.ipv4.conf.*.arp_ignore = 2
net.ipv4.conf.late.arp_announce = 1
-- etc/fstab --
/dev/root / ext2 rw,noauto 0 1
proc /proc proc defaults 0 0
devpts /dev/pts devpts defaults,gid=5,mode=620,ptmxmode=0666 0 0
tmpfs /dev/shm tmpfs mode=1777 0 0
tmpfs /tmp tmpfs mode=1777 0 0
tmpfs /run tmpfs mode=0755,nosuid,nodev,size=8m 0 0
sysfs /sys sysfs defaults 0 0
`})
	m.WaitProp("test.booted", "1")
	wantOutputs(t, m.Sh, [][2]string{
		{"/sbin/" + countFindings, "no findings"},
		{"hostname", "own"},
		{"cat /proc/sys/net/ipv4/conf/dummy0/arp_ignore", "2"},
		{"grep -c ' /run ' /proc/mounts; grep ' /run ' /proc/mounts | grep -o 'size=[0-9]*'", "1\nsize=8192"},
	})
	m.Sh("ip link add late type dummy")
	m.WaitSh("grep 1 /proc/sys/net/ipv4/conf/late/arp_announce")
}

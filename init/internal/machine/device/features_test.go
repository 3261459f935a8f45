package device_test

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const ordinaryRoot = `
-- etc/group --
tty:x:5:
disk:x:6:
dialout:x:20:
-- etc/ueventd.rc --
/dev/ttyUSB1 0600 root root
-- lib/modules/6.1/modules.devname --
tun net/tun c10:200
snd_timer snd/timer c116:33
ppp ppp c108:0
-- init.rc --
on early-init
    manage_devices yield_to_udev
    manage_devices groups
    manage_devices rtc_link
    manage_devices static_nodes
    power_button
on init
    manage_devices disk_links
on udev
    start devices
service devices /lib/systemd/systemd-udevd
    disabled
`

func TestDiskLinksFollowTheDisks(t *testing.T) {
	b := newBoard(t, ordinaryRoot)
	b.Uevent("SUBSYSTEM=block", "DEVNAME=sda1", "ID_FS_LABEL=my é/\\\xff", "ID_FS_UUID=12-AB", "PARTNAME=..", "PARTUUID=3-01")
	b.boot()
	b.plug("SUBSYSTEM=block DEVNAME=sdb ID_FS_UUID=12-AB ID_FS_LABEL=stick")
	b.expectFiles(`
		/dev/disk/by-label/my\x20é\x2f\x5c\xff -> ../../sda1
		/dev/disk/by-uuid/12-AB -> ../../sda1
		/dev/disk/by-partuuid/3-01 -> ../../sda1
		/dev/disk/by-partlabel absent
		/dev/disk/by-label/stick -> ../../sdb`)

	b.plug("ACTION=remove SUBSYSTEM=block DEVNAME=sda1")
	b.Disks = map[string]system.Disk{}
	relabelled := b.Disks["/dev/sdb"]
	relabelled.Label = "new"
	b.Disks["/dev/sdb"] = relabelled
	b.plug("ACTION=change SUBSYSTEM=block DEVNAME=sdb")
	b.expectFiles(`
		/dev/disk/by-uuid/12-AB -> ../../sdb
		/dev/disk/by-partuuid/3-01 absent
		/dev/disk/by-label/stick absent
		/dev/disk/by-label/new -> ../../sdb`)
}

func TestUsualGroupsStaticNodesAndTheClock(t *testing.T) {
	b := newBoard(t, ordinaryRoot)
	b.Supply("/proc/sys/kernel/osrelease", []byte("6.1\n"))
	for _, name := range []string{"tty1", "ttyUSB0", "ttyUSB1"} {
		b.plug("SUBSYSTEM=tty DEVNAME=" + name)
	}
	b.plug("SUBSYSTEM=rtc DEVNAME=rtc0")
	b.plug("SUBSYSTEM=block DEVNAME=sda")
	b.boot().expectFiles(`
		/dev/tty1 c 620 0:5
		/dev/ttyUSB0 c 660 0:20
		/dev/ttyUSB1 c 600 0:0
		/dev/sda b 660 0:6
		/dev/net/tun c 666 0:0
		/dev/snd/timer c 660 0:0
		/dev/ppp c 600 0:0
		/dev/rtc -> rtc0`)

	b.Supply("/sys/devices/virtual/rtc/rtc1/hctosys", []byte("1\n"))
	b.plug("SUBSYSTEM=rtc DEVNAME=rtc1")
	b.expectFiles("/dev/rtc -> rtc1")
	b.plug("ACTION=remove SUBSYSTEM=rtc DEVNAME=rtc1")
	b.expectFiles("/dev/rtc -> rtc0")
}

func supplyProcess(b *board, name, status string) {
	b.Supply("/proc/77/comm", []byte(name+"\n"))
	b.Supply("/proc/77/status", []byte(status))
}

func TestNodesAreLeftToUdevAndMdev(t *testing.T) {
	const left, made = "absent", "b 660 0:6"
	for name, c := range map[string]struct {
		arrange func(*board)
		want    string
	}{
		"a service":      {func(b *board) { b.trigger("udev") }, left},
		"by a script":    {func(b *board) { supplyProcess(b, "mdev", "Uid:\t0\t0\nNSpid:\t77\n") }, left},
		"the helper":     {func(b *board) { b.Supply("/proc/sys/kernel/hotplug", []byte("/sbin/mdev\n")) }, left},
		"not root's":     {func(b *board) { supplyProcess(b, "udevd", "Uid:\t9\t9\n") }, made},
		"in a container": {func(b *board) { supplyProcess(b, "udevd", "Uid:\t0\t0\nNSpid:\t77\t2\n") }, made},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBoard(t, ordinaryRoot).boot()
			c.arrange(b)
			b.plug("SUBSYSTEM=block DEVNAME=sda")
			b.reload()
			b.expectFiles("/dev/sda " + c.want)
		})
	}
}

func TestPowerButton(t *testing.T) {
	const node = "/dev/input/event0"
	power := system.Key{Code: 116, Down: true}
	for name, c := range map[string]struct {
		rc, process string
		held, down  bool
	}{
		"shuts down":         {down: true},
		"held from power-on": {held: true},
		"the root's action":  {rc: "on key-up-116\n  setprop a 1\n"},
		"the root's chord":   {rc: "service a /a\n  disabled\n  keycodes 116 114\n"},
		"acpid":              {process: "acpid"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBoard(t, ordinaryRoot+c.rc)
			supplyProcess(b, c.process, "Uid:\t0\t0\n")
			b.plug("SUBSYSTEM=input DEVNAME=input/event0")
			if c.held {
				b.Press(node, power)
			}
			b.boot().reload()
			if !c.held {
				b.Press(node, power)
			}
			b.advance(0)
			if b.engine.Closing() != c.down {
				t.Errorf("shutting down is %v, want %v", b.engine.Closing(), c.down)
			}
		})
	}
}

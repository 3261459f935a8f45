//go:build linux && vm

package vm

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image/color"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// diskWithNamedPartition makes a disk of 2 MiB with a GUID partition table.
func diskWithNamedPartition(t *testing.T, name string) string {
	const sector, last = 512, 4095
	le := binary.LittleEndian
	disk := make([]byte, (last+1)*sector)
	disk[450], disk[510], disk[511] = 0xee, 0x55, 0xaa // the protective MBR
	le.PutUint32(disk[454:], 1)
	le.PutUint32(disk[458:], last)

	header, table := disk[sector:sector+92], disk[2*sector:34*sector]
	copy(table, "any type but nil"+"and any uuid too")
	le.PutUint64(table[32:], 2048)
	le.PutUint64(table[40:], 3071)
	for i := range len(name) {
		table[56+2*i] = name[i]
	}
	copy(header, "EFI PART\x00\x00\x01\x00\x5c")
	for at, value := range map[int]uint32{24: 1, 32: last, 40: 34, 48: last - 33, 72: 2, 80: 128, 84: 128, 88: crc32.ChecksumIEEE(table)} {
		le.PutUint32(header[at:], value)
	}
	le.PutUint32(header[16:], crc32.ChecksumIEEE(header))

	file := t.TempDir() + "/disk.img"
	if err := os.WriteFile(file, disk, 0o644); err != nil {
		t.Fatal(err)
	}
	return file
}

// expectOutput fails the test unless a script prints the given words.
func expectOutput(t *testing.T, m *vm.Machine, script, want string) {
	t.Helper()
	if got := strings.Join(strings.Fields(m.Sh(script)), " "); got != want {
		t.Errorf("%s\n got: %s\nwant: %s", script, got, want)
	}
}

const deviceFiles = `
-- ueventd.rc --
/dev/block/vd*                        0660 root system
/dev/block/pci/*/*/by-name/photos     0640 media media_rw
/dev/input/*                          0660 root input
/sys/class/block/vd* queue/read_ahead_kb 0664 system system
firmware_directories /vendor/blobs
external_firmware_handler /devices/virtual/misc/test_firmware/chosen.bin system /vendor/bin/choose
this line is broken
-- vendor/bin/choose --
#!/bin/sh
[ "$FIRMWARE $(id -u)" = "chosen.bin 1000" ] && echo radio.bin
-- vendor/blobs/link.bin -> radio.bin --
-- init.rc --
on early-init
    start ueventd
    device /dev/ttyS0 0620 shell radio
on init
    exec -- /bin/sh -c "readlink /dev/block/by-name/system > /at-init; ls /dev/.booting /dev/.coldboot_done >> /at-init"
    hardware_watchdog 20
on device-removed-/dev/block/by-name/photos
    setprop photos gone
on key-down-30
    setprop key.a down
on key-up-30
    setprop key.a ${key.a}-up
service ueventd /sbin/ueventd
    critical
service bugreport /probe sleep
    disabled
    keycodes 29 48
-- init.lua --
local disks = 0
on("uevent:ACTION=add,SUBSYSTEM=block,DEVTYPE=partition", function(ev)
  setprop("partition." .. ev.PARTNAME, ev.DEVNAME)
end)
on("uevent:ACTION=add,DEVNAME=ram*", function() disks = disks + 1; setprop("ram.disks", disks) end)
on("uevent:SUBSYSTEM=forged", function() setprop("forged", 1) end)
`

func TestDevices(t *testing.T) {
	t.Parallel()
	var firmware, logo []byte
	for i := range uint32(50_000) {
		firmware = binary.BigEndian.AppendUint32(firmware, i*2654435761)
	}
	// Whatever the width, the top is red and what follows is blue.
	for _, colour := range []uint16{0xf800, 0x001f, 0x001f, 0x001f} {
		logo = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(logo, 40_000), colour)
	}
	m := vm.Boot(t, vm.Config{
		Agent: true, Txtar: deviceFiles, Cmdline: "androidboot.bootchart=1 brd.rd_nr=100",
		Files: rig.Files{
			"vendor/blobs/radio.bin": string(firmware), "initlogo.rle": string(logo),
			"vendor/etc/init/chart.rc": "on boot\n    bootchart_init\n",
		},
		// Nothing loads these by name, but for the last two.
		Modules: []string{"virtio_pci", "virtio_blk", "virtio_input", "virtio_rng", "evdev", "bochs", "i6300esb", "test_firmware", "brd"},
		Args: []string{
			"-device", "VGA", "-device", "virtio-rng-pci", "-device", "i6300esb",
			"-drive", "id=system,if=none,format=raw,file=" + diskWithNamedPartition(t, "system"), "-device", "virtio-blk-pci,drive=system,addr=9",
		},
	})
	trigger := func(rc string) {
		m.Sh("mkdir -p /etc/moonrise; printf 'on now\n" + rc + "\n' > /etc/moonrise/now.rc; /sbin/moonrise reload; /sbin/trigger now")
	}

	// Coldboot: the drivers came by modalias, and the links before `on init`.
	m.WaitProp("partition.system", "vda1")
	expectOutput(t, m, "cat /at-init", "/dev/block/vda1 /dev/.booting /dev/.coldboot_done")
	expectOutput(t, m, "cd /dev; stat -c '%a:%u:%g' block/vda1 vda1 ttyS0 null /sys/block/vda/queue/read_ahead_kb",
		"660:0:1000 660:0:1000 620:2000:1001 666:0:0 664:1000:1000")
	expectOutput(t, m, "cd /dev/block/pci/pci0000:00/0000:00:09.0; for l in vda by-name/system by-num/p1; do readlink $l; done",
		"/dev/block/vda /dev/block/vda1 /dev/block/vda1")
	expectOutput(t, m, "[ ! -e /dev/.booting ]; cat /proc/sys/vm/mmap_rnd_bits /proc/sys/vm/mmap_rnd_compat_bits /sys/class/watchdog/watchdog0/state", "32 16 active")
	m.Console.Wait(`/ueventd.rc:7: error: "this" is neither`)

	screen := m.Screen()
	if top, below := screen.At(5, 5), screen.At(5, 100); top != (color.RGBA{255, 0, 0, 255}) || below != (color.RGBA{0, 0, 255, 255}) {
		t.Errorf("the screen shows %v above %v, not red above blue", top, below)
	}

	chart := m.WaitSh("cd /data/bootchart; grep -q /sbin/ueventd proc_ps.log; cat header proc_stat.log proc_diskstats.log proc_ps.log")
	for _, want := range []string{`^version = Android init 0.8\n`, `\nsystem.uname = Linux \d`, `\n\d+\ncpu  \d`, ` vda1 \d`, `\n\d+\n1 \(/init\) [RS] 0 `} {
		if !regexp.MustCompile(want).MatchString(chart) {
			t.Errorf("the boot chart lacks %q:\n%.2000s", want, chart)
		}
	}

	// All that follows is the work of a second binary.
	m.Sh("/sbin/moonrise reexec")

	m.Sh("/probe uevent add /devices/virtual/forged/mine SUBSYSTEM=forged MAJOR=1 MINOR=1 DEVNAME=mine DEVMODE=0666")
	m.Console.Wait("ignoring a uevent: the message is not from the kernel")

	m.PlugDisk("photos", diskWithNamedPartition(t, "photos"))
	m.WaitProp("partition.photos", "vdb1")
	expectOutput(t, m, "stat -Lc '%a:%u:%g' /dev/block/by-name/photos; [ ! -e /dev/mine ]; /sbin/getprop forged", "640:1013:1023")
	m.Unplug("photos")
	m.WaitProp("photos", "gone")
	expectOutput(t, m, "ls /dev/block/by-name; ls /dev/block | grep vd", "system vda vda1")

	trigger("modprobe test_firmware")
	m.WaitSh("echo 1 > /proc/sys/kernel/firmware_config/force_sysfs_fallback; [ -e /dev/test_firmware ]")
	const request = "> /sys/devices/virtual/misc/test_firmware/trigger_request"
	for _, name := range []string{"radio.bin", "link.bin", "chosen.bin"} {
		expectOutput(t, m, "printf "+name+request+"; sha256sum < /dev/test_firmware", fmt.Sprintf("%x -", sha256.Sum256(firmware)))
	}
	if m.Run("printf absent.bin"+request).Code == 0 {
		t.Error("firmware that does not exist was served")
	}
	m.Console.Wait(`cannot load the firmware "absent.bin": it is in none of /vendor/blobs`)

	m.Keys("a")
	m.WaitProp("key.a", "down-up")
	m.Keys("ctrl", "b")
	m.WaitProp("init.svc.bugreport", "running")
	// QEMU sends keys to the keyboard that the guest took on last.
	m.Sh("/sbin/stop bugreport")
	m.QMP("device_add", `{"driver": "virtio-keyboard-pci"}`)
	m.WaitSh("node=$(ls -d /sys/bus/virtio/devices/*/input/input*/event*); ls -l /proc/1/fd | grep /dev/input/${node##*/}")
	m.Keys("ctrl", "b")
	m.WaitProp("init.svc.bugreport", "running")

	// A buffer that holds two events overflows, and no disk is missed or heard twice.
	m.Sh("echo uevent_socket_rcvbuf_size 1 >> /ueventd.rc")
	trigger("modprobe brd")
	m.Console.Wait("the kernel has dropped events; looking through /sys again")
	m.WaitProp("ram.disks", "100")
	expectOutput(t, m, "ls /dev/block | grep -c ram; /sbin/getprop ram.disks; /sbin/getprop init.svc.ueventd", "100 100 running")

	m.Start("/sbin/poweroff")
	m.WaitPowerOff()
	for line := range strings.Lines(m.Console.String()) {
		if regexp.MustCompile(`cannot|did not stop`).MatchString(line) && !regexp.MustCompile(`absent.bin|dropped events`).MatchString(line) {
			t.Errorf("the console says: %s", line)
		}
	}
}

// Here /dev is a tmpfs, and BusyBox's mdev is the ueventd until it is stopped.
func TestDevicesOnTmpfsWithAForeignUeventd(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Load: []string{"virtio_pci", "virtio_blk"}, Cmdline: "rdinit=/on-tmpfs", Txtar: `
-- on-tmpfs --
#!/bin/sh
mount -t tmpfs dev /dev
mknod /dev/ttyS1 c 4 65
exec /init
-- etc/mdev.conf --
vd.* 5:5 0606
-- vendor/bin/ueventd --
#!/bin/sh
busybox mdev -df &
until [ -e /dev/kmsg -a -e /dev/mem -a -e /dev/vcs ]; do usleep 50000; done
touch /dev/by-mdev /dev/.coldboot_done
wait
-- ueventd.rc --
/dev/block/vd* 0660 root system
-- init.rc --
on early-init
    start ueventd
on init
    copy /dev/by-mdev /at-init
on uevent:ACTION=add,DEVNAME=vda1
    setprop heard vda1
on device-added-/dev/block/vdb1
    setprop heard vdb1
service ueventd /vendor/bin/ueventd
`})
	m.WaitSh("[ -e /at-init -a ! -e /dev/.booting ]")
	m.PlugDisk("first", diskWithNamedPartition(t, "first"))
	m.WaitProp("heard", "vda1")
	m.WaitSh("[ $(stat -c %a:%u /dev/vda1) = 606:5 -a ! -e /dev/block ]")

	m.Sh("/sbin/stop ueventd")
	m.PlugDisk("second", diskWithNamedPartition(t, "second"))
	m.WaitProp("heard", "vdb1")
	expectOutput(t, m, "stat -Lc '%F:%a:%g' /dev/vdb1 /dev/block/by-name/second", "block special file:660:1000 block special file:660:1000")
	m.Unplug("second")
	m.WaitSh("[ ! -e /dev/vdb1 -a ! -e /dev/block/vdb1 -a ! -L /dev/block/by-name/second ]")
}

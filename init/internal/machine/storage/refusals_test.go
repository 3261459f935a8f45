package storage_test

import (
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func writeProtected(d system.Disk) system.Disk {
	d.ReadOnly = true
	return d
}

func TestWriteProtectedDisks(t *testing.T) {
	disks := map[string]system.Disk{
		"/dev/sda": writeProtected(holding("ext4", "")),
		"/dev/sdb": writeProtected(blank()),
	}
	tell(t, []story{{
		name: "mounted read-only, and not checked", disks: disks, fstab: "/dev/sda /data ext4 defaults 0 2",
		did:  "Mount /data /dev/sda ext4 0x1\nTrigger nonencrypted",
		said: []string{"/dev/sda is write-protected, so /data is mounted read-only"},
	}, {
		name: "no warning with ro", disks: disks, fstab: "/dev/sda /data ext4 ro 0 2",
		did: "Mount /data /dev/sda ext4 0x1\nTrigger nonencrypted",
	}, {
		name: "by the command", disks: disks, rc: "mount ext4 /dev/sda /data nosuid",
		did:  "Mount /data /dev/sda ext4 0x3",
		said: []string{"/dev/sda is write-protected"},
	}, {
		name: "not formatted", disks: disks, fstab: "/dev/sdb /data ext4 defaults formattable",
		did:  "Trigger nonencrypted",
		said: []string{"cannot be formatted: the disk is write-protected"},
	}})
}

func TestPathsThatNothingMakes(t *testing.T) {
	const (
		byLabel = "/dev/disk/by-label/data"
		mount   = "mount ext4 " + byLabel + " /data"
		mounted = "Mount /data " + byLabel + " ext4 0x0"
	)
	stories := []story{{
		name: "in an fstab, with wait", fstab: byLabel + " /data ext4 defaults wait", did: "Trigger nonencrypted",
		said: []string{"did not appear within 20s; that link needs udev or `manage_devices disk_links`"},
	}, {
		name: "in an fstab", fstab: "/dev/disk/by-partuuid/12-01 /data ext4 defaults 0 0", did: "Trigger nonencrypted",
		said: []string{"and comes after early-init; or name the disk PARTUUID=12-01"},
	}, {
		name: "with init's own links", rc: "manage_devices disk_links\n" + mount, did: mounted,
	}, {
		name: "init makes no by-id", rc: "manage_devices disk_links\nmount ext4 /dev/disk/by-id/x /data",
		said: []string{"only udev makes that link"},
	}, {
		name: "as swap", rc: "swapon_all", fstab: "/dev/mapper/swap none swap defaults 0 0",
		said: []string{"/dev/mapper/swap does not exist"},
	}, {
		name: "waited for", rc: "wait /dev/serial/by-id/modem\nwait /dev/ttyUSB0\nwait /dev/input/event0",
		said: []string{"on a device this wait times out: nothing makes /dev/serial/by-id/modem"},
	}, {
		name: "before the coldboot", rc: "on early-init\nmount ext4 /dev/block/sda /a\nmount ext4 /dev/sda /b",
		did: "Mount /b /dev/sda ext4 0x0", said: []string{"/dev/block/sda does not exist"},
	}, {
		name: "after udev", rc: "exec /sbin/udevadm trigger\n" + mount, did: "Run /sbin/udevadm trigger\n" + mounted,
	}, {
		name: "after a script that may run udev", rc: "exec /etc/rcS\n" + mount, did: "Run /etc/rcS\n" + mounted,
		files: map[string]string{"etc/rcS": "#!/bin/sh\n", "sbin/udevd": ""},
	}, {
		name: "after another program", rc: "exec /bin/true\n" + mount, did: "Run /bin/true",
		files: map[string]string{"sbin/udevd": ""}, said: []string{"does not exist"},
	}, {
		name: "through the root's own link",
		rc:   "symlink /dev/block/platform/soc /dev/block/bootdevice\nmount ext4 /dev/block/bootdevice/by-name/a /a",
		did:  "Mount /a /dev/block/bootdevice/by-name/a ext4 0x0",
	}}
	for _, device := range []string{
		byLabel, "/dev/disk/by-id/mmc-1", "/dev/mapper/data", "/dev/vg0/data", "/dev/md/data", "/dev/root",
		"/dev/blok/sda", "/dev/block/by-label/data", "/dev/block/bootdevice/by-name/data",
	} {
		rc := "mount ext4 " + device + " /data"
		stories = append(stories, story{name: device, rc: rc, said: []string{device + " does not exist"}})
	}
	tell(t, stories)
}

func TestAdviceForBindMounts(t *testing.T) {
	missing := map[string]syscall.Errno{"Mount /b": syscall.ENOENT, "Stat /a": syscall.ENOENT}
	tell(t, []story{{
		name: "an fstab cannot wait for the source", fstab: "/a /b none bind wait", failing: missing,
		did:  "Trigger nonencrypted",
		said: []string{"/a does not exist; mount or make it before this line"},
	}, {
		name: "the command can", rc: "mount none /a /b bind", failing: missing,
		said: []string{"/a does not exist; if it appears late, add `wait`"},
	}, {
		name: "the kernel ignores propagation beside bind", rc: "mount none /a /b bind shared",
		failing: map[string]syscall.Errno{"Mount /b": syscall.EINVAL},
		said:    []string{"the source is unbindable"},
	}})
}

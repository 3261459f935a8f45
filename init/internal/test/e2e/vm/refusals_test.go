//go:build linux && vm

package vm

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func protectedDrive(image string) []string {
	return []string{"-drive", "if=virtio,format=raw,readonly=on,file=" + image}
}

// onOldAndNew runs a test on both kernels for amd64, whose errors differ.
func onOldAndNew(t *testing.T, test func(t *testing.T, c vm.Config)) {
	for _, c := range []vm.Config{{}, {Kernel: "5.10"}} {
		t.Run(c.Name(), func(t *testing.T) { test(t, c) })
	}
}

const protectedFiles = `
-- init.rc --
on fs
    mount_all
    swapon_all
    mkdir /again
    mount ext4 /dev/vda /again
    mkdir /image
    mount ext4 loop@/data/image /image
    mount ext4 /dev/vda /again remount
    setprop test.done 1
-- etc/fstab --
/dev/vda     /data   ext4  defaults  wait,check
/dev/vdb     /blank  ext4  defaults  wait,formattable
/data/image  /file   ext4  defaults  0 2
/dev/vdb     none    swap  defaults  formattable
-- sbin/e2fsck --
#!/bin/sh
touch /tmp/tool-ran
-- sbin/mkfs.ext4 --
#!/bin/sh
touch /tmp/tool-ran
`

func TestWriteProtectedDisks(t *testing.T) {
	t.Parallel()
	image := hostFile(t, vm.NewDisk(t, 2, "", fstest.MapFS{"inner": {Data: []byte("inner")}}))
	data := vm.NewDisk(t, 8, "", fstest.MapFS{"image": {Data: []byte(image)}, "outer": {Data: []byte("outer")}})
	onOldAndNew(t, func(t *testing.T, c vm.Config) {
		c.Txtar = protectedFiles
		c.Agent = true
		c.Load = []string{"virtio_pci", "virtio_blk", "ext4", "loop"}
		c.Args = append(protectedDrive(data), protectedDrive(vm.NewDisk(t, 2, "", nil))...)
		m := vm.Boot(t, c)
		m.WaitProp("test.done", "1")
		got := m.Sh("cat /data/outer /again/outer /file/inner /image/inner; grep -c 'ext4 ro' /proc/mounts; ls /tmp")
		if got != "outerouterinnerinner4" {
			t.Errorf("the files, the count of read-only mounts and /tmp are %q", got)
		}
		for _, want := range []string{
			`fstab:1: warning: /dev/vda is write-protected, so /data is mounted read-only`,
			`fstab:2: error: .* cannot be formatted: the disk is write-protected`,
			`fstab:3: warning: /dev/\S*loop0 is write-protected, so /file is mounted read-only`,
			`fstab:4: error: cannot swap to /dev/vdb: the disk is write-protected`,
			`init.rc:5: warning: /dev/vda is write-protected, so /again is mounted read-only`,
			`init.rc:7: warning: /dev/\S*loop1 is write-protected, so /image is mounted read-only`,
			`init.rc:8: error: .*its disk is write-protected`,
		} {
			m.Console.Wait(want)
		}
	})
}

// The root is on the disk, so this also shows what /dev holds after switch_root.
func TestWriteProtectedRoot(t *testing.T) {
	t.Parallel()
	binary, err := rig.Build(rig.MoonrisePackage, "amd64")
	if err != nil {
		t.Fatal(err)
	}
	root, err := rig.Root(`
-- init.lua --
on("fs", function()
  log.warn("mount_all: " .. tostring(mount_all()))
  log.warn("dev: " .. tostring(fs.exists("/dev/stderr") and fs.exists("/dev/fd/0") and write("/dev/shm/a", "x")))
end)
-- etc/fstab --
/dev/vda  /  ext4  defaults  0 1
-- sbin/broken --
#!/bin/absent
-- dev/ --
-- proc/ --
-- sys/ --
`, rig.Files{"init 0755": hostFile(t, binary)})
	if err != nil {
		t.Fatal(err)
	}
	m := vm.Boot(t, vm.Config{
		Load: []string{"virtio_pci", "virtio_blk", "ext4"}, Args: protectedDrive(vm.NewDisk(t, 24, "", root)), Txtar: `
-- init.rc --
on fs
    mkdir /sysroot
    mount ext4 /dev/vda /sysroot wait
    switch_root /sysroot /sbin/broken
    switch_root /sysroot
`})
	m.Console.Expect(`init.rc:4: error: .*its interpreter "/bin/absent" does not exist`)
	m.Console.Expect(`fstab:1: warning: /dev/\S*vda is write-protected, so / stays read-only`)
	m.Console.Expect("mount_all: true")
	m.Console.Expect("dev: true")
}

// refusals are lines that the kernel refuses, each with a part of the right message.
func refusals() [][2]string {
	return [][2]string{
		{"insmod /lib/vfat.ko", `unknown symbol in the module: it needs "fat"`},
		{"insmod /lib/absent.ko", "no such file"},
		{"insmod /init.rc", "it is not a module"},
		{"insmod /lib/packed.ko.xz", "ship the module uncompressed"},
		{"insmod /lib/loop.ko max_loop=many", "an option is wrong"},
		{"mount vfat /dev/vda /mnt", "the kernel has no vfat"},
		{"mount ext4 /dev/vda /absent", "the mount point /absent does not exist"},
		{"mount ext4 /dev/vdz /mnt", "/dev/vdz does not exist; if it appears late, add `wait`"},
		{"mount ext4 /dev/disk/by-label/data /mnt", "name the disk LABEL=data"},
		{"mount ext4 /init.rc /mnt", "write loop@/init.rc"},
		{"mount ext4 /dev/unbound /mnt", "no disk is behind the node"},
		{"mount ext4 /dev/vda /mnt colour=red", "an option is wrong"},
		{"mount tmpfs tmpfs /mnt colour=red", "an option is wrong"},
		{"mount tmpfs tmpfs /mnt remount", "nothing is mounted there"},
		{"mount none /absent /mnt bind", "/absent does not exist"},
		{"mount none /init.rc /mnt bind", "a file only on a file"},
		{"umount /mnt", "nothing is mounted there"},
		{"umount /dev", "a program still uses it"},
		{"swapoff /dev/vda", "it is not in use as swap"},
		{"ifup eth7", "no network interface has that name"},
		{"hostname " + strings.Repeat("x", 65), "limit of 64 bytes"},
	}
}

func TestTheKernelsRefusalsAreExplained(t *testing.T) {
	t.Parallel()
	onOldAndNew(t, func(t *testing.T, c vm.Config) {
		assets, err := vm.Assets(c.Name())
		if err != nil {
			testenv.Skip(t, "%v", err)
		}
		module := func(name string) string {
			return hostFile(t, strings.TrimSpace(hostTool(t, "find", assets+"/lib", "-name", name)))
		}
		rc := "on boot\n    mknod /dev/unbound b 240 9\n"
		for _, refusal := range refusals() {
			rc += "    " + refusal[0] + "\n"
		}
		c.Files = rig.Files{
			"init.rc": rc, "mnt/": "", "lib/packed.ko.xz": strings.Repeat("\xfd7zXZ", 100),
			"lib/vfat.ko": module("vfat.ko"), "lib/loop.ko": module("loop.ko"),
		}
		c.Disks = []string{vm.NewDisk(t, 2, "", fstest.MapFS{})}
		c.Load = []string{"ext4"}
		m := vm.Boot(t, c)
		const firstLine = 3
		for i, refusal := range refusals() {
			said := m.Console.Expect(fmt.Sprintf(`init.rc:%d: error: (.*)\n`, firstLine+i))[1]
			if !strings.Contains(said, refusal[1]) {
				t.Errorf("%s: it says %q, want %q", refusal[0], said, refusal[1])
			}
		}
	})
}

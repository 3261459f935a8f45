//go:build linux && vm

package vm

import (
	"bytes"
	"debug/elf"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// hostTool runs a program of the host on a test's own files.
func hostTool(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := exec.Command(testenv.Tool(t, name), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return string(out)
}

func hostFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// withHostPrograms adds programs of the host to a guest's /sbin, with their libraries.
func withHostPrograms(t *testing.T, files rig.Files, names ...string) rig.Files {
	t.Helper()
	for _, name := range names {
		program := testenv.Tool(t, name)
		files["sbin/"+name+" 0755"] = hostFile(t, program)
		if f, err := elf.NewFile(strings.NewReader(files["sbin/"+name+" 0755"])); err != nil || f.Machine != elf.EM_X86_64 {
			testenv.Skip(t, "%s is not a program for amd64", program)
		}
		for _, library := range regexp.MustCompile(`/\S+`).FindAllString(hostTool(t, "ldd", program), -1) {
			files[library[1:]+" 0755"] = hostFile(t, library)
		}
	}
	return files
}

func patchDisk(t *testing.T, disk string, offset int, data []byte) {
	t.Helper()
	f, err := os.OpenFile(disk, os.O_WRONLY, 0)
	if err == nil {
		defer f.Close()
		_, err = f.WriteAt(data, int64(offset))
	}
	if err != nil {
		t.Fatal(err)
	}
}

// wantClean fails unless an ext4 image was unmounted in order.
func wantClean(t *testing.T, image string) {
	t.Helper()
	if header := hostTool(t, "dumpe2fs", "-h", image); strings.Contains(header, "needs_recovery") || !regexp.MustCompile(`state: +clean\n`).MatchString(header) {
		t.Errorf("%s is not clean:\n%s", image, header)
	}
	hostTool(t, "e2fsck", "-fn", image)
}

// dosDisk puts a filesystem's image in the first partition of a disk whose id is 12345678.
func dosDisk(t *testing.T, image string) string {
	disk, sectors := vm.NewDisk(t, 8, "", nil), len(hostFile(t, image))/512
	patchDisk(t, disk, 440, []byte{0x78, 0x56, 0x34, 0x12, 0, 0, 0, 0, 0, 0, 0x83, 0, 0, 0, 0, 8, 0, 0, byte(sectors), byte(sectors >> 8), 0, 0})
	patchDisk(t, disk, 510, []byte{0x55, 0xaa})
	patchDisk(t, disk, 1<<20, []byte(hostFile(t, image)))
	return disk
}

const diskFiles = `
-- init.rc --
on fs
    mount_all --early
on post-fs
    mount_all --late
on post-fs-data
    load_persist_props
    swapon_all
    mkdir /flash
    mount jffs2 "mtd@mtdram test device" /flash wait
    mkdir /image
    mount ext4 loop@/data/image /image
on nonencrypted
    setprop test.mounted 1
on property:test.hold=1
    exec -- /probe ignore TERM then write /dev/holding 1 then sleep
on shutdown
    write /data/farewell bye
-- etc/fstab --
PARTUUID=12345678-01  /vendor   ext4  ro               0 0
LABEL=data            /data     f2fs  noatime          wait,check,latemount
LABEL=data            /data     ext4  noatime,nosuid   wait,check,latemount
/dev/vdc              /cache    ext4  defaults         wait,check,formattable,length=-1048576
/dev/vdd              /damaged  ext4  defaults         wait,check,formattable
/dev/vde              /spare    ext4  defaults         wait,check
UUID=0a3407de-014b-458b-b5c1-848e92a327a3  /named  auto  nodev  0 0
/dev/vdz              /absent   ext4  wait,nofail,x-systemd.device-timeout=0.2
this line
/dev/vde              /secret   ext4  defaults         fileencryption=aes-256-xts,nofail
/data/sub             /bound    none  bind,ro,latemount,shared
/dev/zram0            none      swap  defaults         zramsize=16777216,swapprio=7
/data/swap            none      swap  formattable
PARTUUID=20646e61-6e61-2079-7575-696420746f6f  none  swap  formattable,pri=3
`

func TestDisks(t *testing.T) {
	t.Parallel()
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text), Mode: 0o644} }
	data := vm.NewDisk(t, 32, "data", fstest.MapFS{
		"image": file(hostFile(t, vm.NewDisk(t, 4, "image", fstest.MapFS{"inside": file("looped")}))),
		"sub/a": file("a"),
	})
	hostTool(t, "debugfs", "-w", "-R", "set_inode_field sub/a links_count 9", data)
	hostTool(t, "debugfs", "-w", "-R", "set_super_value state 2", data) // it has errors
	vendor := dosDisk(t, vm.NewDisk(t, 4, "vendor", fstest.MapFS{
		"build.prop":       file("ro.vendor.name=acme\n"),
		"etc/init/late.rc": file("on boot\n    setprop test.vendor ${ro.vendor.name}\n"),
	}))
	blank := vm.NewDisk(t, 8, "", nil)
	spare := vm.NewDisk(t, 8, "", nil)
	named := vm.NewDisk(t, 4, "named", fstest.MapFS{})
	hostTool(t, "tune2fs", "-U", "0a3407de-014b-458b-b5c1-848e92a327a3", named)
	// Only its first block is lost, so its files can still be saved.
	damaged := vm.NewDisk(t, 8, "damaged", fstest.MapFS{"precious": file("precious")})
	patchDisk(t, damaged, 0, make([]byte, 4096))
	untouched := hostFile(t, damaged)
	config := vm.Config{
		Txtar: diskFiles, Files: withHostPrograms(t, rig.Files{}, "e2fsck", "mke2fs"), Agent: true, Reboots: true,
		Disks: []string{data, vendor, blank, damaged, spare, named, diskWithNamedPartition(t, "swap")},
		Load:  []string{"crc32c_generic", "ext4", "loop", "zram", "lzo-rle", "mtdram", "mtdblock", "jffs2", "virtio_rng"},
		Args:  []string{"-device", "virtio-rng-pci"}, // mke2fs waits for random numbers
	}

	m := vm.Boot(t, config)
	m.WaitProp("test.vendor", "acme")
	m.WaitProp("test.mounted", "1")
	for _, line := range []string{
		`/etc/fstab:9: error: cannot read the line`,
		`/etc/fstab:4: warning: \S+vdc is blank and formattable`,
		`/etc/fstab:5: error: cannot mount /dev/vdd on /damaged: .* not blank, so Moonrise does not format it`,
		`/etc/fstab:6: error: cannot mount /dev/vde on /spare: the disk is blank; to format it, add .formattable. to this line`,
		`/etc/fstab:8: warning: cannot mount /dev/vdz on /absent: timed out: /dev/vdz did not appear within 200ms`,
		`/etc/fstab:10: warning: cannot mount /dev/vde on /secret: fileencryption asks for encryption`,
		`/etc/fstab:3: warning: /sbin/e2fsck repaired \S+vda`,
	} {
		m.Console.Wait(line)
	}
	expectOutput(t, m, `awk '$3 == "ext4" || $3 == "jffs2" { sub(".*/", "", $1); sub(",(rel|errors).*", "", $4); print $1, $2, $4 }' /proc/mounts`,
		"vdb1 /vendor ro vdc /cache rw vdf /named rw,nodev vda /data rw,nosuid,noatime vda /bound ro,noatime mtdblock0 /flash rw loop0 /image rw")
	expectOutput(t, m, `stat -c %h /data/sub/a; cat /image/inside; echo; /sbin/getprop ro.crypto.state; grep -c '/bound .*shared' /proc/self/mountinfo`, "1 looped unsupported 1")
	expectOutput(t, m, `awk '/zram0|vdg1/ { print $3, $5 }' /proc/swaps`, "16380 7 508 3")
	m.Sh(`echo kept >/cache/file; dd if=/dev/zero of=/data/swap bs=1M count=2; /sbin/setprop persist.test.value one`)

	m.Start("/sbin/reboot")
	m.WaitReset()
	m.WaitProp("test.mounted", "1")
	expectOutput(t, m, `/sbin/getprop persist.test.value; cat /cache/file /data/farewell; grep -c /data/swap /proc/swaps`, "one kept bye1")
	m.Sh(`/sbin/setprop persist.test.value two`)
	m.Kill()
	if !strings.Contains(hostTool(t, "dumpe2fs", "-h", data), "needs_recovery") {
		t.Error("a power cut left the disk clean, so a clean one proves nothing")
	}

	// A swap file, a loop device, a stray and an exec all hold /data at the end.
	config.Reboots = false
	m = vm.Boot(t, config)
	m.WaitProp("test.mounted", "1")
	expectOutput(t, m, `/sbin/getprop persist.test.value`, "two")
	m.Sh(`echo last >/image/inside; losetup -f /data/sub/a; setsid /probe ignore TERM then sleep >/data/open 2>&1 & /sbin/setprop test.hold 1`)
	m.WaitSh(`test -e /dev/holding`)
	m.Start("busybox poweroff -n")
	m.WaitPowerOff()
	if strings.Contains(m.Console.String(), "Emergency") || strings.Contains(m.Console.String(), "cannot unmount") {
		t.Error("the disks had to be forced")
	}
	inner := t.TempDir() + "/inner"
	hostTool(t, "debugfs", "-R", "dump image "+inner, data)
	for _, image := range []string{data, blank, named, inner} {
		wantClean(t, image)
	}
	if got := hostTool(t, "debugfs", "-R", "cat inside", inner); !strings.Contains(got, "last") {
		t.Errorf("the last write through the loop device is lost: %q", got)
	}
	if !regexp.MustCompile(`Block count: +1792\n`).MatchString(hostTool(t, "dumpe2fs", "-h", blank)) {
		t.Error("the new filesystem does not leave the last MiB free")
	}
	if hostFile(t, damaged) != untouched || len(bytes.Trim([]byte(hostFile(t, spare)), "\x00")) > 0 {
		t.Error("a disk that was not to be formatted has changed")
	}
}

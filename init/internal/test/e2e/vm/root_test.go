//go:build linux && vm

package vm

import (
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// rootDisk makes a root filesystem that boots rc, with the rig's agent.
func rootDisk(t *testing.T, rc string, more rig.Files) string {
	t.Helper()
	assets, err := vm.Assets("amd64")
	if err != nil {
		testenv.Skip(t, "%v", err)
	}
	for name, pkg := range map[string]string{"lib/moonrise 0755": rig.MoonrisePackage, "probe 0755": rig.ProbePackage} {
		program, err := rig.Build(pkg, "amd64")
		if err != nil {
			t.Fatal(err)
		}
		more[name] = hostFile(t, program)
	}
	more["bin/busybox 0755"] = hostFile(t, assets+"/busybox")
	more["init.rc"] = rc + "\non early-init\n    start agent\nservice agent /probe agent /dev/ttyS1\n"
	for _, name := range []string{"dev/", "proc/", "sys/", "data/", "bin/sh -> busybox", "sbin/init -> /lib/moonrise", "sbin/getprop -> init", "sbin/setprop -> init"} {
		more[name] = ""
	}
	files, err := rig.Root("", more)
	if err != nil {
		t.Fatal(err)
	}
	return vm.NewDisk(t, 48, "root", files)
}

// hashTree has veritysetup make a tree for a disk, and returns the root hash.
// With no tree file, the tree follows the filesystem.
func hashTree(t *testing.T, disk, tree string) string {
	t.Helper()
	// A filesystem with blocks of 1 KiB mounts only on a disk whose own are no larger.
	args := []string{"format", "--data-block-size=1024", disk, tree}
	if tree == "" {
		info, err := os.Stat(disk)
		if err != nil {
			t.Fatal(err)
		}
		args = append(args[:3], disk, "--hash-offset="+strconv.FormatInt(info.Size(), 10))
	}
	return regexp.MustCompile(`Root hash:\s+(\w+)`).FindStringSubmatch(hostTool(t, "veritysetup", args...))[1]
}

func TestSwitchToAVerifiedRoot(t *testing.T) {
	t.Parallel()
	const secret = "a block that will be corrupted"
	small := func() string {
		return vm.NewDisk(t, 4, "small", fstest.MapFS{
			"good": {Data: []byte("good"), Mode: fs.ModePerm}, "bad": {Data: []byte(secret), Mode: fs.ModePerm},
		})
	}
	tampered := small()
	tree := vm.NewDisk(t, 1, "", nil)
	forged := small()
	tamperedHash := hashTree(t, tampered, tree)
	patchDisk(t, tampered, strings.Index(hostFile(t, tampered), secret), []byte("A"))
	hashTree(t, forged, "")
	root := rootDisk(t, `
on fs
    mount_all /fstab
    verity_update_state
    setprop test.stage second
on property:test.again=1
    verity_update_state
on property:test.unmount=1
    umount_all /fstab
`, rig.Files{"vendor/": "", "odm/": "", "product/": "", "run/": "", "fstab": `
/dev/vdb  /vendor   ext4  verity.roothash=` + tamperedHash + `,verity.hashdevice=/dev/vdc
/dev/vdd  /odm      ext4  verity.roothash=` + tamperedHash + `
/dev/vdd  /product  ext4  ro  wait,avb
`})

	m := vm.Boot(t, vm.Config{
		Agent: true, Disks: []string{root, tampered, tree, forged}, Load: []string{"crc32c_generic", "ext4", "dm_verity"},
		Cmdline: "moonrise.verity.sysroot=" + hashTree(t, root, ""),
		Files:   rig.Files{"ballast": strings.Repeat("x", 16<<20)},
		Txtar: `
-- init.rc --
on fs
    setprop test.first 1
    mkdir /run
    mount tmpfs tmpfs /run
    write /run/note carried
    switch_root /run
    switch_root /bin
    mount_all
-- init.lua --
on("nonencrypted", function()
  switch_root("/sysroot")
  write("/run/note", "the handler went on")
end)
-- etc/fstab --
LABEL=root  /sysroot  ext4  ro  wait,verify
`})
	m.Console.Expect(`switch_root.*/sbin/init in /run: no such file`)
	m.Console.Expect(`switch_root.*nothing is mounted on /bin`)
	m.Console.Expect(`cannot mount /dev/vdd on /odm: the disk does not match its root hash`)
	m.Console.Expect(`cannot mount /dev/vdd on /product: it must be verified, but there is no root hash`)
	m.WaitProp("test.stage", "second")
	expectOutput(t, m, `/sbin/getprop test.first gone; readlink /proc/1/exe; cat /run/note; echo; pidof probe | wc -w; ulimit -n`, "gone /lib/moonrise carried 1 1024")
	expectOutput(t, m, `awk '$3 == "ext4" { sub(".*/", "", $1); print $1, $2, substr($4, 1, 2) }' /proc/mounts; cat /sys/block/dm-*/dm/name`,
		"dm-0 / ro dm-1 /vendor ro sysroot-verity vendor-verity")
	expectOutput(t, m, `/sbin/getprop partition.root.verified; /sbin/getprop partition.vendor.verified.hash_alg`, "0 sha256")
	if kept, _ := strconv.Atoi(m.Sh(`awk '/^Shmem:/ { print $2 }' /proc/meminfo`)); kept > 4096 {
		t.Errorf("%d kB of the initramfs are still in memory", kept)
	}

	if r := m.Run("cat /vendor/good /vendor/bad"); r.Stdout != "good" || !strings.Contains(r.Stderr, "Input/output error") {
		t.Errorf("reading a good file and a corrupted one gave %+v", r)
	}
	m.Sh("/sbin/setprop test.again 1")
	m.Console.Expect(`a corrupted block was found under /vendor`)
	m.Sh("/sbin/setprop test.unmount 1")
	m.WaitSh("test ! -e /sys/block/dm-1")
	m.Start("/sbin/setprop sys.powerctl shutdown")
	m.WaitPowerOff()
}

// Debian's kernel cannot mount a disk by itself, so a script stands in for it,
// and leaves what the kernel would: a read-only root, and nothing else mounted.
func TestReadOnlyRoot(t *testing.T) {
	t.Parallel()
	root := rootDisk(t, `
on boot
    setprop test.stage booted
on property:test.remount=1
    mount_all
    write /data/written yes
    setprop test.stage writable
`, withHostPrograms(t, rig.Files{"etc/fstab": "LABEL=root / ext4 noatime 0 1\nproc /proc proc hidepid=2\n"}, "e2fsck"))
	m := vm.Boot(t, vm.Config{Agent: true, Disks: []string{root}, Load: []string{"crc32c_generic", "ext4"}, StandIn: `
kill $!; wait
mkdir /new; mount -t ext4 -o ro /dev/vda /new; umount -l /dev /proc /sys
exec busybox switch_root /new /sbin/init`})
	m.WaitProp("test.stage", "booted")
	expectOutput(t, m, `awk '$2 !~ "/sys/" { print $2, $3, substr($4, 1, 2) }' /proc/mounts`,
		"/ ext4 ro /dev devtmpfs rw /dev/pts devpts rw /proc proc rw /sys sysfs rw /dev/shm tmpfs rw")
	if complaint := regexp.MustCompile(`.*(error|warning): .*`).FindString(m.Console.String()); complaint != "" {
		t.Errorf("a read-only root is no reason for %q", complaint)
	}

	m.Sh("/sbin/setprop test.remount 1")
	m.WaitProp("test.stage", "writable")
	m.Sh(`dmesg | grep 'e2fsck found .*vda clean'; grep ' /proc .*hidepid' /proc/mounts; grep ' / ext4 rw,noatime' /proc/mounts`)
	// As after an upgrade: a deleted file that is in use keeps a plain remount from working.
	m.Sh(`cp /lib/moonrise /lib/new; mv /lib/new /lib/moonrise`)
	m.Start("/sbin/setprop sys.powerctl shutdown")
	m.WaitPowerOff()
	if header := hostTool(t, "dumpe2fs", "-h", root); strings.Contains(header, "needs_recovery") {
		t.Errorf("the root was not made read-only:\n%s", header)
	}
	if got := hostTool(t, "debugfs", "-R", "cat data/written", root); !strings.Contains(got, "yes") {
		t.Errorf("the write to the root is lost: %q", got)
	}
}

// The boot goes from the initramfs to a script on a disk, which starts Moonrise
// there, which switches to a root whose init cannot run.
func TestSwitchToOtherInits(t *testing.T) {
	t.Parallel()
	root := rootDisk(t, `
on fs
    mount tmpfs tmpfs /data
    mkdir /data/bin
    copy /bin/busybox /data/bin/sh
    write /data/init "no program"
    chmod 0755 /data/bin/sh
    chmod 0755 /data/init
    switch_root /data
`, rig.Files{"script": "#!/bin/sh\necho \"pid $$, $1,\" $(grep SigBlk /proc/1/status)\nexec /sbin/init\n"})
	m := vm.Boot(t, vm.Config{Disks: []string{root}, Load: []string{"crc32c_generic", "ext4"}, Cmdline: "moonrise.rescue=shell", Txtar: `
-- init.rc --
on fs
    mkdir /new
    mount ext4 /dev/vda /new wait
    switch_root /new /script argument
`})
	m.Console.Expect("pid 1, argument, SigBlk: 0+\n")
	m.Console.Expect("cannot run /init in the new root: exec format error")
	m.Console.Expect("# ")
	m.Send("sync; exit\n")
	m.WaitReset()
	if got := hostTool(t, "debugfs", "-R", "cat script", root); !strings.Contains(got, "exec /sbin/init") {
		t.Errorf("leaving a root on a disk has deleted its files: %q", got)
	}
}

//go:build linux && vm

package vm

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// vendorPartition holds all but the entry file, so none of it works unless it is mounted first.
func vendorPartition(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	policy := testPolicy + "genfscon sysfs / u:object_r:plain\n"
	if err := os.WriteFile(dir+"/policy.conf", []byte(policy), 0o644); err != nil {
		t.Fatal(err)
	}
	hostTool(t, "checkpolicy", "-U", "allow", "-c", "30", "-o", dir+"/policy", dir+"/policy.conf")
	compiled, err := os.ReadFile(dir + "/policy")
	if err != nil {
		t.Fatal(err)
	}
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text), Mode: 0o755} }
	return vm.NewDisk(t, 16, "vendor", fstest.MapFS{
		"etc/selinux/precompiled_sepolicy": {Data: compiled},
		"etc/selinux/vendor_file_contexts": file("/init u:object_r:init_exec\n" +
			"/sys/devices/virtual/mem/zero(/.*)? u:object_r:labelled\n"),
		"etc/selinux/vendor_property_contexts": file("open. u:object_r:open_prop\n* u:object_r:closed_prop\n"),
		"etc/fstab.acme":                       file("/dev/block/vdb /misc emmc defaults defaults\n"),
		"build.prop":                           file("ro.build.version.sdk=34\nro.product.vendor.brand=acme\n"),
		"bin/daemon":                           file("#!/bin/sh\ncat /proc/self/oom_score_adj >/daemon.oom\n"),
		"etc/init/acme.rc": file(`
on early-init
    setprop seen.early ${ro.product.brand}/${dev.mnt.dev.vendor}
on boot
    exec -- /vendor/bin/daemon
    exec u:r:web system -- /sbin/setprop sys.refused 1
    exec u:r:web shell -- /sbin/setprop open.allowed 1
    modprobe dummy_hcd
    setprop seen.usb ${sys.usb.controller}
    mkdir /mnt/t
    mount tmpfs tmpfs /mnt/t unknown nosuid size=1m
    copy_per_line /values /proc/sys/vm/swappiness
    setprop seen.all 1
`),
	})
}

func TestFirstStageMountsAndTheAndroidProfile(t *testing.T) {
	t.Parallel()
	misc := vm.NewDisk(t, 1, "", nil)
	old := make([]byte, 4096)
	copy(old[64:], "recovery\n--wipe_data\n")
	copy(old[2048:], "the bootloader's own data")
	if err := os.WriteFile(misc, old, 0o644); err != nil {
		t.Fatal(err)
	}
	m := vm.Boot(t, vm.Config{
		Agent: true, Cmdline: "security=selinux androidboot.hardware=acme",
		Disks:   []string{vendorPartition(t), misc, vm.NewDisk(t, 8, "data", fstest.MapFS{})},
		Modules: []string{"ext4", "crc32c_generic", "virtio_pci", "virtio_blk", "dummy_hcd"},
		Files: rig.Files{
			"init.rc":    "import moonrise:android\n",
			"fstab.acme": "/dev/block/vda /vendor ext4 ro first_stage_mount,length=blah\n",
			"values":     "11\nrefused\n33\n",
			"lib/modules/" + kernelRelease(t, "amd64") + "/modules.load": "crc32c_generic\next4\nvirtio_pci\nvirtio_blk\n",
		},
	})
	m.WaitProp("seen.all", "1")
	for script, want := range map[string]string{
		"getprop seen.early; getprop seen.usb; getprop ro.cold_boot_done":  "acme/vda dummy_udc.0 true",
		"getprop ro.kernel.version | grep -cx $(uname -r | cut -d. -f1,2)": "1",
		"cat /sys/fs/selinux/enforce; echo; getprop open.allowed":          "1 1",
		"getprop sys.refused": "",
		"/probe label /sys/devices/virtual/mem/zero | grep -c labelled":          "1",
		"cat /proc/1/oom_score_adj /daemon.oom /proc/self/oom_score_adj":         "-1000 -1000 0",
		"grep -c ' /mnt tmpfs .*gid=1000\\| /mnt/t .*size=1024k' /proc/mounts":   "2",
		"cat /proc/sys/vm/swappiness; grep -c ' /vendor ext4 ro' /proc/1/mounts": "33 1",
	} {
		if got := strings.Join(strings.Fields(m.Sh(script)), " "); got != want {
			t.Errorf("%s: got %q, want %q", script, got, want)
		}
	}

	// Another program's mounts are followed, also after a re-exec, which keeps the profile's effects.
	m.Sh("mkdir /data && mount -t ext4 /dev/block/vdc /data")
	m.WaitProp("dev.mnt.blk.data", "vdc")
	m.Sh("/init reexec && umount /data")
	m.WaitSh(`test -z "$(getprop dev.mnt.blk.data)"`)

	m.Start("/sbin/reboot recovery")
	m.WaitReset()
	copy(old, "boot-recovery")
	if got, err := os.ReadFile(misc); err != nil || !bytes.Equal(got, old) {
		t.Errorf("misc holds %.100q (%v)", got, err)
	}
}

func kernelRelease(t *testing.T, name string) string {
	t.Helper()
	assets, err := vm.Assets(name)
	if err != nil {
		testenv.Skip(t, "%v", err)
	}
	releases, err := os.ReadDir(assets + "/lib/modules")
	if err != nil || len(releases) != 1 {
		t.Fatalf("the kernel's modules are in %v (%v)", releases, err)
	}
	return releases[0].Name()
}

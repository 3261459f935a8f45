//go:build linux && vm

package vm

import (
	"os"
	"regexp"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// bootAndroid boots a release's own files, beside those of a board. Each daemon
// that init.rc names is the probe, and the programs that are to end, end.
func bootAndroid(t *testing.T, release string, c vm.Config) *vm.Machine {
	root := testenv.Corpus(t, "corpus/"+release)
	entries, err := os.ReadDir(root)
	if err != nil {
		t.Fatal(err)
	}
	c.Root = os.DirFS(root)
	c.Agent = true
	c.Files = rig.Files{}
	c.Cmdline += " androidboot.hardware=qemu"
	for _, entry := range entries {
		rc, _ := os.ReadFile(root + "/" + entry.Name())
		for _, line := range regexp.MustCompile(`(?m)^\s*(service \S+|exec .* --) /(\S+)`).FindAllStringSubmatch(string(rc), -1) {
			if program := line[2]; line[1][0] == 'e' {
				c.Files[program] = "#!/bin/sh\n"
			} else if program != "sbin/ueventd" {
				c.Files[program+" -> /probe"] = ""
			}
		}
	}
	return vm.Boot(t, c)
}

// describeProgram is a script that prints the ids and the sockets of a program.
func describeProgram(program string) string {
	return `cd /proc/$(pidof ` + program + `); awk '/^(Uid|Gid)/ { print $2 }' status; tr '\0' '\n' < environ | grep -o '^ANDROID_SOCKET_[a-z]*' || true`
}

func TestAndroid22(t *testing.T) {
	t.Parallel()
	// The flash is memory that the kernel is told to leave alone. Debian's kernel
	// has no yaffs2, so those mounts find their partitions and then fail.
	m := bootAndroid(t, "aosp-2.2", vm.Config{
		Modules: []string{"phram", "mtdblock"},
		Cmdline: "memmap=3M$0x10000000 phram.phram=system,0x10000000,1Mi phram.phram=userdata,0x10100000,1Mi phram.phram=cache,0x10200000,1Mi",
		Txtar: `
-- init.qemu.rc --
on early-init
    modprobe phram mtdblock
    device mtd@cache 0460 radio diag
    mkdir /data
    mount tmpfs tmpfs /data
on boot
    setprop board.booted 1
`})
	m.WaitProp("board.booted", "1")
	for _, name := range []string{"servicemanager", "vold", "ril-daemon", "zygote", "media", "keystore", "console"} {
		m.WaitProp("init.svc."+name, "running")
	}
	expectOutput(t, m, describeProgram("app_process"), "0 0 ANDROID_SOCKET_zygote")
	expectOutput(t, m, describeProgram("mediaserver"), "1013 1000")
	expectOutput(t, m, "hostname; cd /dev; stat -c '%a:%u:%g' socket/rild mtd/mtd2 block/mtdblock0 /data/misc; ! touch /read-only",
		"localhost 660:0:1001 460:1001:2002 600:0:0 1771:1000:9998")
	m.Console.Wait(`mount yaffs2 mtd@userdata /data nosuid nodev: no such device`)
	m.Start("/sbin/poweroff")
	m.WaitPowerOff()
}

func TestAndroid71(t *testing.T) {
	t.Parallel()
	m := bootAndroid(t, "aosp-7.1", vm.Config{
		Disks: []string{vm.NewDisk(t, 32, "data", fstest.MapFS{})}, Load: []string{"ext4"},
		Txtar: `
-- default.prop --
ro.zygote=zygote64
-- init.environ.rc --
on init
    export ANDROID_DATA /data
-- fstab.qemu --
/dev/block/vda /data ext4 nosuid,nodev wait
-- data/ --
-- acct/ --
-- mnt/ --
-- storage/ --
-- init.qemu.rc --
on fs
    mount_all /fstab.qemu
on boot
    setprop board.booted 1
`})
	m.WaitProp("board.booted", "1")
	for _, name := range []string{"ueventd", "healthd", "zygote"} {
		m.WaitProp("init.svc."+name, "running")
	}
	expectOutput(t, m, describeProgram("app_process64"), "0 0 ANDROID_SOCKET_zygote")
	expectOutput(t, m, "/sbin/getprop ro.crypto.state; awk '$2 == \"/data\" { print $3 }' /proc/mounts; stat -c '%a:%u:%g' /data/misc /dev/hw_random; [ ! -e /dev/.booting ]",
		"unsupported ext4 1771:1000:9998 440:0:1000")
	m.Start("/sbin/setprop sys.powerctl reboot,recovery")
	m.Console.Wait("Restarting system with command 'recovery'")
	m.WaitReset()
}

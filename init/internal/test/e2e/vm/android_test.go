//go:build linux && vm

package vm

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func TestAndroid22(t *testing.T) {
	t.Parallel()
	// The flash is memory that the kernel is told to leave alone. Debian's kernel
	// has no yaffs2, so those mounts find their partitions and then fail.
	board := vm.Config{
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
    write /dev/console "the board has booted"\n
`}
	m := androidBoot{
		layers:   []string{testenv.Corpus(t, "corpus/aosp-2.2")},
		config:   board,
		running:  "console servicemanager vold netd debuggerd ril-daemon zygote media dbus installd keystore",
		finished: "flash_recovery",
	}.boot(t)
	expectOutput(t, m, describeProgram("app_process"), "0 0 ANDROID_SOCKET_zygote")
	expectOutput(t, m, describeProgram("mediaserver"), "1013 1000")
	expectOutput(t, m, "hostname; cd /dev; stat -c '%a:%u:%g' socket/rild mtd/mtd2 block/mtdblock0 /data/misc; ! touch /read-only",
		"localhost 660:0:1001 460:1001:2002 600:0:0 1771:1000:9998")
	m.Console.Wait(`mount yaffs2 mtd@userdata /data nosuid nodev: no such device`)
	m.Start("/sbin/poweroff")
	m.WaitPowerOff()
}

func TestAndroid44(t *testing.T) {
	t.Parallel()
	androidBoot{
		layers: []string{testenv.Corpus(t, "corpus/aosp-4.4")},
		config: androidBoard(t, "19", ""),
		running: "ueventd healthd console servicemanager vold " +
			"netd debuggerd ril-daemon surfaceflinger zygote drm media installd keystore",
		finished: "flash_recovery",
	}.boot(t)
}

func TestAndroid60(t *testing.T) {
	t.Parallel()
	androidBoot{
		layers: []string{testenv.Corpus(t, "corpus/aosp-6.0")},
		config: androidBoard(t, "23", ""),
		running: "ueventd logd healthd console lmkd servicemanager vold surfaceflinger " +
			"netd debuggerd debuggerd64 ril-daemon drm media installd keystore zygote gatekeeperd",
		finished: "logd-reinit flash_recovery perfprofd",
	}.boot(t)
}

func TestAndroid71(t *testing.T) {
	t.Parallel()
	m := androidBoot{
		layers:   []string{testenv.Corpus(t, "corpus/aosp-7.1")},
		config:   androidBoard(t, "25", ""),
		running:  "ueventd healthd console zygote",
		finished: "flash_recovery",
	}.boot(t)
	expectOutput(t, m, describeProgram("app_process64"), "0 0 ANDROID_SOCKET_zygote")
	expectOutput(t, m, "/sbin/getprop ro.crypto.state; awk '$2 == \"/data\" { print $3 }' /proc/mounts; stat -c '%a:%u:%g' /data/misc /dev/hw_random; [ ! -e /dev/.booting ]",
		"unsupported ext4 1771:1000:9998 440:0:1000")
	m.Start("/sbin/setprop sys.powerctl reboot,recovery")
	m.Console.Wait("Restarting system with command 'recovery'")
	m.WaitReset()
}

// apexd stands for the daemon that init.rc waits for, which sets the status that is given.
func apexd(status string) string {
	return `
service apexd /system/bin/apexd
    disabled
-- system/bin/apexd --
#!/bin/sh
/sbin/setprop apexd.status ` + status + `
exec /probe sleep
`
}

func TestAndroid10(t *testing.T) {
	t.Parallel()
	m := androidBoot{
		layers: []string{testenv.Corpus(t, "corpus/aosp-10"), testenv.Corpus(t, "stock/aosp-10")},
		config: androidBoard(t, "29", `
service limited /system/bin/limited
    class main
    memcg.limit_in_bytes 67108864
    memcg.swappiness 7
    task_profiles ProcessCapacityHigh TimerSlackHigh
`+apexd("ready")+`
-- system/bin/limited -> /probe --
`),
		running:  "ueventd logd apexd console lmkd zygote storaged gatekeeperd tombstoned limited",
		finished: "logd-reinit flash_recovery",
	}.boot(t)
	expectOutput(t, m, `awk '$3 ~ /^cgroup/ { print $2 }' /proc/mounts | sort`,
		"/acct /dev/blkio /dev/cg2_bpf /dev/cpuctl /dev/cpuset /dev/memcg /sys/fs/cgroup")
	expectOutput(t, m, groupOf("app_process64", "cpuset")+groupOf("storaged", "cpuset")+groupOf("storaged", ""),
		"/foreground /system-background /moonrise/storaged.service")
	expectOutput(t, m, groupOf("limited", "cpuset")+groupOf("limited", "memory")+
		"cat /proc/$(pidof limited)/timerslack_ns; cd /dev/memcg/limited.service; cat memory.limit_in_bytes memory.swappiness",
		"/foreground /limited.service 40000000 67108864 7")
	// Debian's kernel has no schedtune, and the machine has no eMMC.
	m.Console.Wait("cannot set up the schedtune controller of cgroups.json at /dev/stune: .*this kernel lacks")
	m.Console.Wait("storaged starts without one of its options: cannot open /d/mmc0/")
	expectOutput(t, m, "stat -c '%a:%u:%g:%s' /dev/cgroup_info/cgroup.rc; stat -c '%a:%u:%g' /dev/cgroup_info /dev/stune",
		"644:0:0:400 711:1000:1000 755:1000:1000")
}

// odsign stands for the program that init.rc waits for, from Android 12.
const odsign = `
service odsign /bin/sh -c "/sbin/setprop odsign.key.done 1; /sbin/setprop odsign.verification.done 1"
    oneshot
    disabled
`

func TestAndroid15(t *testing.T) {
	t.Parallel()
	m := androidBoot{
		layers: []string{testenv.Corpus(t, "corpus/aosp-15"), testenv.Corpus(t, "stock/aosp-15")},
		config: androidBoard(t, "35", odsign+`
service old /system/bin/old
    class main
    writepid /dev/stune/top-app/tasks
`+apexd("activated")+`
-- system/bin/old -> /probe --
`),
		running:  "ueventd apexd console zygote storaged gatekeeperd tombstoned old",
		finished: "boringssl_self_test64 odsign",
	}.boot(t)
	expectOutput(t, m, groupOf("app_process64", "cpuset")+groupOf("app_process64", "cpu")+groupOf("tombstoned", "cpuset"),
		"/foreground /top-app /system-background")
	expectOutput(t, m, groupOf("old", "cpu")+groupOf("old", ""), "/top-app /moonrise/old.service")
	expectOutput(t, m, "cd /sys/fs/cgroup; stat -c '%a:%u:%g' . cgroup.procs moonrise", "775:1000:1000 775:1000:1000 755:0:0")
}

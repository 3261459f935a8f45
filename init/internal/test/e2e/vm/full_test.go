//go:build linux && vm

package vm

import (
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

func TestAFailedMountAndAFullDev(t *testing.T) {
	t.Parallel()
	blank := vm.NewDisk(t, 8, "", nil)
	m := vm.Boot(t, vm.Config{Agent: true, Disks: []string{blank}, Load: []string{"ext4"}, Txtar: `
-- default.prop --
ro.moonrise.rescue=shutdown
-- init.rc --
on fs
    mkdir /data
    mount ext4 /dev/vda /data wait
    mount devtmpfs devtmpfs /dev remount nosuid size=2m
service late /probe sleep
    disabled
`})
	m.WaitProp("ro.persistent_properties.ready", "true")
	if r := m.Run("/sbin/setprop persist.a 1"); r.Code != 1 {
		t.Errorf("after a failed mount, a persistent set gives %+v", r)
	}

	m.Sh("! dd if=/dev/zero of=/dev/mmcblk9 bs=4k count=1000")
	// Long names use up the page that the area has.
	m.Sh(`i=0; while [ $i -lt 20 ] && /sbin/setprop n$i.$(printf %0500d 0) 1; do i=$((i+1)); done; [ $i -lt 20 ]`)
	m.Sh("/sbin/setprop ctl.start late")
	m.WaitProp("init.svc.late", "running")

	// A second name keeps the old area, so the rescue gets none of its pages.
	m.Sh("ln /dev/__properties__ /dev/held; " + sabotage(t, "amd64"))
	m.Start("kill -HUP 1")
	m.Console.Wait("cannot share /dev/__properties__")
	m.WaitPowerOff()
}

func TestSafeModeCountsOnAFullDiskAndKeepsASuccess(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		counter, fill string
		safe          []string // in each boot
	}{
		"a counter on a full disk":       {"0\n", "/fill", []string{"0", "0", "1", "0"}},
		"the first count on a full disk": {"", "/fill", []string{"0", "0", "1", "0"}},
		"a power cut after the success":  {"2\n", "/bin/true", []string{"1", "0"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			files := fstest.MapFS{"counter/other": {}}
			if c.counter != "" {
				files["counter/boots"] = &fstest.MapFile{Data: []byte(c.counter)}
			}
			disk := vm.NewDisk(t, 4, "data", files)
			// Safe mode would stop the agent. So each boot ends itself, with a reset that syncs nothing.
			m := vm.Boot(t, vm.Config{
				Reboots: true, Disks: []string{disk}, Load: []string{"ext4"},
				Cmdline: "moonrise.safe_mode.boots=2 moonrise.safe_mode.file=/late/counter/boots", Txtar: `
-- fill --
#!/bin/sh
for size in 64k 1k 1k; do dd if=/dev/zero bs=$size >>/data/filler; sync; done
-- end --
#!/bin/sh
safe=$(/sbin/getprop ro.safe_mode 0)
exec 3>/proc/sysrq-trigger
echo "<0>safe mode is $safe, with $(stat -c %b /late/counter/boots) blocks" >/dev/kmsg
if [ $safe = 1 ]; then /sbin/setprop sys.boot_completed 1; fi
echo b >&3
-- init.rc --
on fs
    mkdir /data
    mkdir /late
    mount ext4 /dev/vda /data wait
    exec -- ` + c.fill + `
    mount none /data /late bind
on property:ro.persistent_properties.ready=true
    exec -- /end
`})
			for boot, want := range c.safe {
				got := m.Console.Expect(`safe mode is (.), with (\d*) blocks`)
				if got[1] != want {
					t.Fatalf("in boot %d, %s", boot+1, got[0])
				}
				if (got[2] == "0") != (c.counter == "") {
					t.Errorf("the disk was not full: in boot %d, %s", boot+1, got[0])
				}
			}
		})
	}
}

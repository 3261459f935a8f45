//go:build linux && vm

package vm

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/testrig/vm"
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
	// The counter /data/old/boots has a block, and /data/new/boots does not exist.
	for _, folder := range []string{"old", "new"} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			disk := vm.NewDisk(t, 4, "data", fstest.MapFS{"old/boots": {Data: []byte("0\n")}, "new/other": {}})
			config := vm.Config{
				Agent: true, Reboots: true, Disks: []string{disk}, Load: []string{"ext4"},
				Cmdline: "moonrise.safe_mode.boots=2 moonrise.safe_mode.file=/counter/boots", Txtar: `
-- fill --
#!/bin/sh
for size in 64k 1k 1k; do dd if=/dev/zero bs=$size >>/data/filler; sync; done
i=0
while echo x >/data/crumb$i; do i=$((i+1)); done
-- init.rc --
on fs
    mkdir /data
    mkdir /counter
    mount ext4 /dev/vda /data wait
    exec -- /fill
    mount none /data/` + folder + ` /counter bind
`}
			state := func(m *vm.Machine) string {
				m.WaitProp("ro.persistent_properties.ready", "true")
				return m.Sh("/sbin/getprop ro.safe_mode 0")
			}
			m := vm.Boot(t, config)
			var safe []string
			for range 2 {
				safe = append(safe, state(m))
				m.Start("reboot -nf")
				m.WaitReset()
			}
			safe = append(safe, state(m))
			// The power is cut as soon as the set has returned.
			m.Start("/sbin/setprop sys.boot_completed 1 && echo o >/proc/sysrq-trigger")
			m.WaitPowerOff()
			safe = append(safe, state(vm.Boot(t, config)))
			if got := strings.Join(safe, " "); got != "0 0 1 0" {
				t.Errorf("in four boots, safe mode was %s", got)
			}
		})
	}
}

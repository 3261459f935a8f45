//go:build linux && vm

package vm

import (
	"encoding/json"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

func TestCgroupLimitsClockJumpsAndReexec(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Txtar: `
-- init.rc --
on boot
    class_start default
service modest /probe hoard 8 then write /modest then sleep
    cgroup memory.max 40M
    cgroup cpu.max 50000 100000
service greedy /probe hoard 64
    memcg.limit_in_bytes 16M
    memcg.swappiness 0
    oneshot
service forker /bin/sh -c "setsid setsid sleep 7777 & for i in 1 2 3 4 5 6; do sleep 7777 & done; touch /unbounded"
    cgroup pids.max 4
    oneshot
service refused /probe sleep
    cgroup memory.max plenty
service patient /probe exit 1
    backoff 3600 3600
service slow /probe sleep
    ready notify
    ready_timeout 3600
service prompt /probe exit 1
    backoff 3 3
-- init.lua --
on("boot", function()
  after(3600, function() setprop("hour.passed", 1) end)
  every(1, function() setprop("ticks", getprop("ticks", 0) + 1) end)
end)
`})
	service := func(name string) client.Service {
		t.Helper()
		var state client.System
		if err := json.Unmarshal([]byte(m.Sh("/sbin/status --json "+name)), &state); err != nil {
			t.Fatal(err)
		}
		return state.Services[0]
	}
	const groups = "/sys/fs/cgroup/moonrise/"
	m.WaitSh("test -e /modest")
	if limits := m.Sh("cd " + groups + "modest.service; cat memory.max cpu.max"); limits != "41943040\n50000 100000" {
		t.Errorf("the limits are %q", limits)
	}
	modest := service("modest")
	if modest.MemoryBytes < 8<<20 || modest.MemoryBytes > 40<<20 || modest.CPUSeconds == 0 {
		t.Errorf("its usage is wrong: %+v", modest)
	}
	m.WaitProp("init.svc.greedy", "stopped")
	if greedy := service("greedy"); greedy.LastExit != "was killed by SIGKILL" || !strings.Contains(greedy.Reason, "out of memory") {
		t.Errorf("its limit did not end it, or status does not say so: %+v", greedy)
	}
	if refused := service("refused"); refused.PID != 0 || !strings.Contains(refused.Reason, `cannot set memory.max to "plenty"`) {
		t.Errorf("it started without its limit: %+v", refused)
	}
	m.WaitProp("init.svc.forker", "stopped")
	m.Sh("test ! -e /unbounded; pidof sleep; /sbin/stop forker; test ! -e " + groups + "forker.service; test -z \"$(pidof sleep)\"")

	// Ten years forward bring no timer nearer, and twenty back put none off.
	for _, date := range []string{"2040-01-01", "2020-01-01"} {
		m.Sh("date -s " + date + "; n=$(/sbin/getprop ticks 0); until [ $(/sbin/getprop ticks 0) -gt $((n+1)) ]; do sleep 0.5; done")
		restarts := service("prompt").Restarts
		rig.Eventually(t, "a restart", func() bool { return service("prompt").Restarts > restarts })
		if patient, slow := service("patient"), service("slow"); patient.Restarts+slow.Restarts > 0 || slow.State != "running" || m.Sh("/sbin/getprop hour.passed") != "" {
			t.Errorf("setting the clock to %s fired a timer: %+v, %+v", date, patient, slow)
		}
	}

	// On a machine, a re-exec has the console, the devices and the cgroups to keep.
	m.Sh("/sbin/moonrise reexec")
	if now := service("modest"); now.PID != modest.PID || now.MemoryBytes < 8<<20 {
		t.Errorf("the re-exec disturbed it: %+v", now)
	}
	m.Sh("/sbin/restart modest; grep -x 41943040 " + groups + "modest.service/memory.max")

	// In a container init sits in the very group that must hand controllers down.
	m.Sh("cd /sys/fs/cgroup; mkdir box; echo 1 >box/cgroup.procs; /sbin/moonrise reexec; /sbin/restart modest; /sbin/moonrise reexec; /sbin/restart modest")
	m.Sh("grep -x 0::/box/init.scope /proc/1/cgroup; grep -x 41943040 /sys/fs/cgroup/box/moonrise/modest.service/memory.max")
	// Android's files mount over the tree. Services then start without it.
	m.Sh("mount -t tmpfs none /sys/fs/cgroup; /sbin/restart modest")
	t.Log(m.Sh("/sbin/status; /sbin/moonrise blame"))
	m.Start("/sbin/poweroff")
	m.WaitPowerOff()
}

func TestSafeModeEndsARebootLoopOnARealDisk(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{
		Disks: []string{vm.NewDisk(t, 16, "data", fstest.MapFS{})}, Load: []string{"ext4"}, Reboots: true, Cmdline: "moonrise.safe_mode.boots=1",
		Txtar: `
-- init.rc --
on fs
    mkdir /data
    mount ext4 /dev/vda /data wait
    mkdir /data/moonrise
on safe-mode
    powerctl shutdown
-- vendor/etc/init/bad.lua --
on("init", function() powerctl("reboot") end)
`})
	m.Console.Expect("reboot is delayed until safe mode has counted this boot")
	m.WaitReset()
	m.Console.Expect("safe mode: .* never reported success")
	m.WaitPowerOff()
}

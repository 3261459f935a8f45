//go:build linux && vm

package vm

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/scripts"
)

const besideTheDemo = `
-- etc/moonrise/confined.rc --
on early-fs
    mkdir /data
    mount ext4 /dev/vda /data wait
    load_persist_props
    start confined
service confined /probe dump /dev/shm/confined then sleep
    user 1000
    group 1000 2000
    capabilities NET_BIND_SERVICE WAKE_ALARM
    rlimit nofile 100 200
    rlimit fsize 1000000 unlimited
    priority 5
    oom_score_adjust 300
    cgroup pids.max 40
    disabled
`

func TestDemoOnEveryKernel(t *testing.T) {
	t.Parallel()
	for _, c := range vm.Kernels() {
		t.Run(c.Name(), func(t *testing.T) {
			c.Root = scripts.Demo
			c.Txtar = besideTheDemo
			c.Cmdline = "androidboot.terminal=1"
			c.Disks = []string{vm.NewDisk(t, 8, "data", fstest.MapFS{})}
			c.Load = []string{"crc32c_generic", "ext4"}
			c.Agent = true
			c.Reboots = true
			m := vm.Boot(t, c)
			m.WaitProp("thermostat.led", "green")
			pid := wantConfined(t, m)

			m.Sh("/sbin/setprop persist.kept before; /sbin/moonrise reexec")
			if status := m.Sh("/sbin/moonrise status confined"); !strings.Contains(status, pid) {
				t.Errorf("after the re-exec, the service is not process %s:\n%s", pid, status)
			}
			m.Sh("/sbin/setprop persist.kept $(/sbin/getprop persist.kept)-after")
			m.Sh("rm /dev/shm/confined; /sbin/moonrise restart confined")
			wantConfined(t, m)

			m.Start("/sbin/reboot")
			m.WaitReset()
			m.WaitProp("persist.kept", "before-after")
			m.Start("/sbin/poweroff")
			m.WaitPowerOff()
			if strings.Contains(m.Console.String(), "error:") {
				t.Error("the boot logged an error")
			}
			wantClean(t, c.Disks[0])
		})
	}
}

// wantConfined checks the settings of the service, and returns its process id.
func wantConfined(t *testing.T, m *vm.Machine) string {
	t.Helper()
	var d rig.Dump
	if err := json.Unmarshal([]byte(m.WaitSh("cat /dev/shm/confined")), &d); err != nil {
		t.Fatal(err)
	}
	const capabilities = "0000000800000400" // one in each 32-bit half
	for key, want := range map[string]string{
		"Uid": "1000 1000 1000 1000", "Gid": "1000 1000 1000 1000", "Groups": "2000",
		"CapEff": capabilities, "CapAmb": capabilities, "CapBnd": capabilities,
	} {
		if got := d.Status[key]; got != want {
			t.Errorf("%s is %q, want %q", key, got, want)
		}
	}
	pid := strconv.Itoa(d.Pid)
	got := m.Sh("cd /proc/" + pid + `
		awk '/file size/ && !/core/ { print $4, $5 } /open files/ { print $5 }' limits
		cut -d' ' -f19 stat
		cat oom_score_adj /sys/fs/cgroup$(cut -d: -f3 cgroup)/pids.max`)
	if want := "1000000 unlimited\n200\n5\n300\n40"; got != want {
		t.Errorf("its limits, priority, OOM score and pids.max are %q, want %q", got, want)
	}
	return pid
}

//go:build linux && vm

package vm

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// watchedMachine has a watchdog with a timeout of 4 s, and a service that makes
// a shutdown take longer than that.
func watchedMachine(t *testing.T, cmdline, rc string) *vm.Machine {
	m := vm.Boot(t, vm.Config{
		Agent: true, Modules: []string{"i6300esb"}, Args: []string{"-device", "i6300esb"}, Cmdline: cmdline, Reboots: true,
		Txtar: `
-- init.rc --
on boot
    class_start default
service slow /probe ignore TERM then sleep
    stop_timeout 6
` + rc,
	})
	m.WaitSh(watchdogIsActive)
	return m
}

const watchdogIsActive = `cd /sys/class/watchdog/watchdog0; [ "$(cat state) $(cat timeout)" = "active 4" ]`

func TestWatchdogFedByTheLoop(t *testing.T) {
	t.Parallel()
	m := watchedMachine(t, "moonrise.watchdog=4", "")
	m.Sh("/sbin/moonrise reexec; sleep 6")
	// Init takes no SIGSTOP, but it can be frozen.
	m.Start("cd /sys/fs/cgroup; mkdir ice; echo 1 > ice/cgroup.procs; echo fed until now > /dev/console; echo 1 > ice/cgroup.freeze")
	m.Console.Wait("fed until now")
	m.WaitEvent("WATCHDOG")
	m.WaitReset()
}

func TestWatchdogd(t *testing.T) {
	t.Parallel()
	m := watchedMachine(t, "", "service watchdogd /sbin/watchdogd 1 3\n")
	m.Start("/sbin/stop watchdogd")
	m.WaitEvent("WATCHDOG")
	m.WaitReset()

	// The shutdown ends the daemon first, and init feeds in its place.
	m.WaitSh(watchdogIsActive)
	m.WaitProp("init.svc.slow", "running")
	m.Start("sleep 5; /sbin/poweroff")
	m.WaitPowerOff()
}

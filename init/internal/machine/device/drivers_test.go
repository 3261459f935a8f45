package device_test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

const moduleFiles = `
-- DIR/modules.dep --
wifi.ko: stack.ko core.ko
stack.ko: core.ko
core.ko:
noisy.ko:
-- DIR/modules.alias --
alias usb:v1234* wifi
alias usb:v1234* noisy
-- etc/modprobe.d/site.conf --
blacklist noisy
options wifi power=1
`

func TestModulesByModalias(t *testing.T) {
	const all = "core.ko, stack.ko, wifi.ko power=1"
	for _, c := range []struct{ dir, rule, want string }{
		{"lib/modules/6.1.0", "", all},
		{"lib/modules/6.1.0", "modalias_handling disabled", ""},
		{"vendor/lib/modules", "", ""},
		{"vendor/lib/modules", "modalias_handling enabled", all},
	} {
		b := newBoard(t, "-- ueventd.rc --\n"+c.rule+strings.ReplaceAll(moduleFiles, "DIR", c.dir))
		b.Supply("/proc/sys/kernel/osrelease", []byte("6.1.0\n"))
		b.plug("DEVPATH=/devices/1 MODALIAS=usb:v9999")
		b.plug("DEVPATH=/devices/2 MODALIAS=usb:v1234p1")
		b.expect(c.dir+" "+c.rule, b.boot().loaded(), c.want)
		b.expectComplaints()
	}
}

func TestTheIndexIsDroppedWhenIdle(t *testing.T) {
	b := newBoard(t, "-- ueventd.rc --\nmodalias_handling enabled"+strings.ReplaceAll(moduleFiles, "DIR", "lib/modules"))
	reads := ""
	b.Fault = func(call, subject string) error {
		if call == "ReadFile" && subject == "/lib/modules/modules.alias" {
			reads += "x"
		} else if call == "LoadModule" && strings.HasSuffix(subject, "stack.ko") {
			return syscall.ENOEXEC
		}
		return nil
	}
	b.Supply("/sys/module/core/initstate", nil)
	b.boot().plug("DEVPATH=/devices/1 MODALIAS=usb:v1234p1")
	b.plug("DEVPATH=/devices/2 MODALIAS=usb:v1234p2")
	b.expect("reads in a burst", reads, "x")
	b.advance(time.Minute).plug("DEVPATH=/devices/3 MODALIAS=usb:v1234p3")
	b.expect("reads after a rest", reads, "xx")
	b.expect("loaded", b.loaded(), "")
	b.expectComplaints("cannot load /lib/modules/stack.ko")
}

func TestModprobe(t *testing.T) {
	b := newBoard(t, "-- init.rc --\non early-init\n  modprobe nonesuch stack noisy"+strings.ReplaceAll(moduleFiles, "DIR", "lib/modules"))
	b.expect("loaded", b.boot().loaded(), "core.ko, stack.ko, noisy.ko")
	b.expectComplaints(`cannot find "nonesuch" in /lib/modules`)
}

func TestModulesLoadList(t *testing.T) {
	b := newBoard(t, "-- lib/modules/modules.load --\nnoisy.ko\ngone.ko\nstack.ko"+strings.ReplaceAll(moduleFiles, "DIR", "lib/modules"))
	b.expect("loaded", b.boot().loaded(), "noisy.ko, core.ko, stack.ko")
	b.expectComplaints("/lib/modules/modules.load: error: gone: no module has that name")
}

func TestFirmware(t *testing.T) {
	b := newBoard(t, `
-- ueventd.rc --
firmware_directories /first/
external_firmware_handler /devices/handled* system /bin/choose
-- first/a.bin --
first
-- vendor/firmware/a.bin --
second
-- vendor/firmware/b.bin --
b
-- secret --
-- init.rc --
on fs
    wait_for_prop mounted 1
on mounted
    setprop mounted 1
`)
	request := func(device, name string) func() string {
		b.plug("SUBSYSTEM=firmware DEVPATH=/devices/" + device + " FIRMWARE=" + name)
		return func() string {
			return system.ReadText(b, "/sys/devices/"+device+"/loading") + " " + system.ReadText(b, "/sys/devices/"+device+"/data")
		}
	}
	early := request("1", "a.bin")
	late := request("2", "late.bin")
	absent := request("3", "absent.bin")
	b.boot().advance(time.Second)
	b.expect("a request from before the boot", early(), "0 first")
	b.expect("one that waits for a mount", late(), " ")
	b.Supply("/vendor/firmware/late.bin", []byte("late"))
	b.advance(time.Second).expect("after the mount", late(), "0 late")
	b.expect("missing while booting", absent(), " ")
	_ = b.engine.Props.Set(nil, nil, "mounted", "1")
	b.advance(time.Second).expect("missing after the boot", absent(), "-1 ")
	b.expect("outside the folders", request("4", "../secret")(), "-1 ")

	for device, choice := range map[string][2]string{"handled1": {"b.bin\n", "0 b"}, "handled2": {"../secret", "0 first"}} {
		b.OnSpawn = func(p *sim.Process) { p.Output = choice[0] }
		b.expect(device, request(device, "a.bin")(), choice[1])
	}
	b.expectComplaints(`"absent.bin": it is in none of`, `its name has ".."`, "/ueventd.rc:2: error: cannot use the firmware handler")
}

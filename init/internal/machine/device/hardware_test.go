package device_test

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/logo"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func TestStepsComeInAndroidsOrder(t *testing.T) {
	b := newBoard(t, "-- init.rc --\non early-init\n  copy /dev/.booting /a\non init\n  setprop a 1\non late-init\n  setprop a 2\n")
	b.plug("DEVPATH=/devices/virtual/misc/hw_random DEVNAME=hwrng")
	const bits = "/proc/sys/vm/mmap_rnd_bits"
	b.Supply(bits, []byte("18\n"))
	b.Supply("/dev/urandom", nil)
	tried, mixed := 0, 0
	b.Fault = func(call, subject string) error {
		if call == "WriteFile" && subject == "/dev/urandom" {
			mixed++
		} else if call == "WriteFile" && subject == bits {
			tried++
			if tried < 10 {
				return syscall.EINVAL
			}
		}
		return nil
	}
	var order []string
	for _, e := range b.boot().events {
		if e.Kind == report.Step || e.Kind == report.Action {
			order = append(order, e.Name)
		}
	}
	b.expect("order", strings.Join(order[:9], ", "),
		"early-init, wait for coldboot, mix in /dev/hw_random, raise mmap_rnd_bits, keychords, console, init, mix in /dev/hw_random, late-init")
	b.expect("bits and mixes", fmt.Sprint(system.ReadText(b, bits), " ", mixed), "24 2")
	b.expectFiles("/dev/.booting absent\n/dev/.coldboot_done f 600 0:0")
	b.expectComplaints()
}

func TestAContainerLeavesTheMachineAlone(t *testing.T) {
	b := newBoard(t, `
-- initlogo.rle --
abc
-- init.rc --
on boot
    hardware_watchdog 10
    device /dev/a 0666 root root
    rm /dev/.booting
service chord /bin/chord
    keycodes 1
`)
	b.InContainer = true
	b.plug("SUBSYSTEM=input DEVNAME=input/event0")
	b.Fault = func(call, subject string) error {
		if (strings.Contains("OpenUevents OpenKeys OpenWatchdog ReadEntropy Paint Mknod", call) && call != "Open" && call != "Read" && call != "Watch") ||
			strings.HasPrefix(subject, "/proc/sys/vm") || strings.HasPrefix(subject, "/sys/devices") {
			t.Errorf("init called %s %s", call, subject)
		}
		return nil
	}
	b.boot("moonrise.watchdog=5").reload()
	b.expectComplaints()
}

func TestKeys(t *testing.T) {
	b := newBoard(t, `
-- init.rc --
on key-down-408
    setprop reset ${reset:-.}down
on key-up-408
    setprop reset ${reset}up
service chord /bin/chord
    disabled
    keycodes 114 116
`)
	const first, second = "/dev/input/event0", "/dev/input/event1"
	press := func(node string, code uint16, down bool) {
		b.Press(node, system.Key{Code: code, Down: down})
		b.advance(0)
	}
	b.plug("SUBSYSTEM=input DEVNAME=input/event0")
	b.Press(first, system.Key{Code: 408, Down: true})
	b.boot().expectProp("reset", ".down")
	b.plug("SUBSYSTEM=input DEVNAME=input/event1")

	press(first, 114, true)
	press(first, 114, false)
	press(second, 116, true)
	b.expectProp("init.svc.chord", "")
	press(first, 114, true)
	b.expectProp("init.svc.chord", "running")

	b.plug("ACTION=remove SUBSYSTEM=input DEVNAME=input/event0")
	b.expectProp("reset", ".downup")

	open := b.OpenDescriptors()
	b.Supply("/init.rc", []byte("service other /bin/other\n  keycodes 30\n"))
	b.reload()
	press(second, 30, true)
	b.expectProp("init.svc.other", "running")
	b.Supply("/init.rc", []byte("service other /bin/other\n  keycodes none\n  disabled\n"))
	b.reload()
	if b.advance(time.Minute).OpenDescriptors() >= open {
		t.Error("an input device stays open though no key is wanted")
	}
	b.expectComplaints()
}

func TestWatchdog(t *testing.T) {
	const rc = "-- init.rc --\non on\n  hardware_watchdog 8\non off\n  hardware_watchdog off\non hang\n  wait_for_prop never 1\n"
	meals := func(b *board) string { return strconv.Quote(b.WatchdogWrites()) }

	b := newBoard(t, rc).boot()
	b.trigger("on")
	b.advance(3 * time.Second).trigger("off")
	b.expect("on and off", meals(b.advance(time.Minute)), `"\x00\x00V"`)
	b.trigger("on")
	b.trigger("hang")
	b.expect("while an action waits", meals(b.advance(5*time.Second)), `"\x00\x00\x00"`)
	b.engine.Shutdown(system.Power{})
	b.expect("after a power-off", meals(b.advance(time.Minute)), `"\x00\x00\x00V"`)
	b.expectComplaints()

	b = newBoard(t, rc).boot("moonrise.watchdog=8")
	b.engine.Shutdown(system.Power{Reboot: true})
	b.expect("still armed for a reboot", meals(b.advance(time.Minute)), `"\x00"`)

	b = newBoard(t, rc+"on init\n  mkdir /new\n  mount ext4 /dev/vda /new\n  switch_root /new\n")
	b.Supply("/new/sbin/init", nil)
	b.expect("disarmed for another init", meals(b.boot("moonrise.watchdog=8").advance(time.Minute)), `"\x00V"`)

	b = newBoard(t, rc).boot("moonrise.watchdog=off")
	b.trigger("on")
	b.expect("forbidden by the setting", meals(b), `""`)
	newBoard(t, rc+"  hardware_watchdog 0\n").boot("moonrise.watchdog=soon").expectComplaints(`/init.rc:7: error: hardware_watchdog: "0" is neither`, `"soon" is neither`)
}

func TestAWatchdogThatComesLate(t *testing.T) {
	b := newBoard(t, "")
	b.Fault = func(call, path string) (err error) {
		if call == "OpenWatchdog" {
			_, err = b.Stat(path)
		}
		return err
	}
	b.boot("moonrise.watchdog=8").expectComplaints("it will be fed once it appears")
	b.plug("DEVNAME=watchdog")
	b.expect("food", b.WatchdogWrites(), "\x00")
}

func TestAShutdownRelievesWatchdogd(t *testing.T) {
	b := newBoard(t, "-- init.rc --\non boot\n  class_start default\nservice watchdogd /sbin/watchdogd\nservice slow /bin/slow\n  stop_timeout 3\n")
	b.OnSpawn = func(p *sim.Process) { p.Stubborn = p.Name == "slow" }
	b.Fault = func(call, _ string) error {
		if call == "OpenWatchdog" && len(b.Running()) == 2 {
			return syscall.EBUSY
		}
		return nil
	}
	b.boot().engine.Shutdown(system.Power{Reason: system.Halt})
	if food := b.advance(time.Minute).WatchdogWrites(); len(food) < 10 || !strings.HasSuffix(food, "V") {
		t.Errorf("the watchdog got %q in a shutdown of 3 s", food)
	}
	b.expectComplaints()
}

func TestLogo(t *testing.T) {
	start := func(picture string) *board {
		b := newBoard(t, "")
		b.Supply(logo.Path, []byte(picture))
		b.Framebuffer = make([]byte, 4)
		b.Screen = logo.Screen{Width: 2, Height: 1, Stride: 4, BitsPerPixel: 16, Red: logo.Channel{Offset: 11, Length: 5}}
		b.boot().plug("SUBSYSTEM=graphics DEVNAME=fb0")
		return b
	}
	b := start("\x02\x00\x00\xf8")
	b.expect("a framebuffer that comes late", string(b.Framebuffer), "\x00\xf8\x00\xf8")
	b.expectComplaints()
	start("\x89PNG\r\n\x1a\n").expectComplaints("/initlogo.rle: error: cannot read the logo")
}

func TestBootchart(t *testing.T) {
	start := func(file, content string, cmdline ...string) *board {
		b := newBoard(t, "-- init.rc --\non post-fs-data\n  bootchart start\n  bootchart_init\non done\n  bootchart stop\n")
		b.Supply("/data/bootchart/"+file, []byte(content))
		b.Supply("/proc/stat", []byte("cpu 1 2\n"))
		b.Supply("/proc/7/stat", []byte("7 (short) S 1\n"))
		b.Supply("/proc/7/cmdline", []byte("/bin/much-longer\x00-x\x00"))
		return b.boot(cmdline...).advance(300 * time.Millisecond)
	}
	samples := func(b *board) string {
		return strconv.Itoa(strings.Count(system.ReadText(b.advance(time.Hour), "/data/bootchart/proc_stat.log"), "cpu"))
	}
	b := start("enabled", "")
	b.trigger("done")
	b.expect("until stopped", samples(b), "2")
	b.expect("processes", system.ReadText(b, "/data/bootchart/proc_ps.log"), "0\n7 (/bin/much-longer) S 1\n\n20\n7 (/bin/much-longer) S 1")
	b.expect("for a time", samples(start("start", "2\n")), "10")
	b.expect("by the command line", samples(start("other", "", "androidboot.bootchart=1")), "5")
	b.expect("not asked for", samples(start("other", "")), "0")

	b = start("enabled", "")
	b.Fault = func(call, _ string) error { return map[string]error{"AppendFile": syscall.ENOSPC}[call] }
	b.expect("on a full disk", samples(b), "2")
	b.expectComplaints("the boot chart ends here")
}

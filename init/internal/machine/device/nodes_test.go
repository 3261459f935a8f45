package device_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

const (
	mmcHost = "SUBSYSTEM=platform DEVPATH=/devices/platform/soc/7824900.sdhci"
	mmcPart = "SUBSYSTEM=block DEVPATH=/devices/platform/soc/7824900.sdhci/mmc0/block/mmcblk0/mmcblk0p3 DEVNAME=mmcblk0p3 PARTN=3 PARTNAME=system"
	usbPart = "SUBSYSTEM=block DEVPATH=/devices/pci0000:00/0000:00:14.0/usb1/1-1/block/sda/sda1 DEVNAME=sda1 PARTN=1 PARTNAME="
)

func TestNamesAndPermissions(t *testing.T) {
	for _, when := range []string{"coldboot", "hot plug"} {
		t.Run(when, func(t *testing.T) {
			b := newBoard(t, `
-- ueventd.rc --
subsystem adf
    devname uevent_devname
    dirname /dev/display
subsystem uio
    devname sys_name
    dirname /dev/uio
driver acme
    devname uevent_devpath
    dirname /dev/acme
/dev/graphics/*                          0660 root graphics
/dev/block/platform/*/*/by-name/system   0640 root system
/dev/log/*                               0662 root log
mtd@radio                                0660 radio diag
/sys/class/leds/*  brightness            0664 system system
`)
			if when == "hot plug" {
				b.boot()
			}
			b.Supply("/sys/devices/virtual/mtd/mtd1/name", []byte("radio\n"))
			b.Supply("/sys/devices/virtual/uio/uio0/name", []byte("fpga\n"))
			b.Supply("/sys/devices/virtual/uio/uio1/name", []byte("../../etc/passwd\n"))
			b.Supply("/sys/devices/virtual/block/dm-0/dm/name", []byte("vroot\n"))
			b.Supply("/sys/devices/soc/leds/red/brightness", nil)
			_ = system.MkdirAll(b, "/sys/devices/virtual/misc/gadget/device", 0o755)
			_ = b.Symlink("../drivers/acme", "/sys/devices/virtual/misc/gadget/device/driver")
			for _, device := range []string{
				mmcHost, mmcPart, usbPart + "../x", "SUBSYSTEM=block DEVNAME=dm-0",
				"SUBSYSTEM=graphics DEVNAME=fb0", "SUBSYSTEM=mem DEVNAME=null DEVMODE=0666", "SUBSYSTEM=misc DEVNAME=log_main",
				"SUBSYSTEM=misc DEVPATH=/devices/virtual/misc/hw_random DEVNAME=hwrng", "SUBSYSTEM=misc DEVNAME=gadget",
				"SUBSYSTEM=mtd DEVNAME=mtd1", "SUBSYSTEM=mtd DEVNAME=mtd1ro", "SUBSYSTEM=adf DEVNAME=adf0",
				"SUBSYSTEM=uio DEVNAME=uio0", "SUBSYSTEM=uio DEVNAME=uio1", "SUBSYSTEM=leds DEVPATH=/devices/soc/leds/red",
				"SUBSYSTEM=usb DEVPATH=/devices/pci0000:00/0000:00:14.0/usb2 MAJOR=189 MINOR=128",
				"SUBSYSTEM=platform DEVPATH=/devices/platform/ehci",
				"SUBSYSTEM=tty DEVPATH=/devices/platform/ehci/usb1/1-1/1-1:1.0/tty/ttyACM0 DEVNAME=ttyACM0",
			} {
				b.plug(device)
			}
			if when == "coldboot" {
				b.boot()
			}
			b.expectFiles(`
				/dev/block/mmcblk0p3                                     b 640 0:1000
				/dev/mmcblk0p3                                           b 640 0:1000
				/dev/block/by-name/system                                -> /dev/block/mmcblk0p3
				/dev/block/platform/soc/7824900.sdhci/by-name/system     -> /dev/block/mmcblk0p3
				/dev/block/platform/soc/7824900.sdhci/by-num/p3          -> /dev/block/mmcblk0p3
				/dev/block/platform/soc/7824900.sdhci/mmcblk0p3          -> /dev/block/mmcblk0p3
				/dev/block/pci/pci0000:00/0000:00:14.0/by-name/.._x      -> /dev/block/sda1
				/dev/block/by-name/.._x                                  absent
				/dev/block/mapper/vroot                                  -> /dev/block/dm-0
				/dev/graphics/fb0                                        c 660 0:1003
				/dev/fb0                                                 c 660 0:1003
				/dev/null                                                c 666 0:0
				/dev/log/main                                            c 662 0:1007
				/dev/hw_random                                           c 600 0:0
				/dev/hwrng                                               c 600 0:0
				/dev/mtd/mtd1                                            c 660 1001:2002
				/dev/mtd/mtd1ro                                          c 600 0:0
				/dev/display/adf0                                        c 600 0:0
				/dev/uio/fpga                                            c 600 0:0
				/dev/acme/gadget                                         c 600 0:0
				/etc/passwd                                              absent
				/dev/bus/usb/002/001                                     c 600 0:0
				/dev/usb/tty1-1:1.0                                      -> /dev/ttyACM0
				/sys/devices/soc/leds/red/brightness                     f 664 1000:1000`)
			b.plug("ACTION=remove " + mmcPart)
			b.expectFiles("/dev/block/mmcblk0p3 absent\n/dev/mmcblk0p3 absent\n/dev/block/by-name/system absent")
			b.expectComplaints()
		})
	}
}

func TestByNameBelongsToTheBootDevice(t *testing.T) {
	second := strings.NewReplacer("7824900", "7864900", "mmcblk0", "mmcblk1").Replace
	for cmdline, want := range map[string]string{"": "mmcblk0p3", "androidboot.boot_devices=soc/7864900.sdhci": "mmcblk1p3"} {
		b := newBoard(t, "")
		for _, device := range []string{usbPart + "system", mmcHost, mmcPart, second(mmcHost), second(mmcPart)} {
			b.plug(device)
		}
		b.boot(cmdline).plug("ACTION=remove " + usbPart + "system")
		b.expectFiles("/dev/block/by-name/system -> /dev/block/" + want)
		b.expectComplaints()
	}
}

func TestFilesOfEveryPlaceAndBadLines(t *testing.T) {
	b := newBoard(t, `
-- ueventd.rc --
/dev/a 0601 root root
/dev/b 0601 root root
/dev/c 0999 root root
/dev/c 0660 root
/dev/c 0660 sytsem root
subsytem sound
/dev/d 0604 root root
-- system/etc/ueventd.rc --
import /vendor/etc/ueventd.rc
import /system/etc/ueventd.rc
import /absent.rc
import /vendor/${ro.hardware}.d
import /${unset}.rc
-- vendor/etc/ueventd.rc --
/dev/b 0602 root root
/dev/e 0602 root root
-- vendor/acme.d/one.rc --
/dev/f 0605 root root
-- odm/ueventd.rc --
/dev/g 0606 root root
-- ueventd.acme.rc --
/dev/e 0603 root root
`)
	for _, name := range "abcdefg" {
		b.plug("DEVNAME=" + string(name))
	}
	b.boot("androidboot.hardware=acme").expectFiles(`
		/dev/a c 601 0:0
		/dev/b c 602 0:0
		/dev/c c 600 0:0
		/dev/d c 604 0:0
		/dev/e c 603 0:0
		/dev/f c 605 0:0
		/dev/g c 606 0:0`)
	b.expectComplaints("/ueventd.rc:3: error", "/ueventd.rc:4: error", `/ueventd.rc:6: error: "subsytem"`, "/system/etc/ueventd.rc:5: error: cannot import",
		`/ueventd.rc:5: error: cannot use the rule for /dev/c: unknown user "sytsem"; did you mean "system"?`)
	b.reload()
	b.expectComplaints()
}

func TestNewRulesChangeOnlyWhatTheyName(t *testing.T) {
	b := newBoard(t, `
-- ueventd.rc --
/dev/* 0640 root root
/sys/devices/virtual/misc/* enable 0640 root root
-- init.rc --
on early-init
    device /dev/early 0660 radio radio
on boot
    chmod 0777 /dev/kept
    chmod 0777 /sys/devices/virtual/misc/kept/enable
    device /dev/late* 0666 system system
`)
	b.Supply("/sys/devices/virtual/misc/kept/enable", nil)
	for _, name := range []string{"early", "late", "kept", "edited"} {
		b.plug("DEVNAME=" + name)
	}
	b.boot().Supply("/vendor/ueventd.rc", []byte("/dev/edited 0444 shell shell\n/dev/late 0600 root root\n"))
	b.reload()
	b.plug("DEVNAME=later")
	b.expectFiles(`
		/dev/early  c 660 1001:1001
		/dev/late   c 666 1000:1000
		/dev/later  c 666 1000:1000
		/dev/kept   c 777 0:0
		/dev/edited c 444 2000:2000
		/sys/devices/virtual/misc/kept/enable f 777 0:0`)
	b.expectComplaints()
}

func TestRealFiles(t *testing.T) {
	for _, release := range []string{"4.4", "6.0", "7.1", "10", "15"} {
		root := testenv.Corpus(t, "corpus/aosp-"+release)
		b := boardWithRoot(t, os.DirFS(root))
		b.plug("SUBSYSTEM=input DEVNAME=input/event0")
		b.plug("SUBSYSTEM=sound DEVNAME=snd/timer")
		b.plug("SUBSYSTEM=graphics DEVNAME=fb0")
		b.boot("androidboot.init_rc=/etc/moonrise/idle.rc")
		b.expectFiles("/dev/input/event0 c 660 0:1004\n/dev/snd/timer c 660 1000:1005\n/dev/graphics/fb0 c 660 0:1003")
		b.expectComplaints()
	}
}

const diary = `
-- init.lua --
local function note(word) setprop("seen", getprop("seen", "") .. word .. " ") end
on("boot", function() note "boot" end)
on("uevent:SUBSYSTEM=tty", function(ev) note(ev.ACTION .. ":" .. ev.DEVNAME) end)
on("device-added-/dev/b", function() note "+b" end)
on("device-removed-/dev/a", function() note "-a" end)
`

func TestEventsReachActionsAfterTheBoot(t *testing.T) {
	b := newBoard(t, diary)
	b.plug("SUBSYSTEM=tty DEVNAME=a")
	b.boot().plug("SUBSYSTEM=tty DEVNAME=b")
	b.plug("ACTION=change SUBSYSTEM=tty DEVNAME=b")
	b.plug("ACTION=remove SUBSYSTEM=tty DEVNAME=a")
	b.expectProp("seen", "boot add:a add:b +b change:b remove:a -a ")
}

func TestOnlyTheKernelIsBelieved(t *testing.T) {
	b := newBoard(t, diary).boot()
	for range 3 {
		b.ForgeUevent("ACTION=add", "DEVPATH=/devices/b", "SUBSYSTEM=tty", "DEVNAME=b", "MAJOR=1", "MINOR=1")
	}
	b.advance(0).expectFiles("/dev/b absent")
	b.expectProp("seen", "boot ")
	b.expectComplaints("not from the kernel")
}

func TestANameCannotAskForANode(t *testing.T) {
	b := newBoard(t, diary)
	b.Uevent("SUBSYSTEM=input", "DEVPATH=/devices/input0", "NAME=\"evil\nMAJOR=1\nMINOR=1\nDEVNAME=b\nDEVMODE=0666\nSUBSYSTEM=tty\n\"")
	b.boot().expectFiles("/dev/b absent\n/dev/input/input0 absent")
	b.expectProp("seen", "boot ")
}

func TestOverflowLeadsToARescan(t *testing.T) {
	b := newBoard(t, diary).boot()
	b.plug("SUBSYSTEM=tty DEVNAME=a")
	b.plug("SUBSYSTEM=tty DEVNAME=c")
	b.plug("SUBSYSTEM=tty DEVNAME=d")
	_ = b.Chmod("/dev/c", 0o777)
	b.LoseUevent("ACTION=remove", "SUBSYSTEM=tty", "DEVNAME=a")
	b.LoseUevent("SUBSYSTEM=tty", "DEVNAME=b")
	b.LoseUevent("ACTION=remove", "SUBSYSTEM=tty", "DEVNAME=d")
	b.LoseUevent("SUBSYSTEM=tty", "DEVNAME=d")
	b.advance(0).expectFiles("/dev/a absent\n/dev/b c 600 0:0\n/dev/c c 777 0:0\n/dev/d c 600 0:0")
	b.expectProp("seen", "boot add:a add:c add:d remove:d remove:a -a add:b +b add:d ")
	b.expectComplaints("looking through /sys again")
}

func TestADeviceThatComesDuringTheScanIsHeardOnce(t *testing.T) {
	b := newBoard(t, diary)
	b.Fault = func(call, subject string) error {
		if call == "ReadDir" && subject == "/sys/devices" {
			b.Uevent("SUBSYSTEM=tty", "DEVNAME=a")
		}
		return nil
	}
	b.boot().expectProp("seen", "boot add:a ")
}

func TestMoreDevicesThanTheQueueHolds(t *testing.T) {
	b := newBoard(t, "-- init.rc --\non uevent:SUBSYSTEM=many\n  setprop last 1\n")
	const devices = action.MaxEvents + 100
	for i := range devices {
		b.plug(fmt.Sprint("SUBSYSTEM=many DEVPATH=/devices/many/", i))
	}
	got := b.boot().take(func(e report.Event) bool { return e.Kind == report.Action || e.Level <= report.Warning })
	if len(got) != devices || strings.Contains(strings.Join(got, ""), "cannot") {
		t.Errorf("got %d actions and complaints for %d devices", len(got), devices)
	}
}

func TestForeignUeventd(t *testing.T) {
	start := func(t *testing.T) *board {
		b := newBoard(t, diary+"-- sbin/ueventd --\n-- init.rc --\non early-init\n  start ueventd\non halt\n  stop ueventd\nservice ueventd /sbin/ueventd\n")
		b.plug("SUBSYSTEM=tty DEVNAME=a")
		b.boot().advance(time.Second).expectProp("seen", "")
		return b
	}
	t.Run("does the work", func(t *testing.T) {
		b := start(t)
		b.Supply("/dev/.coldboot_done", nil)
		b.advance(time.Second).plug("SUBSYSTEM=tty DEVNAME=b")
		b.expectProp("seen", "boot add:a add:b +b ")
		b.expectFiles("/dev/a absent\n/dev/b absent")
		b.trigger("halt")
		b.advance(time.Second).plug("SUBSYSTEM=tty DEVNAME=c")
		b.expectFiles("/dev/c c 600 0:0")
		b.expectComplaints()
	})
	t.Run("never finishes", func(t *testing.T) {
		b := start(t).advance(time.Minute)
		b.expectProp("seen", "boot add:a ")
		b.expectFiles("/dev/a c 600 0:0")
		b.expectComplaints("has not made /dev/.coldboot_done within")
	})
	t.Run("is a copy of ours", func(t *testing.T) {
		b := start(t)
		_ = b.engine.Props.Set(nil, nil, engine.UeventdProperty, "1")
		b.advance(time.Second).plug("SUBSYSTEM=tty DEVNAME=b")
		b.expectFiles("/dev/a c 600 0:0\n/dev/b c 600 0:0")
		b.expectComplaints()
	})
}

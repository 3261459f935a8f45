package engine_test

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

const counterPath = "/data/moonrise/boots"

func (m *machine) bootCounting(t *testing.T) {
	t.Helper()
	m.start(engine.Options{Words: []string{"moonrise.safe_mode.boots=2"}})
	must(t, m.advance(time.Second))
}

// setprop reports whether init acknowledged the set.
func (m *machine) setprop(t *testing.T, name, value string) bool {
	t.Helper()
	c, err := m.request(0, protocol.Request{Op: protocol.OpSetprop, Name: name, Value: value})
	must(t, err)
	must(t, m.advance(time.Second))
	if !c.closed() {
		t.Fatalf("the set of %s was not answered", name)
	}
	return !strings.Contains(string(c.answer), `"error"`)
}

func TestBootsAreCountedOnAFullDisk(t *testing.T) {
	for name, c := range map[string]struct {
		counter  string
		shortage sim.Shortage
	}{
		"the first count": {"", sim.NoBlocks},
		"no blocks":       {"0\n", sim.NoBlocks},
		"no inodes":       {"0\n", sim.NoInodes},
		"a longer number": {"0000\n", sim.NoBlocks | sim.NoInodes},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(nil)
			m.sys.Supply("/init.rc", []byte("on boot\n setprop booted 1\n"))
			m.sys.SupplyDir("/data/moonrise")
			if c.counter != "" {
				m.sys.Supply(counterPath, []byte(c.counter))
			}
			m.sys.Fill("/data", c.shortage)
			var safe []string
			for boot := range 5 {
				m = &machine{sys: m.sys.Reboot()}
				m.sys.AreaSize = 1 << 20
				m.bootCounting(t)
				safe = append(safe, m.engine.Props.Get("ro.safe_mode"))
				if boot == 3 && !m.setprop(t, "sys.boot_completed", "1") {
					t.Error("the success was not stored")
				}
			}
			if want := []string{"", "", "1", "1", ""}; !slices.Equal(safe, want) {
				t.Errorf("safe mode is %q, want %q", safe, want)
			}
			if got := system.ReadText(m.sys, counterPath); c.counter != "" && got != "1" {
				t.Errorf("the counter reads %q, which is not the number that earlier releases expect", got)
			}
		})
	}
}

func TestBootOKWaitsForTheDiskAndReportsItsFailure(t *testing.T) {
	m := newMachine(nil)
	m.sys.Supply("/init.rc", []byte("on good\n boot_ok\n setprop done 1\n"))
	m.sys.SupplyDir("/data/moonrise")
	m.bootCounting(t)
	m.sys.Fault = func(call, _ string) error {
		if call == "ReplaceFile" {
			return syscall.EIO
		}
		return nil
	}
	must(t, m.engine.Queue.Trigger("good"))
	must(t, m.advance(time.Second))
	if !slices.ContainsFunc(m.events, func(e report.Event) bool {
		return e.Kind == report.Done && strings.Contains(e.Message, "cannot record in "+counterPath)
	}) {
		t.Error("boot_ok did not fail with the disk")
	}
	m.sys.Fault = nil
	must(t, m.engine.Queue.Trigger("good"))
	must(t, m.advance(time.Second))
	if got := system.ReadText(m.sys, counterPath); got != "0" {
		t.Errorf("after a second boot_ok the counter is %q", got)
	}
}

func TestAValueIsWrittenAgainAfterAFailedWrite(t *testing.T) {
	for _, failing := range []string{"ReplaceFile", "SyncDirs"} {
		m := newMachine(nil)
		m.sys.Supply("/init.rc", []byte("on boot\n setprop booted 1\n"))
		m.bootCounting(t)
		broken, writes := true, 0
		m.sys.Fault = func(call, _ string) error {
			if call == "ReplaceFile" {
				writes++
			}
			if broken && call == failing {
				return syscall.EIO
			}
			return nil
		}
		for range 2 {
			if m.setprop(t, "persist.a", "1") {
				t.Errorf("a set was acknowledged although %s failed", failing)
			}
		}
		broken, writes = false, 0
		for range 3 {
			if !m.setprop(t, "persist.a", "1") || writes != 1 {
				t.Errorf("after %s failed, the same value took %d writes, or was refused", failing, writes)
			}
		}
	}
}

func TestPersistKnowsWhichRootsAskedForADisk(t *testing.T) {
	const broken = "mount ext4 /dev/vda /mnt\n"
	for lines, acknowledged := range map[string]bool{
		"mount tmpfs tmpfs /data":  true,
		broken:                     true,
		"mount ext4 /dev/vda /dat": true,
		"mount ext4 /dev/vda /mnt\nmount ext4 b /data":  true,
		broken + "symlink /mnt/data /data":              false,
		"mount ext4 /dev/vdb /data\numount /data":       false,
		"mount_all /fstab --early":                      false,
		"mount_all /fstab":                              true,
		"mount rootfs rootfs /":                         true,
		"mount rootfs rootfs /\nmount_all /missing":     false,
		"mount rootfs rootfs /\nmount ext4 ${no} /data": false,

		"mount ext4 /dev/vdb /data\numount /data\nmount tmpfs tmpfs /data": false,
	} {
		m := newMachine(nil)
		m.sys.Supply("/init.rc", []byte("on fs\n"+lines+"\n"))
		m.sys.Supply("/fstab", []byte("/dev/vdb /data ext4 noatime latemount\n"))
		m.sys.Supply("/dev/vdb", nil)
		m.sys.Fault = func(call, subject string) error {
			if call == "Mount" && (subject == "/mnt" || subject == "/dat") {
				return syscall.EIO
			}
			return nil
		}
		m.start(engine.Options{})
		must(t, m.advance(time.Minute))
		if m.setprop(t, "persist.a", "1") != acknowledged {
			t.Errorf("after %q, the set should be acknowledged: %t", lines, acknowledged)
		}
	}
}

func TestABootOnAFullDevNeedsNoArea(t *testing.T) {
	m := newMachine(nil)
	m.sys.Supply("/init.rc", []byte("on boot\n start web\nservice web /bin/web\n"))
	m.sys.Supply("/default.prop", []byte("from.file=1\n"))
	m.sys.SupplyDir("/dev/socket")
	m.sys.Fill("/dev", sim.NoBlocks)
	m.start(engine.Options{})
	must(t, m.advance(time.Second))
	props := m.engine.Props
	fd, _ := props.Workspace()
	if fd != system.NoFD || props.Get("from.file") != "1" || props.Get("init.svc.web") != "running" {
		t.Error("the boot has an area, or lacks its properties")
	}
	m.sys.Fill("/dev", 0)
	m.setprop(t, "room", "1")
	if fd, _ := props.Workspace(); fd == system.NoFD {
		t.Error("with room, the area was not made")
	}
}

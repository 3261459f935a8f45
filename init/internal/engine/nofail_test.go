package engine_test

import (
	"slices"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestTheRootStandsInOnlyForADiskThatMayFail(t *testing.T) {
	for options, standsIn := range map[string]bool{"nofail": true, "defaults": false} {
		t.Run(options, func(t *testing.T) {
			m := newMachine(nil)
			m.sys.Supply("/init.rc", []byte("on fs\n mount_all /fstab --early\n mount_all /fstab --late\n"))
			m.sys.Supply("/fstab", []byte("/dev/absent /data ext4 "+options+" 0 0\n"))
			m.sys.SupplyDir("/data/moonrise")
			var safe []string
			for range 3 {
				m = &machine{sys: m.sys.Reboot()}
				m.sys.AreaSize = 1 << 20
				m.sys.NeverMade = func(string) bool { return true }
				m.bootCounting(t)
				safe = append(safe, m.engine.Props.Get("ro.safe_mode"))
				if stored := m.setprop(t, "persist.a", "1"); stored != standsIn {
					t.Errorf("the set was acknowledged: %v", stored)
				}
			}
			if want := []string{"", "", "1"}; standsIn && !slices.Equal(safe, want) {
				t.Errorf("safe mode is %q, want %q", safe, want)
			}
		})
	}
}

func TestASecondTryAtADiskLeavesNoCountOnTheRoot(t *testing.T) {
	m := newMachine(nil)
	m.sys.Supply("/fstab", []byte("/dev/vdb /data ext4 nofail 0 0\n"))
	m.sys.SupplyDir("/data/moonrise")
	m.sys.NeverMade = func(string) bool { return system.ReadText(m.sys, "/tried") == "" }
	m.sys.Supply("/init.rc", []byte("on fs\n mount_all /fstab\n write /tried 1\n mount_all /fstab\n"))
	var counts []string
	m.sys.Fault = func(call, subject string) error {
		if call == "Mount" && subject == "/data" {
			counts = append(counts, system.ReadText(m.sys, counterPath))
		}
		return nil
	}
	m.bootCounting(t)
	if !slices.Equal(counts, []string{"0"}) {
		t.Errorf("the mount hides the counts %q", counts)
	}
}

package sim_test

import (
	"errors"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func TestAFullFilesystemRefusesWhatNeedsRoom(t *testing.T) {
	const either = sim.NoBlocks | sim.NoInodes
	text, long := []byte("text"), make([]byte, 5000)
	for name, c := range map[string]struct {
		call    func(s *sim.System) error
		failsOn sim.Shortage
	}{
		"a new file":    {func(s *sim.System) error { return s.WriteFile("/data/new", text) }, either},
		"a replacement": {func(s *sim.System) error { return s.ReplaceFile("/data/old", text) }, either},
		"a folder":      {func(s *sim.System) error { return s.Mkdir("/data/new", 0o755) }, either},
		"an empty file": {func(s *sim.System) error { return s.WriteFile("/data/new") }, sim.NoInodes},
		"a longer file": {func(s *sim.System) error { return s.WriteFile("/data/old", long) }, sim.NoBlocks},
		"the same size": {func(s *sim.System) error { return s.WriteFile("/data/old", text) }, 0},
		"elsewhere":     {func(s *sim.System) error { return s.WriteFile("/dev/new", text) }, 0},
	} {
		for _, shortage := range []sim.Shortage{0, sim.NoBlocks, sim.NoInodes} {
			s := sim.New(nil)
			s.Fill("/data", shortage)
			s.Supply("/data/old", text)
			err := c.call(s.Reboot())
			if errors.Is(err, syscall.ENOSPC) != (shortage&c.failsOn != 0) {
				t.Errorf("%s, with the shortage %d: got %v", name, shortage, err)
			}
		}
	}
}

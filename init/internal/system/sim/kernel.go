package sim

import (
	"cmp"
	"path"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// clockSync is whether a time daemon has set the simulated clock.
type clockSync struct {
	synced  bool
	waiting []func()
}

// SyncClock is a time daemon that has found its server.
func (s *System) SyncClock() {
	s.clock.synced = true
	s.ready = append(s.ready, s.clock.waiting...)
	s.clock.waiting = nil
}

// ClockSynced implements [system.ClockSync].
func (s *System) ClockSynced() bool { return s.clock.synced }

// AwaitClockSync implements [system.ClockSync].
func (s *System) AwaitClockSync(synced func()) (cancel func()) {
	cancelled := false
	s.clock.waiting = append(s.clock.waiting, func() {
		if !cancelled {
			synced()
		}
	})
	if s.clock.synced {
		s.SyncClock()
	}
	return func() { cancelled = true }
}

// ProbeSocket implements [system.Datagrams].
func (s *System) ProbeSocket(path string) error {
	if _, err := s.Stat(path); err != nil {
		return err
	}
	if s.bound[path] == nil {
		return syscall.ECONNREFUSED
	}
	return nil
}

// NameDisk implements [system.DiskNamer]. The names are those in Disks, or else the
// fields ID_FS_LABEL, ID_FS_UUID, PARTNAME and PARTUUID of the disk's uevent.
func (s *System) NameDisk(devpath string) system.DiskNames {
	fields := strings.Split(system.ReadText(s, "/sys"+devpath+"/uevent"), "\n")
	disk := s.Disks["/dev/"+path.Base(devpath)]
	return system.DiskNames{
		Label:     cmp.Or(disk.Label, field(fields, "ID_FS_LABEL")),
		UUID:      cmp.Or(disk.UUID, field(fields, "ID_FS_UUID")),
		PartLabel: field(fields, "PARTNAME"),
		PartUUID:  field(fields, "PARTUUID"),
	}
}

package linux

import (
	"path"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// NameDisk implements [system.DiskNamer].
func (s *System) NameDisk(devpath string) (names system.DiskNames) {
	dir := sysBlock + path.Base(devpath)
	size := system.ReadText(s, dir+"/size")
	// A read of a suspended disk waits until it is resumed.
	if size == "" || size == "0" || system.ReadText(s, dir+"/dm/suspended") == "1" {
		return names
	}
	names.PartUUID, names.PartLabel = s.namesOf(dir, system.ByPartUUID)
	// What lies under a mapped disk or a RAID shows the same superblock as that does.
	if holders, _ := s.ReadDir(dir + "/holders"); len(holders) == 0 {
		names.UUID, names.Label = s.namesOf(dir, system.ByUUID)
	}
	return names
}

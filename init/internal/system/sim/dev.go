package sim

import (
	"path"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// fillDev gives /dev what it has on a machine when the first stage has ended.
func (s *System) fillDev() {
	dev := s.children(s.children(s.root)["dev"])
	for _, n := range system.DevNodes() {
		dev[path.Base(n.Path)] = s.adopt(&node{mode: system.TypeChar | n.Mode})
	}
	for _, link := range system.DevLinks() {
		dev[path.Base(link.Path)] = s.adopt(&node{mode: system.TypeSymlink | 0o777, data: []byte(link.Target)})
	}
	dev["pts"] = s.adopt(&node{mode: system.TypeDir | 0o755, origin: origin{foreign: true}})
	dev["shm"] = s.adopt(&node{mode: system.TypeDir | 0o1777})
	for _, stream := range []string{"0", "1", "2"} {
		s.supply("/proc/self/fd/"+stream, &node{mode: system.TypeChar | 0o666})
	}
}

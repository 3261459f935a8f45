package sim

import (
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Shortage is what a filesystem has run out of.
type Shortage uint8

// The shortages. They combine with |.
const (
	// NoBlocks fails a new folder, and a write that needs more blocks than its file has.
	NoBlocks Shortage = 1 << iota
	// NoInodes fails a new file of any type.
	NoInodes
)

const blockSize = 4096

// Fill makes the filesystem at dir full: what needs more room fails with ENOSPC.
// A shortage of 0 gives the room back. The folder is made if it is missing. It stays
// full across [System.Reboot], unless it is in memory.
func (s *System) Fill(dir string, shortage Shortage) {
	at, err := s.resolve(dir, true, true)
	if err != nil {
		return
	}
	if at.node == nil {
		at.node = s.adopt(&node{mode: system.TypeDir | 0o755})
		at.dir.children[at.name] = at.node
	}
	at.node.shortage = shortage
}

// shortageOf returns the shortage in the last folder of a trail that starts at the root.
func (s *System) shortageOf(trail []*node) Shortage {
	var shortage Shortage
	for _, dir := range trail {
		if dir.volatile || dir.foreign || dir == s.root.children["dev"] {
			shortage = 0 // another filesystem starts here
		}
		shortage |= dir.shortage
	}
	return shortage
}

// roomForFile fails if the new file n does not fit.
func (at place) roomForFile(n *node) error {
	needsBlock := n.is(system.TypeDir) || (n.is(system.TypeRegular) && len(n.data) > 0)
	if at.shortage&NoInodes != 0 || (at.shortage&NoBlocks != 0 && needsBlock) {
		return syscall.ENOSPC
	}
	return nil
}

// roomForData fails if the file n, which is at path, cannot hold size bytes.
func (s *System) roomForData(path string, n *node, size int) error {
	at, err := s.resolve(path, false, false)
	if err != nil || at.shortage&NoBlocks == 0 || !n.is(system.TypeRegular) {
		return err
	}
	data, _ := s.content(n, maxCopy) // a file that cannot be read counts as empty
	if blocks(size) > blocks(len(data)) {
		return syscall.ENOSPC
	}
	return nil
}

// reserveArea gives the property area room, unless /dev is full.
func (s *System) reserveArea(_, _ int) error {
	if s.root.children["dev"].shortage&NoBlocks != 0 {
		return syscall.ENOSPC
	}
	return s.fault("ReserveArea", "")
}

func blocks(size int) int { return (size + blockSize - 1) / blockSize }

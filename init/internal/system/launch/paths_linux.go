package launch

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// A child opens its files as root, and cannot check the links on their way. So it
// waits until its parent has, and is told how each path begins: as it was asked
// for, or as a short path through /proc to the file that the parent checked.

// pathHead is how many bytes of each path the child is told. So few keep the
// message within a pipe's buffer.
const pathHead = 32

// awaitPaths adds the steps that read the start of each path from gate.
func (p *plan) awaitPaths(paths []string, gate int) {
	for _, path := range paths {
		p.checkText(path)
		text := unsafe.Slice((*byte)(p.alloc(len(path)+pathHead)), len(path)+pathHead)
		// Until its start has come, the path is empty.
		if len(path) > pathHead {
			copy(text[pathHead:], path[pathHead:])
		}
		address := uintptr(unsafe.Pointer(&text[0]))
		p.must(purpose{"wait for the check of", path}, unix.SYS_READ, uintptr(gate), address, pathHead)
		if p.checked == nil {
			p.checked = map[string]uintptr{}
		}
		p.checked[path] = address
	}
}

// pathText returns the address of the path by which the child opens a file.
func (p *plan) pathText(path string) uintptr {
	if address, ok := p.checked[path]; ok {
		return address
	}
	return p.text(path)
}

// Redirect makes the child open another path, of less than 32 bytes, in place of
// the one at that index of [system.Process.Paths]. Call it before Release.
func (c *Child) Redirect(index int, path string) { c.paths[index] = path }

package cgroup

import (
	"fmt"
	"math"
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// protection is memory.min or memory.low. The kernel protects a group only as far
// as its parent is protected, so the parent of the services gets the sum of theirs.
// More than the sum would, under memory_recursiveprot, be shared out among all of them.
type protection struct {
	file  string
	bytes map[string]uint64 // by group
}

// read takes a group's value from the kernel, which has parsed and rounded it.
func (p *protection) read(files system.FileReader, dir string) {
	text := system.ReadText(files, dir+"/"+p.file)
	n, _ := strconv.ParseUint(text, 10, 64)
	if text == "max" {
		n = math.MaxInt64
	}
	if n == 0 {
		delete(p.bytes, dir)
	} else {
		p.bytes[dir] = n
	}
}

func (p *protection) sum() string {
	var sum uint64
	for _, n := range p.bytes {
		sum += n
		if sum >= math.MaxInt64 {
			return "max"
		}
	}
	return strconv.FormatUint(sum, 10)
}

func (t *Tree) protectParent(p *protection) error {
	parent := t.root + "/moonrise"
	if err := t.sys.WriteFile(parent+"/"+p.file, []byte(p.sum())); err != nil {
		return fmt.Errorf("cannot set %s of %s: %w", p.file, parent, err)
	}
	return nil
}

// protect follows a write to a file of a group.
func (t *Tree) protect(dir, file string) error {
	for _, p := range t.protections {
		if p.file == file {
			p.read(t.sys, dir)
			return t.protectParent(p)
		}
	}
	return nil
}

// unprotect follows the removal of a group.
func (t *Tree) unprotect(dir string) {
	for _, p := range t.protections {
		if p.bytes[dir] != 0 {
			delete(p.bytes, dir)
			_ = t.protectParent(p) // a sum that stays too high takes nothing from a service
		}
	}
}

// Adopt takes over the groups that were made before a re-exec.
func (t *Tree) Adopt(dirs []string) error {
	for _, p := range t.protections {
		for _, dir := range dirs {
			if dir != "" {
				p.read(t.sys, dir)
			}
		}
		if len(p.bytes) == 0 || t.root == "" {
			continue
		}
		if err := t.protectParent(p); err != nil {
			return err
		}
	}
	return nil
}

package sim

import (
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A root holds only a part of a device's files, so a folder that is missing is
// presumed to be there. It is a mistake only when the boot itself shows that it
// was not: by making the folder later, or by having made the one above it.

// Author stands for the line of a user's file that makes something; 0 is nobody's.
type Author uint64

// MistakeKind is a way of getting the order of files wrong.
type MistakeKind int

// The kinds of mistake.
const (
	ParentLater MistakeKind = iota // Dir, above Path, is being made only now
	ParentNever                    // Dir, above Path, is missing from a folder that the boot made
	Covered                        // Dir, above Path, is being mounted on
)

// Mistake is a file that was made too early.
type Mistake struct {
	Kind      MistakeKind
	By        Author
	Path, Dir string
}

// origin is how a file came to be.
type origin struct {
	// author made it or wrote to it, in this boot.
	author Author
	// made is set for what the root did not have; presumed, for a folder that
	// was only ever needed.
	made, presumed bool
	// known folders hold nothing but what the simulation has seen put there.
	known bool
	// foreign folders are filled by the kernel; volatile ones are lost at a reboot.
	foreign, volatile bool
	unmounted         bool
	// mountPoint is set while a mount covers its own mode and content.
	mountPoint bool
}

func (s *System) authorOf(name string) Author {
	if s.Author == nil {
		return 0
	}
	return s.Author(name)
}

// authored visits what users have put below a folder, without going into it.
func authored(dir *node, name string, visit func(parent, n *node, name string)) {
	for _, child := range slices.Sorted(maps.Keys(dir.children)) {
		if n := dir.children[child]; n.author != 0 {
			visit(dir, n, path.Join(name, child))
		} else {
			authored(n, path.Join(name, child), visit)
		}
	}
}

func (s *System) reportMistake(kind MistakeKind, n *node, name, dir string) {
	if s.OnMistake != nil {
		s.OnMistake(Mistake{Kind: kind, By: n.author, Path: name, Dir: dir})
	}
}

// created notes who has made a file, and whether its parent can have been there.
func (s *System) created(at place, n *node, name string) {
	n.author = s.authorOf(name)
	n.made = true
	n.foreign = at.dir.foreign
	n.known = n.author != 0 && !n.foreign && n.is(system.TypeDir)
	if n.author != 0 && at.invented {
		s.suspects = append(s.suspects, suspect{at.dir, n, name})
	}
}

// suspect is a file whose parent had to be presumed within a known folder.
type suspect struct {
	parent, node *node
	name         string
}

// Review reports the files whose parents the boot has never made.
func (s *System) Review() {
	for _, d := range s.suspects {
		if d.parent.presumed {
			s.reportMistake(ParentNever, d.node, d.name, path.Dir(path.Clean(d.name)))
		}
	}
	s.suspects = nil
}

// madeLate turns a presumed folder into a real one.
func (s *System) madeLate(dir *node, name string, mode uint32) {
	authored(dir, name, func(_, n *node, below string) { s.reportMistake(ParentLater, n, below, name) })
	dir.mode = system.TypeDir | mode
	dir.presumed = false
	dir.author = s.authorOf(name)
}

// Flags with which a mount covers nothing up: remount, and the propagation types.
const notCovering = system.MountRemount | system.MountPropagation

// cover is a mount's effect on the tree. What the root has below the mount point
// stands for the mounted disk, and stays; what the boot has put there is hidden.
func (s *System) cover(source, target, fstype string, flags uintptr) {
	at, err := s.resolve(target, true, true)
	// Binding a folder over itself or its parent is done in order to hide the rest.
	if err != nil || flags&notCovering != 0 || strings.HasPrefix(source+"/", path.Clean(target)+"/") {
		return
	}
	dir := at.node
	if dir == nil {
		dir = s.adopt(&node{mode: system.TypeDir | 0o755})
		at.dir.children[at.name] = dir
	}
	authored(dir, target, func(parent, n *node, name string) {
		s.reportMistake(Covered, n, name, target)
		n.author = 0
		if n.made {
			delete(parent.children, path.Base(name))
		}
	})
	dir.mountPoint = true
	dir.volatile = fstype == "tmpfs" || fstype == "ramfs"
	dir.known, dir.presumed = dir.volatile, false
	const kernelFilled = " cgroup cgroup2 cpuset configfs debugfs tracefs sysfs proc functionfs pstore bpf binder "
	dir.foreign = strings.Contains(kernelFilled, " "+fstype+" ")
	if strings.HasPrefix(fstype, "cgroup") || fstype == "cpuset" {
		s.children(dir)["cgroup.procs"] = s.adopt(&node{mode: system.TypeRegular | 0o644})
	}
}

// uncover is an unmount's effect. The disk's files stay in view, for a scenario to
// look at and for the next mount, but they are no longer under the mount point.
func (n *node) uncover() {
	for _, child := range n.children {
		child.forgetBoot()
	}
	n.unmounted, n.known = true, false
	n.mountPoint = false
}

// Reboot returns the machine as it is when it next starts: its disks are as they
// were left, and all else is new.
func (s *System) Reboot() *System {
	next := New(nil)
	next.backing, next.nodes = s.backing, s.nodes+next.nodes
	for name, n := range s.children(s.root) {
		if next.root.children[name] == nil {
			next.root.children[name] = n
			n.forgetBoot()
		}
	}
	return next
}

func (n *node) forgetBoot() {
	if n.volatile || n.foreign {
		n.children, n.backing = nil, ""
		n.shortage = 0
	}
	n.origin = origin{}
	for _, child := range n.children {
		child.forgetBoot()
	}
}

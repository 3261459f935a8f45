package sim

import (
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const cgroupRoot = "/sys/fs/cgroup"

// node is a file of the simulated filesystem.
type node struct {
	id       uint64
	mode     uint32
	uid, gid uint32
	data     []byte // or a link's target
	children map[string]*node
	writes   uint64 // how often it has been opened for writing
	// backing is its path in the root, until its content or listing has been read.
	backing string
	// shortage is set on the top folder of a full filesystem.
	shortage Shortage
	// modeSet is set once the boot has changed its mode.
	modeSet bool
	origin
}

func (n *node) is(fileType uint32) bool { return n.mode&system.TypeMask == fileType }

type pathWatch struct {
	path  string
	found func()
}

type files struct {
	backing     fs.FS
	root        *node
	nodes       uint64
	pathWatches []*pathWatch
	suspects    []suspect
}

func (s *System) initFiles(root fs.FS) {
	s.backing = root
	s.root = s.adopt(&node{mode: system.TypeDir | 0o755})
	if root != nil {
		s.root.backing = "."
	}
	// What the kernel provides hides whatever the root has there.
	for _, name := range []string{"dev", "proc", "sys"} {
		s.children(s.root)[name] = s.adopt(&node{mode: system.TypeDir | 0o755, origin: origin{foreign: name != "dev"}})
	}
	s.Supply(cgroupRoot+"/cgroup.controllers", []byte("cpuset cpu io memory hugetlb pids rdma misc\n"))
}

func (s *System) adopt(n *node) *node {
	s.nodes++
	n.id = s.nodes
	return n
}

// children lists a folder, from the root the first time.
func (s *System) children(dir *node) map[string]*node {
	if dir.children != nil {
		return dir.children
	}
	dir.children = map[string]*node{}
	if dir.backing == "" {
		return dir.children
	}
	entries, _ := fs.ReadDir(s.backing, dir.backing) // an unreadable folder is empty
	for _, e := range entries {
		// A checkout's modes and owners say nothing about the device's.
		n := s.adopt(&node{mode: system.TypeOf(e.Type()) | 0o755, backing: path.Join(dir.backing, e.Name())})
		if n.is(system.TypeSymlink) {
			target, _ := fs.ReadLink(s.backing, n.backing)
			n.data, n.backing = []byte(filepath.ToSlash(target)), ""
		}
		dir.children[e.Name()] = n
	}
	return dir.children
}

// content reads a file, from the root the first time.
func (s *System) content(n *node, limit int) ([]byte, error) {
	if n.is(system.TypeDir) {
		return nil, syscall.EISDIR
	}
	if n.backing != "" && n.is(system.TypeRegular) {
		file, err := s.backing.Open(n.backing)
		if err != nil {
			return nil, syscall.EACCES
		}
		defer file.Close()
		data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
		if err != nil {
			return nil, syscall.EIO
		}
		if len(data) > limit {
			return nil, system.ErrTooLarge
		}
		n.data, n.backing = data, ""
	}
	if len(n.data) > limit {
		return nil, system.ErrTooLarge
	}
	return n.data, nil
}

// place is where a path leads: a name in a folder, and the file there, if any.
type place struct {
	dir  *node
	name string
	node *node
	// invented is set if a folder on the way was presumed within a known one.
	invented bool
	// shortage is that of the folder's filesystem.
	shortage Shortage
	// through is set if the way here followed the link of a user other than root.
	through *system.LinkError
}

// resolve follows a path, and links, within the root. With presume set, missing
// folders on the way are taken to exist on the device, and made.
func (s *System) resolve(name string, followLast, presume bool) (place, error) {
	trail := append(make([]*node, 0, 16), s.root)
	at := place{node: s.root}
	rest, invented := name, false
	var through *system.LinkError
	for links := 0; rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		dir := trail[len(trail)-1]
		last := strings.TrimLeft(rest, "/") == ""
		switch {
		case part == "" || part == ".":
			continue
		case !dir.is(system.TypeDir):
			return place{}, syscall.ENOTDIR
		case part == "..":
			trail = trail[:max(len(trail)-1, 1)]
			at = place{node: trail[len(trail)-1], through: through}
			continue
		}
		at = place{
			dir: dir, name: part, node: s.children(dir)[part],
			invented: invented, shortage: s.shortageOf(trail), through: through,
		}
		switch n := at.node; {
		case n == nil && last:
			return at, nil
		case n == nil && !presume:
			return place{}, syscall.ENOENT
		case n == nil:
			invented = invented || dir.known
			from := origin{made: true, presumed: !dir.foreign, foreign: dir.foreign}
			dir.children[part] = s.adopt(&node{mode: system.TypeDir | 0o755, origin: from})
			trail = append(trail, dir.children[part])
		case n.is(system.TypeSymlink) && (followLast || !last):
			links++
			if links > 40 {
				return place{}, syscall.ELOOP
			}
			if n.uid != 0 && !dir.foreign {
				if through != nil && through.UID != n.uid {
					return place{}, through
				}
				through = &system.LinkError{Name: part, UID: n.uid}
			}
			if strings.HasPrefix(string(n.data), "/") {
				trail = trail[:1]
			}
			at = place{node: trail[len(trail)-1], through: through}
			rest = string(n.data) + "/" + rest
		default:
			trail = append(trail, n)
		}
	}
	return at, nil
}

// find returns the file at a path.
func (s *System) find(call, name string, follow bool) (*node, error) {
	if err := s.fault(call, name); err != nil {
		return nil, err
	}
	at, err := s.resolve(name, follow, false)
	if err == nil {
		err = at.checkFile()
	}
	if err == nil && at.node == nil {
		err = syscall.ENOENT
	}
	return at.node, err
}

// create puts a file at a path, in place of another only if replace is set.
func (s *System) create(call, name string, n *node, replace bool) error {
	if err := s.fault(call, name); err != nil {
		return err
	}
	at, err := s.resolve(name, false, true)
	if err == nil && call != supplyCall {
		err = at.checkFolder()
	}
	switch {
	case err != nil:
		return err
	case at.node != nil && at.node.presumed && n.is(system.TypeDir):
		s.madeLate(at.node, name, n.mode)
		return nil
	case at.node != nil && !replace:
		return syscall.EEXIST
	case at.node != nil && at.node.is(system.TypeDir):
		return syscall.EISDIR
	}
	if err := at.roomForFile(n); err != nil && call != supplyCall {
		return err
	}
	if at.through != nil && (n.is(system.TypeRegular) || n.is(system.TypeDir)) {
		n.uid = at.through.UID
	}
	at.dir.children[at.name] = s.adopt(n)
	s.created(at, n, name)
	s.pathWatches = slices.DeleteFunc(s.pathWatches, s.fire)
	return nil
}

// supplyCall names a change from outside, which always finds room.
const supplyCall = "Supply"

// Supply puts a file there from outside, as a driver or a service would.
func (s *System) Supply(name string, data []byte) {
	s.supply(name, &node{mode: system.TypeRegular | 0o644, data: data})
}

// SupplyDir is Supply for a folder.
func (s *System) SupplyDir(name string) { s.supply(name, &node{mode: system.TypeDir | 0o755}) }

// Withdraw takes a file or a whole folder away, from outside.
func (s *System) Withdraw(name string) {
	if at, err := s.resolve(name, false, false); err == nil && at.dir != nil {
		delete(at.dir.children, at.name)
	}
}

func (s *System) supply(name string, n *node) {
	fault, author := s.Fault, s.Author
	s.Fault, s.Author = nil, nil
	_ = s.create(supplyCall, name, n, true) // a folder stays a folder
	// Whoever put it there has made the folders above it too.
	for dir := path.Dir(name); dir != path.Dir(dir); dir = path.Dir(dir) {
		if at, err := s.resolve(dir, true, false); err == nil && at.node != nil {
			at.node.presumed = false
		}
	}
	s.Fault, s.Author = fault, author
}

// fire delivers a watch whose path exists, and reports whether it did.
func (s *System) fire(w *pathWatch) bool {
	at, err := s.resolve(w.path, true, false)
	if err != nil || at.node == nil {
		return false
	}
	s.ready = append(s.ready, func() { w.found() })
	return true
}

// AwaitPath implements [system.Scheduler].
func (s *System) AwaitPath(name string, found func()) (cancel func()) {
	w := &pathWatch{name, found}
	if !s.fire(w) {
		s.pathWatches = append(s.pathWatches, w)
	}
	return func() {
		w.found = func() {}
		s.pathWatches = slices.DeleteFunc(s.pathWatches, func(x *pathWatch) bool { return x == w })
	}
}

// Package cgroup gives each service a cgroup v2 group, through which init can
// limit it, measure it, and end every process that it made.
package cgroup

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

var (
	// ErrUnavailable means that there is no tree to make a group in.
	ErrUnavailable = errors.New("cgroup v2 is not available")
	// ErrNoController means that the kernel does not offer a limit's controller here.
	ErrNoController = errors.New("controller is not available in cgroup v2")
)

// initLeaf is where init goes when it is in the way: below the machine's root,
// a group that hands controllers down may not hold processes itself.
const initLeaf = "init.scope"

// System is the part of the system interface that this package uses.
type System interface {
	system.FileReader
	system.DirMaker
	WriteFile(path string, chunks ...[]byte) error
	ReadDir(path string) ([]system.DirEntry, error)
	Rmdir(path string) error
	Kill(pid int, sig system.Signal) error
	CgroupRoot() string
}

// Tree is the part of the hierarchy that holds services. Its methods take ""
// for a service that has no group, and treat that as an empty one.
type Tree struct {
	sys  System
	root string
	// A group that was killed once is never used again, because some kernels
	// kill whatever is later cloned into it.
	killed      map[string]bool
	protections []*protection

	// OnEnable, if set, is told when a controller has been switched on for all groups.
	OnEnable func()
}

// Open returns the tree. Where cgroup v2 is absent or read-only, it makes no groups.
func Open(sys System) *Tree {
	t := &Tree{sys: sys, root: strings.TrimSuffix(sys.CgroupRoot(), "/"+initLeaf), killed: map[string]bool{}}
	for _, file := range []string{"memory.min", "memory.low"} {
		t.protections = append(t.protections, &protection{file: file, bytes: map[string]uint64{}})
	}
	if t.root != "" {
		if err := sys.Mkdir(t.root+"/moonrise", 0o755); err != nil && !errors.Is(err, syscall.EEXIST) {
			t.root = ""
		}
	}
	return t
}

// Make returns the directory of a service's group.
func (t *Tree) Make(service string) (string, error) {
	if t.root == "" {
		return "", ErrUnavailable
	}
	dir := t.root + "/moonrise/" + service + ".service"
	for n := 2; t.killed[dir]; n++ {
		removed := t.Remove(dir)
		if removed {
			break
		}
		dir = t.root + "/moonrise/" + service + "+" + strconv.Itoa(n) + ".service"
	}
	err := t.sys.Mkdir(dir, 0o755)
	if system.Missing(err) {
		return "", ErrUnavailable // Android's files mount a tmpfs over it
	}
	if err != nil && !errors.Is(err, syscall.EEXIST) {
		return "", fmt.Errorf("cannot make the cgroup %s: %w", dir, err)
	}
	return dir, nil
}

// Set writes a limit. Its controller is enabled only on first use, because
// Android's files mount controllers as version 1, which fails for one that version 2 holds.
func (t *Tree) Set(dir, file, value string) error {
	if _, err := t.sys.Stat(dir + "/" + file); err != nil {
		controller, _, _ := strings.Cut(file, ".")
		offered := strings.Fields(system.ReadText(t.sys, t.root+"/cgroup.controllers"))
		if !slices.Contains(offered, controller) {
			return fmt.Errorf("the %s %w", controller, ErrNoController)
		}
		if err := t.enable(controller); err != nil {
			return fmt.Errorf("cannot enable the %s controller: %w", controller, err)
		}
		if t.OnEnable != nil {
			t.OnEnable()
		}
	}
	return t.write(dir, file, value)
}

// SetIfEnabled writes a file only if its controller is on already.
func (t *Tree) SetIfEnabled(dir, file, value string) error {
	if _, err := t.sys.Stat(dir + "/" + file); system.Missing(err) {
		return nil
	}
	return t.write(dir, file, value)
}

func (t *Tree) write(dir, file, value string) error {
	err := t.sys.WriteFile(dir+"/"+file, []byte(value))
	if errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("the cgroup has no writable file %s", file)
	}
	if err != nil {
		return fmt.Errorf("cannot set %s to %q: %w", file, value, err)
	}
	return t.protect(dir, file)
}

func (t *Tree) enable(controller string) error {
	plus := []byte("+" + controller)
	err := t.sys.WriteFile(t.root+"/cgroup.subtree_control", plus)
	if errors.Is(err, syscall.EBUSY) {
		leaf := path.Join(t.root, initLeaf)
		_ = t.sys.Mkdir(leaf, 0o755) // the write below tells
		for _, pid := range t.members(t.root) {
			_ = t.sys.WriteFile(leaf+"/cgroup.procs", []byte(strconv.Itoa(pid)))
		}
		err = t.sys.WriteFile(t.root+"/cgroup.subtree_control", plus)
	}
	if err != nil {
		return err
	}
	return t.sys.WriteFile(t.root+"/moonrise/cgroup.subtree_control", plus)
}

func (t *Tree) members(dir string) (pids []int) {
	for word := range strings.FieldsSeq(system.ReadText(t.sys, dir+"/cgroup.procs")) {
		if pid, _ := strconv.Atoi(word); pid > 0 {
			pids = append(pids, pid)
		}
	}
	return pids
}

// walk visits the groups that a service has made below its own, and then that.
func (t *Tree) walk(dir string, visit func(dir string)) {
	entries, _ := t.sys.ReadDir(dir)
	for _, e := range entries {
		if e.Type == system.TypeDir {
			t.walk(dir+"/"+e.Name, visit)
		}
	}
	visit(dir)
}

// Processes returns all the processes in and below a group.
func (t *Tree) Processes(dir string) (pids []int) {
	if dir != "" {
		t.walk(dir, func(dir string) { pids = append(pids, t.members(dir)...) })
	}
	return pids
}

// Populated reports whether any process lives in the group.
func (t *Tree) Populated(dir string) bool {
	return dir != "" && strings.Contains(system.ReadText(t.sys, dir+"/cgroup.events"), "populated 1")
}

// OutOfMemory reports whether the kernel has killed a process of the group for
// lack of memory.
func (t *Tree) OutOfMemory(dir string) bool {
	return dir != "" && numberAfter(system.ReadText(t.sys, dir+"/memory.events"), "oom_kill ") > 0
}

// Kill ends every process of the group.
func (t *Tree) Kill(dir string) {
	if !t.Populated(dir) {
		return
	}
	t.killed[dir] = true
	if err := t.sys.WriteFile(dir+"/cgroup.kill", []byte("1")); err != nil { // before Linux 5.14
		for _, pid := range t.Processes(dir) {
			_ = t.sys.Kill(pid, system.SIGKILL) // it may be gone already
		}
	}
}

// Remove deletes a group, and reports whether it is gone.
func (t *Tree) Remove(dir string) bool {
	if dir == "" {
		return true
	}
	err := t.sys.Rmdir(dir)
	if errors.Is(err, syscall.EBUSY) && !t.Populated(dir) {
		t.walk(dir, func(dir string) { err = t.sys.Rmdir(dir) })
	}
	if err != nil && !system.Missing(err) {
		return false
	}
	delete(t.killed, dir)
	t.unprotect(dir)
	return true
}

// Usage is what a service takes.
type Usage struct {
	Memory uint64
	CPU    time.Duration
}

// Measure returns the usage of a group, or with no group of one process. It
// may run off the loop. Without the memory controller it adds up resident sizes.
func Measure(files system.FileReader, dir string, pid int) (u Usage) {
	pids := []string{strconv.Itoa(pid)}
	if dir != "" {
		u.Memory, _ = strconv.ParseUint(system.ReadText(files, dir+"/memory.current"), 10, 64)
		microseconds := numberAfter(system.ReadText(files, dir+"/cpu.stat"), "usage_usec")
		u.CPU = time.Duration(microseconds) * time.Microsecond
		pids = strings.Fields(system.ReadText(files, dir+"/cgroup.procs"))
	} else {
		if fields := system.ProcessStat(files, pid); len(fields) > 15 {
			for _, field := range fields[11:15] { // user and system time, its own and its children's
				ticks, _ := strconv.Atoi(field)
				u.CPU += time.Duration(ticks) * 10 * time.Millisecond
			}
		}
	}
	if u.Memory == 0 {
		for _, pid := range pids {
			u.Memory += numberAfter(system.ReadText(files, "/proc/"+pid+"/status"), "VmRSS:") << 10
		}
	}
	return u
}

// TotalMemory returns the machine's memory in bytes.
func TotalMemory(files system.FileReader) uint64 {
	return numberAfter(system.ReadText(files, "/proc/meminfo"), "MemTotal:") << 10
}

// numberAfter returns the number that follows key in a kernel file, or 0.
func numberAfter(text, key string) (n uint64) {
	_, rest, _ := strings.Cut(text, key)
	for word := range strings.FieldsSeq(rest) {
		n, _ = strconv.ParseUint(word, 10, 64)
		break
	}
	return n
}

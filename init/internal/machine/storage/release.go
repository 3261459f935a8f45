package storage

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// stepLimit is for one call, so that a dead disk leaves time for the others.
	stepLimit = 10 * time.Second
	// sysrqLimit is for the kernel's emergency remount, which runs by itself.
	sysrqLimit = 3 * time.Second
)

// release is the work of leaving the disks clean.
type release struct {
	*Session
	deadline time.Duration
	hung     []string
}

// Release turns swap off and unmounts every filesystem, or else makes it
// read-only. It gives up on what is left once limit has passed.
func (s *Session) Release(limit time.Duration) {
	if s.Sys.Container() {
		return
	}
	r := release{Session: s, deadline: s.Loop.Now() + limit}
	// A swap file keeps its filesystem busy.
	var swaps []string
	if r.step("list the swap areas", func() (err error) { swaps, err = s.Sys.Swaps(); return err }) == nil {
		for _, area := range swaps {
			_ = r.step("stop swapping to "+area, func() error { return s.Sys.SwapOff(area) }) // the unmount tells if it mattered
		}
	}
	// Filesystems, loop devices and mappings stack in any order, so each round
	// may free something for the next.
	for r.unmount()+r.unmap() > 0 {
	}
	if len(r.writable()) == 0 {
		return
	}
	// This ignores whatever still has a file open for writing.
	_ = r.step("force the disks read-only", func() error { return s.Sys.WriteFile("/proc/sysrq-trigger", []byte("u")) })
	for end := s.Loop.Now() + sysrqLimit; len(r.writable()) > 0 && s.Loop.Now() < end && s.Task.Sleep(50*time.Millisecond) == nil; {
	}
	if left := r.writable(); len(left) > 0 {
		s.Report.Errorf(source.Pos{}, "cannot unmount %s or make it read-only; it will need a check", strings.Join(left, ", "))
	}
}

// step runs one call within its limit. A call that has hung is not made again.
func (r *release) step(what string, call func() error) error {
	limit := min(stepLimit, r.deadline-r.Loop.Now())
	if slices.Contains(r.hung, what) {
		return loop.ErrTimeout
	}
	// Past the deadline each call still gets a moment: most need no more.
	_, err := loop.GetWithin(r.Task, max(limit, 100*time.Millisecond), func() (struct{}, error) { return struct{}{}, call() })
	if errors.Is(err, loop.ErrTimeout) {
		r.hung = append(r.hung, what)
		r.Report.Errorf(source.Pos{}, "cannot %s: it takes too long", what)
	}
	return err
}

func (r *release) list() []system.MountPoint {
	var mounts []system.MountPoint
	if r.step("list the mounts", func() (err error) { mounts, err = r.Sys.Mounts(); return err }) != nil {
		return nil
	}
	return slices.DeleteFunc(mounts, func(m system.MountPoint) bool { return kernelsOwn(m.Target) || m.Type == "rootfs" })
}

// stores reports whether a filesystem is on this machine's disks or flash.
func stores(m system.MountPoint) bool {
	return m.Disk != "" || slices.Contains([]string{"btrfs", "ubifs", "zfs", "bcachefs"}, m.Type)
}

func (r *release) writable() (targets []string) {
	for _, m := range r.list() {
		if stores(m) && !m.ReadOnly {
			targets = append(targets, m.Target)
		}
	}
	return targets
}

// unmount makes one round of the mounts, and returns how many fewer there are.
func (r *release) unmount() int {
	mounts := r.list()
	for _, m := range slices.Backward(mounts) {
		_ = r.step("unmount "+m.Target, func() error { // what is left is dealt with at the end
			// Read-only comes first: an overlay or another namespace can keep a
			// filesystem alive after it has left this one.
			if stores(m) && !m.ReadOnly {
				_ = r.Sys.Mount("", m.Target, "", system.MountRemount|system.MountReadOnly, "")
			}
			if m.Target == "/" {
				return nil
			}
			if stores(m) {
				return r.Sys.Unmount(m.Target, 0)
			}
			return r.Sys.Unmount(m.Target, system.UnmountForce) // its server may be gone
		})
	}
	return len(mounts) - len(r.list())
}

// unmap frees the loop devices and mappings, and returns how much that changed.
func (r *release) unmap() int {
	removed, writable := 0, len(r.writable())
	if r.step("remove the mapped disks", func() error {
		mappings, _ := r.Sys.Mappings()
		for _, m := range slices.Backward(mappings) {
			if r.Sys.Unmap(m.Name) == nil {
				removed++
			}
		}
		_ = r.Sys.DetachLoops() // one that stays keeps its filesystem busy, which is told
		return nil
	}) != nil {
		return 0
	}
	// A loop device that has gone no longer holds its image open.
	if writable > 0 {
		removed += r.unmount()
	}
	return removed
}

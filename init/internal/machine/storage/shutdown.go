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

// shutdown is the work of leaving the disks clean.
type shutdown struct {
	*Session
	deadline time.Duration
	hung     []string
}

// Shutdown turns swap off and unmounts every filesystem, or else makes it
// read-only. It gives up on what is left once limit has passed.
func (s *Session) Shutdown(limit time.Duration) {
	if s.Sys.Container() {
		return
	}
	r := shutdown{Session: s, deadline: s.Loop.Now() + limit}
	r.stopSwap() // a swap file keeps its filesystem busy
	// Filesystems, loop devices and mappings stack in any order, so each round
	// may free something for the next.
	for {
		freed := r.unmount()
		freed += r.unmap()
		if freed <= 0 {
			break
		}
	}
	if len(r.writable()) == 0 {
		return
	}
	r.forceReadOnly()
	if left := r.writable(); len(left) > 0 {
		s.Report.Errorf(source.Pos{}, "cannot unmount %s or make it read-only; it will need a check",
			strings.Join(left, ", "))
	}
}

func (r *shutdown) stopSwap() {
	var swaps []string
	err := r.step("list the swap areas", func() (err error) {
		swaps, err = r.Sys.Swaps()
		return err
	})
	if err != nil {
		return
	}
	for _, area := range swaps {
		// If a failure matters, the unmount fails too.
		_ = r.step("stop swapping to "+area, func() error { return r.Sys.SwapOff(area) })
	}
}

// forceReadOnly uses the kernel's emergency remount, which ignores files that are open for writing.
func (r *shutdown) forceReadOnly() {
	sysrq := func() error { return r.Sys.WriteFile("/proc/sysrq-trigger", []byte("u")) }
	_ = r.step("force the disks read-only", sysrq) // the caller reports what stays writable
	end := r.Loop.Now() + sysrqLimit
	for len(r.writable()) > 0 && r.Loop.Now() < end {
		if err := r.Task.Sleep(50 * time.Millisecond); err != nil {
			return
		}
	}
}

// step runs one call within its limit. A call that has hung is not made again.
func (r *shutdown) step(what string, call func() error) error {
	limit := min(stepLimit, r.deadline-r.Loop.Now())
	if slices.Contains(r.hung, what) {
		return loop.ErrTimeout
	}
	// Past the deadline each call still gets a moment: most need no more.
	limit = max(limit, 100*time.Millisecond)
	_, err := loop.GetWithin(r.Task, limit, func() (struct{}, error) { return struct{}{}, call() })
	if errors.Is(err, loop.ErrTimeout) {
		r.hung = append(r.hung, what)
		r.Report.Errorf(source.Pos{}, "cannot %s: it takes too long", what)
	}
	return err
}

func (r *shutdown) list() []system.MountPoint {
	var mounts []system.MountPoint
	err := r.step("list the mounts", func() (err error) {
		mounts, err = r.Sys.Mounts()
		return err
	})
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(mounts, func(m system.MountPoint) bool {
		return isKernelMount(m.Target) || m.Type == "rootfs"
	})
}

// isLocalDisk reports whether a filesystem is on this machine's disks or flash.
func isLocalDisk(m system.MountPoint) bool {
	return m.Disk != "" || slices.Contains([]string{"btrfs", "ubifs", "zfs", "bcachefs"}, m.Type)
}

func (r *shutdown) writable() (targets []string) {
	for _, m := range r.list() {
		if isLocalDisk(m) && !m.ReadOnly {
			targets = append(targets, m.Target)
		}
	}
	return targets
}

// unmount makes one round of the mounts, and returns how many fewer there are.
func (r *shutdown) unmount() int {
	mounts := r.list()
	for _, m := range slices.Backward(mounts) {
		_ = r.step("unmount "+m.Target, func() error { // what is left is dealt with at the end
			// Read-only comes first: an overlay or another namespace can keep a
			// filesystem alive after it has left this one.
			if isLocalDisk(m) && !m.ReadOnly {
				_ = r.Sys.Mount("", m.Target, "", system.MountRemount|system.MountReadOnly, "")
			}
			if m.Target == "/" {
				return nil
			}
			if isLocalDisk(m) {
				return r.Sys.Unmount(m.Target, 0)
			}
			return r.Sys.Unmount(m.Target, system.UnmountForce) // its server may be gone
		})
	}
	return len(mounts) - len(r.list())
}

// unmap frees the loop devices and mappings, and returns how much that changed.
func (r *shutdown) unmap() int {
	removed := 0
	writable := len(r.writable())
	err := r.step("remove the mapped disks", func() error {
		mappings, _ := r.Sys.Mappings()
		for _, m := range slices.Backward(mappings) {
			if r.Sys.Unmap(m.Name) == nil {
				removed++
			}
		}
		_ = r.Sys.DetachLoops() // one that stays keeps its filesystem busy, which is reported
		return nil
	})
	if err != nil {
		return 0
	}
	// A loop device that has gone no longer holds its image open.
	if writable > 0 {
		removed += r.unmount()
	}
	return removed
}

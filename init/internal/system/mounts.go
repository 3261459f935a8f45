package system

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"
)

// maxWantedMounts bounds what a script that mounts without end can make init remember.
const maxWantedMounts = 1024

// WantedMount is a folder on which the boot has asked for a disk.
type WantedMount struct {
	// Target is "/" if the request could not be read far enough to tell its folder.
	Target string `json:"target"`
	// MayBeMemory is set for a bind of a folder that need not be on a disk.
	MayBeMemory bool `json:"may_be_memory,omitempty"`
	// Excused is set if the mount has failed, and the boot may do without it. The folder
	// under it is then used, if that is on a disk.
	Excused bool `json:"excused,omitempty"`
}

// WantedMounts remembers the mounts that were asked for, whether or not they worked. It
// keeps init from storing data in the folder under a mount point, where the next boot
// would not find it. It may be used from any goroutine.
type WantedMounts struct {
	mu   sync.Mutex
	list []WantedMount
}

// Add remembers mounts.
func (w *WantedMounts) Add(mounts ...WantedMount) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, m := range mounts {
		m.Target = path.Join("/", m.Target)
		if !slices.Contains(w.list, m) && len(w.list) < maxWantedMounts {
			w.list = append(w.list, m)
		}
	}
}

// Excuse notes that the mount on target has failed, and that the boot may do without it.
func (w *WantedMounts) Excuse(target string) {
	w.Forget(target)
	w.Add(WantedMount{Target: target, Excused: true})
}

// Forget is as if no mount on target had been asked for.
func (w *WantedMounts) Forget(target string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	target = path.Join("/", target)
	w.list = slices.DeleteFunc(w.list, func(m WantedMount) bool { return m.Target == target })
}

// Excused reports whether the mount on target has been excused.
func (w *WantedMounts) Excused(target string) bool {
	return slices.Contains(w.List(), WantedMount{Target: path.Join("/", target), Excused: true})
}

// List returns all that were added.
func (w *WantedMounts) List() []WantedMount {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.list)
}

// WantsDisk reports whether name lies where a disk was asked for.
func (w *WantedMounts) WantsDisk(name string) bool {
	return slices.ContainsFunc(w.List(), func(m WantedMount) bool {
		return !m.MayBeMemory && m.Target != "/" && Within(name, m.Target)
	})
}

// MountReader is the part of [System] that tells which filesystem holds a file.
type MountReader interface {
	LinkReader
	Mounts() ([]MountPoint, error)
	Container() bool
}

// Location is the filesystem that holds a file.
type Location struct {
	Target string `json:"target"`
	Type   string `json:"type,omitempty"`
	Disk   string `json:"disk,omitempty"`
	// Volatile is set if its files end with the boot, or with the container.
	Volatile bool `json:"volatile,omitempty"`
}

// Temporary reports whether a disk may yet be mounted to take the location's place.
func (l Location) Temporary() bool { return l.Volatile || l.Target == "/" }

// Locate returns the filesystem that holds name, which need not exist. It fails if that
// is not the disk that was asked for. It may block.
func (w *WantedMounts) Locate(sys MountReader, name string) (Location, error) {
	at, inPlaceOfDisk, err := w.locate(sys, name)
	switch {
	case err != nil || !inPlaceOfDisk:
		return at, err
	case at.Target == "/":
		return at, fmt.Errorf("%s is in memory, and a mount line or an fstab could not be read; correct it", name)
	}
	return at, fmt.Errorf("%s is in memory, in place of the disk that was to be mounted there", at.Target)
}

// CheckMounted fails if name lies under a mount point whose disk is not mounted. It accepts
// a tmpfs that was mounted in the disk's place. It may block.
func (w *WantedMounts) CheckMounted(sys MountReader, name string) error {
	if len(w.List()) == 0 {
		return nil
	}
	_, _, err := w.locate(sys, name)
	return err
}

func (w *WantedMounts) locate(sys MountReader, name string) (at Location, inPlaceOfDisk bool, err error) {
	at = Location{Target: "/"}
	mounts, err := sys.Mounts()
	if Missing(err) {
		return at, false, nil // without /proc the mounts are unknown
	}
	if err != nil {
		return at, false, fmt.Errorf("cannot list the mounts: %w", err)
	}
	name, err = Resolve(sys, "/", name)
	if err != nil {
		return at, false, err
	}
	for _, m := range mounts {
		if Within(name, m.Target) && len(m.Target) >= len(at.Target) {
			at = Location{Target: m.Target, Type: m.Type, Disk: m.Disk}
		}
	}
	containerRoot := sys.Container() && at.Target == "/" && at.Type == "overlay"
	at.Volatile = containerRoot || slices.Contains([]string{"rootfs", "tmpfs", "ramfs", "devtmpfs"}, at.Type)
	for _, wanted := range w.List() {
		target, err := Resolve(sys, "/", wanted.Target)
		if err != nil || !Within(name, target) {
			continue
		}
		if wanted.Excused && !at.Volatile {
			continue
		}
		if len(target) > len(at.Target) {
			return at, false, fmt.Errorf("%w; mount its disk first", NotMounted(target))
		}
		// A container takes what it was given for its disk.
		if target == at.Target && at.Volatile && !wanted.MayBeMemory && !sys.Container() {
			inPlaceOfDisk = true
		}
	}
	return at, inPlaceOfDisk, nil
}

// Within reports whether a clean path is dir, or lies below it.
func Within(name, dir string) bool { return dir == "/" || strings.HasPrefix(name+"/", dir+"/") }

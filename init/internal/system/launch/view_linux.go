package launch

import (
	"maps"
	"path"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// View is a [system.Confinement] together with what the parent has found on the machine.
type View struct {
	// Places are by their real paths, which have no links in them.
	Places map[string]Place
	// Mounts has the MS_ flags of each mount that a path can reach, by its mount point.
	Mounts map[string]uintptr
	// LogTarget is where /dev/log leads, if it is a link.
	LogTarget string
}

// Place is a file or folder at which the child's view changes.
type Place struct {
	Access system.Access
	IsDir  bool
	// Private replaces the folder with a new one.
	Private Private
}

// Private is a kind of folder that a child has to itself.
type Private int

// The kinds of private folder.
const (
	NotPrivate Private = iota
	PrivateTmp
	PrivateDevices
)

// region is a place, and all below it that belongs to no deeper one.
type region struct {
	Place
	path     string
	parent   *region
	children []*region
	// readOnly is set if the nearest read_only or writable rule is read_only.
	readOnly bool
}

// replaced reports whether the region shows nothing of init's files. It is false for nil.
func (r *region) replaced() bool {
	return r != nil && (r.Access == system.PathHidden || r.Private != NotPrivate)
}

// changesView reports whether a region differs from the one around it.
func (r *region) changesView() bool {
	if r.parent.replaced() {
		return r.Access != system.PathHidden
	}
	inReadOnly := r.parent != nil && r.parent.readOnly
	return r.replaced() || r.readOnly != inReadOnly
}

// regions returns the places that change the view, each after those that contain it.
func (v *View) regions() []*region {
	var list []*region
	for _, name := range slices.Sorted(maps.Keys(v.Places)) {
		r := &region{Place: v.Places[name], path: name, parent: regionOf(list, name)}
		inReadOnly := r.parent != nil && r.parent.readOnly
		r.readOnly = r.Access == system.PathReadOnly || (inReadOnly && r.Access != system.PathWritable)
		if !r.changesView() {
			continue
		}
		if r.parent != nil {
			r.parent.children = append(r.parent.children, r)
		}
		list = append(list, r)
	}
	return list
}

// regionOf returns the deepest region that contains a path, or nil.
func regionOf(regions []*region, name string) *region {
	for _, r := range slices.Backward(regions) {
		if system.Within(name, r.path) {
			return r
		}
	}
	return nil
}

// flagsAt returns the flags of the mount that holds a path.
func (v *View) flagsAt(name string) uintptr {
	for {
		flags, isMount := v.Mounts[name]
		if isMount || name == "/" {
			return flags
		}
		name = path.Dir(name)
	}
}

// ReadOnlyMounts returns the mount points that the child must make read-only, if init had these mounts.
func (v *View) ReadOnlyMounts(mounts map[string]uintptr) []string {
	regions := v.regions()
	var targets []string
	for _, r := range regions {
		if r.readOnly && !r.replaced() {
			targets = append(targets, r.path)
		}
	}
	for target := range mounts {
		if r := regionOf(regions, target); r != nil && r.readOnly && !r.replaced() {
			targets = append(targets, target)
		}
	}
	slices.Sort(targets)
	return slices.Compact(targets)
}

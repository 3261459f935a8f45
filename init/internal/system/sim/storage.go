package sim

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/volume"
)

// storage is the simulated disks and security policy.
type storage struct {
	// Disks says what is on a device. Any other is presumed to hold what is
	// expected of it, and with none given, every tag is presumed to be found.
	Disks map[string]system.Disk
	// Policy, if set, answers the questions to SELinux, and so makes it present.
	Policy func(file, question string) (string, error)
	// Context is init's own, and ClientContext that of every client.
	Context, ClientContext string

	byTag    []string // the paths that were made up for disks with a tag
	labels   map[string]string
	mappings []system.Mapping
	swaps    []string
	loops    int
}

// Mounts implements [system.Disks], from the mounts that have been made.
func (s *System) Mounts() (mounts []system.MountPoint, err error) {
	for _, e := range s.Effects {
		if e[0] != "Mount" && e[0] != "Unmount" {
			continue
		}
		target, _ := system.Resolve(s, "/", e[1])
		top := -1
		for i := range mounts {
			if mounts[i].Target == target {
				top = i
			}
		}
		if e[0] == "Unmount" {
			if top >= 0 {
				mounts = slices.Delete(mounts, top, top+1)
			}
			continue
		}
		flags, _ := strconv.ParseUint(e[4], 0, 64)
		m := system.MountPoint{Target: target, Type: e[3], ReadOnly: flags&system.MountReadOnly != 0}
		if strings.HasPrefix(e[2], "/dev/") && flags&system.MountBind == 0 {
			m.Source = e[2]
			m.Disk = path.Base(e[2])
		}
		if e[2] == system.DefaultMountSource {
			m.Source = e[2]
		}
		if flags&(system.MountRemount|system.MountPropagation) == 0 {
			mounts = append(mounts, m)
		} else if flags&(system.MountRemount|system.MountBind) == system.MountRemount && top >= 0 {
			mounts[top].ReadOnly = m.ReadOnly
		}
	}
	return mounts, s.fault("Mounts", "")
}

// FindDisks implements [system.Disks].
func (s *System) FindDisks(tag system.Tag, value string) (found []string, err error) {
	if err := s.fault("FindDisks", string(tag)+"="+value); err != nil {
		return nil, err
	}
	if tag == system.ByKernelName {
		return []string{"/dev/" + value}, nil
	}
	if s.Disks == nil {
		device := "/dev/disk/by-" + strings.ToLower(string(tag)) + "/" + value
		if !slices.Contains(s.byTag, device) {
			s.byTag = append(s.byTag, device)
		}
		return []string{device}, nil
	}
	for _, device := range slices.Sorted(maps.Keys(s.Disks)) {
		d := s.Disks[device]
		if (tag == system.ByUUID && d.UUID == value) || (tag == system.ByLabel && d.Label == value) {
			found = append(found, device)
		}
	}
	return found, nil
}

// Probe implements [system.Disks].
func (s *System) Probe(device string) (system.Disk, error) {
	if s.lacksDisk(device) {
		return system.Disk{}, syscall.ENOENT
	}
	d, known := s.Disks[device]
	d.Presumed = !known
	return d, s.fault("Probe", device)
}

// lacksDisk reports whether a disk cannot even be presumed.
func (s *System) lacksDisk(device string) bool {
	if _, known := s.Disks[device]; known || s.NeverMade == nil || slices.Contains(s.byTag, device) {
		return false
	}
	return s.NeverMade(device)
}

// refuseDisk is why the kernel would not mount a disk, or nil.
func (s *System) refuseDisk(device string, flags uintptr) error {
	switch {
	case s.lacksDisk(device):
		return syscall.ENOENT
	case s.Disks[device].ReadOnly && flags&system.MountReadOnly == 0:
		return syscall.EACCES
	}
	return nil
}

// ReadHashTree implements [system.Disks].
func (s *System) ReadHashTree(device string, offset int64) (volume.HashTree, error) {
	const block = 4096
	tree := volume.HashTree{
		Format: 1, Algorithm: "sha256",
		DataBlockSize: block, HashBlockSize: block,
		DataBlocks: 1, Start: offset/block + 1,
	}
	return tree, s.fault("ReadHashTree", device)
}

// Erase implements [system.Disks].
func (s *System) Erase(device string) error { return s.effect("Erase", device) }

// AttachLoop implements [system.Disks].
func (s *System) AttachLoop(file string, offset, size int64, readOnly bool) (string, func(), error) {
	words := []string{file, strconv.FormatInt(offset, 10), strconv.FormatInt(size, 10), strconv.FormatBool(readOnly)}
	if err := s.effect("AttachLoop", words...); err != nil {
		return "", nil, err
	}
	device := "/dev/loop" + strconv.Itoa(s.loops)
	s.loops++
	if d, known := s.Disks[file]; known {
		d.File = false
		d.ReadOnly = d.ReadOnly || readOnly
		s.Disks[device] = d
	}
	return device, func() {}, nil
}

// DetachLoops implements [system.Disks].
func (s *System) DetachLoops() error { return s.fault("DetachLoops", "") }

// Map implements [system.Disks].
func (s *System) Map(m system.Mapping) (string, error) {
	if err := s.effect("Map", m.Name, m.Target, m.Table); err != nil {
		return "", err
	}
	m.Disk, m.Status = "dm-"+m.Name, "V"
	s.mappings = append(s.mappings, m)
	return "/dev/" + m.Disk, nil
}

// Unmap implements [system.Disks].
func (s *System) Unmap(name string) error {
	i := slices.IndexFunc(s.mappings, func(m system.Mapping) bool { return m.Name == name })
	if i < 0 {
		return cmp.Or(s.fault("Unmap", name), error(syscall.ENXIO))
	}
	err := s.effect("Unmap", name)
	if err == nil {
		s.mappings = slices.Delete(s.mappings, i, i+1)
	}
	return err
}

// Mappings implements [system.Disks].
func (s *System) Mappings() ([]system.Mapping, error) {
	return slices.Clone(s.mappings), s.fault("Mappings", "")
}

// MakeSwap implements [system.Disks].
func (s *System) MakeSwap(device string) error { return s.effect("MakeSwap", device) }

// SwapOn implements [system.Disks].
func (s *System) SwapOn(path string, priority int, discard bool) error {
	err := s.effect("SwapOn", path, strconv.Itoa(priority), strconv.FormatBool(discard))
	if err == nil {
		s.swaps = append(s.swaps, path)
	}
	return err
}

// SwapOff implements [system.Disks].
func (s *System) SwapOff(path string) error {
	err := s.effect("SwapOff", path)
	if err == nil {
		s.swaps = slices.DeleteFunc(s.swaps, func(p string) bool { return p == path })
	}
	return err
}

// Swaps implements [system.Disks].
func (s *System) Swaps() ([]string, error) { return slices.Clone(s.swaps), s.fault("Swaps", "") }

// CheckRoot implements [system.Disks]. What is mounted is taken to hold an init.
func (s *System) CheckRoot(dir, _ string) error {
	mounts, err := s.Mounts()
	target, _ := system.Resolve(s, "/", dir)
	mounted := slices.ContainsFunc(mounts, func(m system.MountPoint) bool { return m.Target == target })
	if err == nil && !mounted {
		return system.NotMounted(dir)
	}
	return cmp.Or(err, s.fault("CheckRoot", dir))
}

// Label implements [system.Labels].
func (s *System) Label(path string) (string, error) { return s.labels[path], s.fault("Label", path) }

// SetLabel implements [system.Labels].
func (s *System) SetLabel(path, label string) error {
	if s.labels == nil {
		s.labels = map[string]string{}
	}
	err := s.effect("SetLabel", path, label)
	if err == nil {
		s.labels[path] = label
	}
	return err
}

// LabelNewFiles implements [system.Labels]. Simulated files start without labels.
func (*System) LabelNewFiles(func(string, uint32) string) {}

// OwnLabel implements [system.Labels].
func (s *System) OwnLabel() (string, error) { return s.Context, s.fault("OwnLabel", "") }

// PeerLabel implements [system.Labels].
func (s *System) PeerLabel(system.FD) (string, error) {
	return s.ClientContext, s.fault("PeerLabel", "")
}

// AskPolicy implements [system.Labels].
func (s *System) AskPolicy(file, question string) (string, error) {
	if s.Policy == nil {
		return "", syscall.ENOENT
	}
	if err := s.fault("AskPolicy", file); err != nil {
		return "", err
	}
	return s.Policy(file, question)
}

// ExecAs implements [system.Labels].
func (s *System) ExecAs(label, path string, argv []string) error {
	if err := s.effect("ExecAs", label, path); err != nil {
		return err
	}
	return s.Exec(path, argv, nil)
}

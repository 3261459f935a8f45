package storage

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const mappingSuffix = "-verity"

// The kernel's words for what a corrupted block leads to, beyond an I/O error.
const (
	ignoreCorruption    = "ignore_corruption"
	restartOnCorruption = "restart_on_corruption"
	panicOnCorruption   = "panic_on_corruption"
)

// verityRequest is how a line is to be verified.
type verityRequest struct {
	rootHash   string
	hashDevice string // "" if the tree follows the filesystem
	hashOffset string
	mode       string
}

// partitionName is what settings and properties call a mount point.
func partitionName(target string) string {
	return cmp.Or(strings.Map(func(r rune) rune {
		if (r >= 'a' && r <= 'z') || (r >= 'A' && r <= 'Z') || (r >= '0' && r <= '9') || r == '-' {
			return r
		}
		return '_'
	}, strings.Trim(target, "/")), "root")
}

func mappingName(target string) string { return partitionName(target) + mappingSuffix }

// verityOf gathers a line's request from its options and from the setting, which
// wins. It is nil for a line that is not to be verified.
func (s *Session) verityOf(e *fstab.Entry) (*verityRequest, error) {
	hashSetting := setting.Verity.For(partitionName(e.Target))
	given := hashSetting.Get(s.Props)
	if protection(e, fstab.Verified) == nil && (given == "" || buildsOnMount(e)) {
		return nil, nil
	}
	v := &verityRequest{}
	hashFile := ""
	switch s.Props.Get("ro.boot.veritymode") {
	case "enforcing":
		v.mode = restartOnCorruption
	case "logging":
		v.mode = ignoreCorruption
	case "panicking":
		v.mode = panicOnCorruption
	}
	for _, p := range e.Protections {
		switch {
		case p.Kind != fstab.Verified, p.Name == "verify", p.Name == "avb", p.Name == "avb_keys":
		case p.Name == "verity.roothash":
			v.rootHash = p.Value
		case p.Name == "verity.roothashfile":
			hashFile = p.Value
		case p.Name == "verity.hashdevice":
			v.hashDevice = p.Value
		case p.Name == "verity.hashoffset":
			v.hashOffset = p.Value
		case p.Name == "verity.oncorruption" && p.Value == "ignore":
			v.mode = ignoreCorruption
		case p.Name == "verity.oncorruption" && (p.Value == "restart" || p.Value == "panic"):
			v.mode = p.Value + "_on_corruption"
		case p.Name == "verity.oncorruption":
			return nil, fmt.Errorf("verity.oncorruption=%.40s is not ignore, restart or panic", p.Value)
		default:
			return nil, fmt.Errorf("%s asks for verification that Moonrise cannot provide", p.Name)
		}
	}
	parts := append(strings.SplitN(given, ",", 3), "", "")
	v.rootHash = cmp.Or(parts[0], v.rootHash)
	v.hashDevice = cmp.Or(parts[1], v.hashDevice)
	v.hashOffset = cmp.Or(parts[2], v.hashOffset)
	if v.rootHash == "" && hashFile != "" {
		data, err := loop.Get(s.Task, func() ([]byte, error) { return s.Sys.ReadFile(hashFile, 1024) })
		if err != nil {
			return nil, fmt.Errorf("cannot read the root hash in %s: %w", hashFile, err)
		}
		text, _ := source.Decode(hashFile, data) // anything but a hash is refused below
		v.rootHash = strings.TrimSpace(text)
	}
	v.rootHash = strings.ToLower(v.rootHash)
	if v.rootHash == "" {
		return nil, fmt.Errorf("it must be verified, but there is no root hash, "+
			"and Moonrise reads no signed metadata; "+
			"give verity.roothash= here, or %s= on the kernel command line", hashSetting)
	}
	if err := setting.CheckRootHash(v.rootHash); err != nil {
		return nil, err
	}
	return v, nil
}

// findTree returns the device that holds a line's hash tree, and the tree's offset.
func (s *Session) findTree(e *fstab.Entry, d disk, v *verityRequest) (hashes disk, offset int64, err error) {
	const block = 4096
	if v.hashDevice != "" {
		line := fstab.Entry{Pos: e.Pos, Source: v.hashDevice, Flags: e.Flags, Other: e.Other}
		hashes, err = s.find(&line)
	} else {
		hashes = d
		offset = (d.Used + block - 1) / block * block
		if d.Used <= 0 && !d.Presumed && v.hashOffset == "" {
			err = errors.New("the end of its filesystem is not known; give verity.hashoffset= or verity.hashdevice=")
		}
	}
	if err == nil && v.hashOffset != "" {
		offset, err = setting.ParseHashOffset(v.hashOffset)
	}
	return hashes, offset, err
}

// mountVerified mounts a disk through dm-verity, and so read-only.
func (s *Session) mountVerified(e *fstab.Entry, d disk, v *verityRequest) error {
	fstype, err := typeFor(e, d)
	if err != nil {
		return err
	}
	hashes, offset, err := s.findTree(e, d, v)
	if err != nil {
		return fmt.Errorf("cannot find its hash tree: %w", err)
	}
	if hashes.File {
		var release func()
		hashes.device, release, err = s.attach(&fstab.Entry{}, hashes.device, true)
		if err != nil {
			return err
		}
		defer release()
	}
	name := mappingName(e.Target)
	device, err := loop.Get(s.Task, func() (string, error) { return v.createMapping(s.Sys, name, d, hashes, offset) })
	if err != nil {
		return err
	}
	err = s.mountAs(e, device, fstype, e.MountFlags|system.MountReadOnly)
	if err == nil {
		return nil
	}
	if slices.ContainsFunc(s.verityMappings(), func(m system.Mapping) bool { return m.Name == name && corrupted(m) }) {
		err = errors.New("the disk does not match its root hash")
	}
	_ = s.Task.Do(func() error { return s.Sys.Unmap(name) }) // the first error is the one to report
	return err
}

// createMapping makes the dm-verity device, and returns its path. It may block.
func (v *verityRequest) createMapping(sys System, name string, data, hashes disk, offset int64) (string, error) {
	tree, err := sys.ReadHashTree(hashes.device, offset)
	if err != nil {
		return "", fmt.Errorf("cannot read a hash tree at byte %d of %s: %w", offset, hashes.device, err)
	}
	m := system.Mapping{Name: name, Target: "verity"}
	m.Sectors, m.Table = tree.Table(data.device, hashes.device, v.rootHash)
	if v.mode != "" {
		m.Table += " 1 " + v.mode
	}
	_ = sys.Unmap(name) // umount leaves one behind
	device, err := sys.Map(m)
	if errors.Is(err, syscall.EINVAL) {
		return "", errors.New("cannot set up dm-verity: the kernel lacks dm_verity, " +
			"or the root hash does not fit the tree; the kernel's log says which")
	}
	if err != nil {
		return "", fmt.Errorf("cannot set up dm-verity: %w", err)
	}
	return device, nil
}

func corrupted(m system.Mapping) bool { return strings.HasPrefix(m.Status, "C") }

// The places of two words in a verity table.
const algorithmField, rootHashField = 7, 8

// verityMappings lists the kernel's dm-verity disks, whoever made them.
func (s *Session) verityMappings() []system.Mapping {
	all, err := loop.Get(s.Task, s.Sys.Mappings)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(all, func(m system.Mapping) bool {
		return m.Target != "verity" || len(strings.Fields(m.Table)) <= rootHashField
	})
}

func (s *Session) verifiedBy(kernelName string, v *verityRequest) bool {
	return slices.ContainsFunc(s.verityMappings(), func(m system.Mapping) bool {
		return m.Disk == kernelName && strings.Fields(m.Table)[rootHashField] == v.rootHash
	})
}

// VerityRelaxed reports whether the bootloader asks for less than a restart at a
// corrupted block, which it does once it has seen one.
func (s *Session) VerityRelaxed() bool {
	mode := s.Props.Get("ro.boot.veritymode")
	return mode == "logging" || mode == "eio"
}

// PublishVerity sets partition.NAME.verified for each verified mount, and fails
// if one has met a corrupted block.
func (s *Session) PublishVerity() error {
	mappings := s.verityMappings()
	if len(mappings) == 0 {
		return nil
	}
	mounts, err := loop.Get(s.Task, s.Sys.Mounts)
	var damaged []string
	for _, m := range mappings {
		i := slices.IndexFunc(mounts, func(on system.MountPoint) bool { return on.Disk == m.Disk })
		if i < 0 {
			continue
		}
		fields := strings.Fields(m.Table)
		mode := "0" // Android's numbers
		if slices.Contains(fields, ignoreCorruption) {
			mode = "1"
		} else if slices.Contains(fields, restartOnCorruption) || slices.Contains(fields, panicOnCorruption) {
			mode = "2"
		}
		name := "partition." + partitionName(mounts[i].Target) + ".verified"
		s.Props.Publish(name+".hash_alg", fields[algorithmField])
		s.Props.Publish(name, mode)
		if corrupted(m) {
			damaged = append(damaged, mounts[i].Target)
		}
	}
	if damaged != nil {
		return fmt.Errorf("a corrupted block was found under %s", strings.Join(damaged, " and "))
	}
	return err
}

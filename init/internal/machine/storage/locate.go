package storage

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// diskTags are the tags that are written TAG=VALUE.
func diskTags() []system.Tag {
	return []system.Tag{system.ByUUID, system.ByLabel, system.ByPartUUID, system.ByPartLabel}
}

// tagOf splits a name such as LABEL=data or mtd@system. A path has no tag.
func tagOf(name string) (system.Tag, string) {
	if value, ok := strings.CutPrefix(name, "mtd@"); ok {
		return system.ByMTDName, value
	}
	word, value, ok := strings.Cut(name, "=")
	tag := system.Tag(word)
	if ok && slices.Contains(diskTags(), tag) {
		return tag, value
	}
	return "", ""
}

// locate returns the path of a disk, waiting up to timeout for it to appear.
func (s *Session) locate(pos source.Pos, name string, timeout time.Duration) (device string, err error) {
	tag, value := tagOf(name)
	switch {
	case slices.Contains(s.absent, name):
		return "", fmt.Errorf("%s has not appeared", name)
	case tag != "":
		device, err = s.search(tag, value, timeout)
	case timeout > 0:
		device = name
		err = s.Task.AwaitPath(pos, name, timeout)
	default:
		return name, nil
	}
	if !errors.Is(err, loop.ErrTimeout) {
		return device, err
	}
	if timeout == 0 {
		return "", fmt.Errorf("no disk has %s", name)
	}
	s.absent = append(s.absent, name)
	err = fmt.Errorf("timed out: %s did not appear within %v", name, timeout)
	if advice := adviceFor(s.Sys, name, ""); advice != "" {
		err = fmt.Errorf("%w; %s", err, advice)
	}
	return "", err
}

// search finds the disk with a tag. It polls, since no event announces a superblock.
func (s *Session) search(tag system.Tag, value string, timeout time.Duration) (string, error) {
	deadline := s.Loop.Now() + timeout
	for pause := 20 * time.Millisecond; ; pause = min(pause*3/2, time.Second) {
		var found []string
		err := s.Task.Do(func() (err error) {
			found, err = s.Sys.FindDisks(tag, value)
			if s.kernelNames {
				for i, node := range found {
					found[i] = s.kernelName(node)
				}
			}
			return err
		})
		switch {
		case err != nil && !system.Missing(err):
			return "", err
		case err == nil && len(found) == 1:
			return found[0], nil
		case err == nil && len(found) > 1:
			disks := strings.Join(found, " and ")
			return "", fmt.Errorf("%s have the same name, %q; give each disk its own name", disks, value)
		case s.Loop.Now() >= deadline:
			return "", loop.ErrTimeout
		}
		if err := s.Task.Sleep(min(pause, deadline-s.Loop.Now())); err != nil {
			return "", err
		}
	}
}

// kernelName returns the node in /dev for one in /dev/block, if there is one. It blocks.
func (s *Session) kernelName(node string) string {
	name, isAndroids := strings.CutPrefix(node, "/dev/block/")
	if !isAndroids {
		return node
	}
	if info, err := s.Sys.Stat("/dev/" + name); err != nil || !info.Is(system.TypeBlock) {
		return node
	}
	return "/dev/" + name
}

// waitTimeout is how long a line waits for the disk of that name.
func (s *Session) waitTimeout(e *fstab.Entry, name string) time.Duration {
	tag, _ := tagOf(name)
	word, given := option(e, "x-systemd.device-timeout")
	waitsByDefault := tag != "" && !e.Flags.Has(fstab.NoFail)
	waits := given || e.Flags.Has(fstab.Wait) || waitsByDefault
	if !waits || s.Sys.Container() {
		return 0
	}
	if given {
		if timeout, err := keyword.ParseSeconds(strings.TrimSuffix(word, "s")); err == nil && timeout > 0 {
			return timeout
		}
		s.Report.Warnf(e.Pos, "x-systemd.device-timeout=%.40s is ignored; write a number of seconds above 0", word)
	}
	return setting.MountTimeout.Get(s.Props)
}

// addSlotSuffix adds the suffix of the A/B slot, if the line asks for one.
func (s *Session) addSlotSuffix(e *fstab.Entry, name string) (string, error) {
	if !e.Flags.Has(fstab.SlotSelect | fstab.SlotSelectOther) {
		return name, nil
	}
	suffix := s.Props.Get("ro.boot.slot_suffix")
	if slot := s.Props.Get("ro.boot.slot"); suffix == "" && slot != "" {
		suffix = "_" + slot
	}
	switch other := e.Flags.Has(fstab.SlotSelectOther); {
	case suffix == "":
		return "", errors.New("slotselect needs androidboot.slot_suffix on the kernel command line")
	case !other:
		return name + suffix, nil
	case suffix == "_a":
		return name + "_b", nil
	case suffix == "_b":
		return name + "_a", nil
	}
	return "", fmt.Errorf("slotselect_other needs the slot _a or _b, but the slot is %q", suffix)
}

// disk is a line's source, found and probed.
type disk struct {
	system.Disk
	device string
	// opaque is set for a source that is not a disk. It goes to the kernel as it is.
	opaque bool
}

// errNoDisks is why a container leaves a line out.
var errNoDisks = errors.New("this container was not given the disk")

// find waits for a line's disk and reads what it holds.
func (s *Session) find(e *fstab.Entry) (disk, error) {
	const needsNoDisk = system.MountBind | system.MountMove | system.MountRemount
	if e.Flags.Has(fstab.Logical) {
		return disk{}, errors.New("it is a logical partition, and Moonrise cannot read a super partition; " +
			"use a plain one")
	}
	tag, _ := tagOf(e.Source)
	isPath := strings.HasPrefix(e.Source, "/") && !strings.HasPrefix(e.Source, "//")
	namesDisk := isPath || tag != ""
	if !namesDisk || system.Diskless(e.Type) || e.MountFlags&needsNoDisk != 0 {
		return disk{device: e.Source, opaque: true}, nil
	}
	if tag != "" && s.Sys.Container() {
		return disk{}, errNoDisks
	}
	name, err := s.addSlotSuffix(e, e.Source)
	if err == nil {
		name, err = s.locate(e.Pos, name, s.waitTimeout(e, name))
	}
	if err != nil {
		return disk{}, err
	}
	if tag == system.ByMTDName && !strings.HasPrefix(name, "/") {
		return disk{device: name, opaque: true}, nil
	}
	return s.probe(name)
}

// probe reads what a disk holds.
func (s *Session) probe(device string) (disk, error) {
	d := disk{device: device}
	err := s.Task.Do(func() (err error) {
		d.Disk, err = s.Sys.Probe(device)
		return err
	})
	switch {
	case errors.Is(err, syscall.ENOTBLK):
		return disk{device: device, opaque: true}, nil
	case system.Missing(err) && s.Sys.Container():
		return disk{}, errNoDisks
	case system.Missing(err):
		return disk{}, fmt.Errorf("%s does not exist; %s", device, adviceFor(s.Sys, device, waitAdvice))
	case errors.Is(err, syscall.ENXIO):
		return disk{}, fmt.Errorf("no disk is behind the node %s; load its driver first", device)
	case err != nil:
		return disk{}, fmt.Errorf("cannot read %s: %w", device, err)
	}
	return d, nil
}

package storage

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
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

// tagOf splits a name such as LABEL=data or mtd@system. A path has no tag.
func tagOf(name string) (system.Tag, string) {
	if value, ok := strings.CutPrefix(name, "mtd@"); ok {
		return system.ByMTDName, value
	}
	word, value, ok := strings.Cut(name, "=")
	if tag := system.Tag(word); ok && slices.Contains([]system.Tag{system.ByUUID, system.ByLabel, system.ByPartUUID, system.ByPartLabel}, tag) {
		return tag, value
	}
	return "", ""
}

// locate returns the path of a disk, waiting up to timeout for it to appear.
func (s *Session) locate(pos source.Pos, name string, timeout time.Duration) (device string, err error) {
	late := fmt.Errorf("timed out: %s did not appear within %v", name, timeout)
	if advice := adviceFor(name, ""); advice != "" {
		late = fmt.Errorf("%w; %s", late, advice)
	}
	tag, value := tagOf(name)
	switch {
	case slices.Contains(s.absent, name):
		return "", fmt.Errorf("%s has not appeared", name)
	case tag != "":
		device, err = s.search(tag, value, timeout)
	case timeout > 0:
		device, err = name, s.Task.AwaitPath(pos, name, timeout)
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
	return "", late
}

// search looks again at growing intervals, since no event announces a superblock.
func (s *Session) search(tag system.Tag, value string, timeout time.Duration) (string, error) {
	deadline := s.Loop.Now() + timeout
	for pause := 20 * time.Millisecond; ; pause = min(pause*3/2, time.Second) {
		var found []string
		err := s.Task.Do(func() (err error) {
			found, err = s.Sys.FindDisks(tag, value)
			return err
		})
		switch {
		case err != nil && !system.Missing(err):
			return "", err
		case err == nil && len(found) == 1:
			return found[0], nil
		case err == nil && len(found) > 1:
			return "", fmt.Errorf("%s all answer to %q; give each a name of its own", strings.Join(found, " and "), value)
		case s.Loop.Now() >= deadline:
			return "", loop.ErrTimeout
		}
		if err := s.Task.Sleep(min(pause, deadline-s.Loop.Now())); err != nil {
			return "", err
		}
	}
}

// patience is how long a line waits for the disk of that name.
func (s *Session) patience(e *fstab.Entry, name string) time.Duration {
	tag, _ := tagOf(name)
	word, given := option(e, "x-systemd.device-timeout")
	if s.Sys.Container() || (!given && !e.Flags.Has(fstab.Wait) && (tag == "" || e.Flags.Has(fstab.NoFail))) {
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

// inSlot adds the suffix of the A/B slot, if the line asks for one.
func (s *Session) inSlot(e *fstab.Entry, name string) (string, error) {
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
	return "", fmt.Errorf("the slot %q has no other", suffix)
}

// disk is a line's source, found and probed.
type disk struct {
	system.Disk
	device string
	// opaque is set for a source that is no disk, which the kernel interprets.
	opaque bool
}

// errNoDisks is why a container leaves a line out.
var errNoDisks = errors.New("this container was not given the disk")

// find waits for a line's disk and reads what it holds.
func (s *Session) find(e *fstab.Entry) (disk, error) {
	const rearranges = system.MountBind | system.MountMove | system.MountRemount
	if e.Flags.Has(fstab.Logical) {
		return disk{}, errors.New("it is a logical partition, and Moonrise cannot read a super partition; use a plain one")
	}
	tag, _ := tagOf(e.Source)
	if isPath := strings.HasPrefix(e.Source, "/") && !strings.HasPrefix(e.Source, "//"); (!isPath && tag == "") || system.Diskless(e.Type) || e.MountFlags&rearranges != 0 {
		return disk{device: e.Source, opaque: true}, nil
	}
	if tag != "" && s.Sys.Container() {
		return disk{}, errNoDisks
	}
	name, err := s.inSlot(e, e.Source)
	if err == nil {
		name, err = s.locate(e.Pos, name, s.patience(e, name))
	}
	if err != nil {
		return disk{}, err
	}
	if tag == system.ByMTDName && !strings.HasPrefix(name, "/") {
		return disk{device: name, opaque: true}, nil
	}
	return s.probe(name)
}

// attach puts an image behind a loop device. The caller calls release once the
// device is in use, or of no use.
func (s *Session) attach(e *fstab.Entry, file string, readOnly bool) (device string, release func(), err error) {
	var window [2]int64
	for i, name := range [...]string{"offset", "sizelimit"} {
		if word, given := option(e, name); given {
			window[i], err = strconv.ParseInt(word, 0, 64)
			if err != nil || window[i] < 0 {
				return "", nil, fmt.Errorf("%s=%.40s is not a number of bytes", name, word)
			}
		}
	}
	// If the task is cancelled meanwhile, the device is let go of all the same.
	err = s.Task.Await(system.Forever, func(wake func(error)) {
		var (
			made   string
			let    func()
			failed error
		)
		s.Sys.OffLoop(func() { made, let, failed = s.Sys.AttachLoop(file, window[0], window[1], readOnly) }, func() {
			if failed == nil {
				device, release = made, func() { s.Sys.OffLoop(let, func() {}) }
				if s.Task.Cancelled() {
					release()
				}
			}
			wake(failed)
		})
	})
	if err != nil {
		return "", nil, fmt.Errorf("cannot put %s on a loop device: %w", file, err)
	}
	return device, release, nil
}

// Mount is the mount command: name may also be a tag, mtd@NAME or loop@FILE.
func (s *Session) Mount(pos source.Pos, fstype, name, target string, flags uintptr, data string, timeout time.Duration) error {
	name, isImage := strings.CutPrefix(name, "loop@")
	device, err := s.locate(pos, name, timeout)
	if err != nil {
		return fmt.Errorf("cannot mount: %w", err)
	}
	if isImage && flags&system.MountRemount == 0 {
		var release func()
		device, release, err = s.attach(&fstab.Entry{}, device, flags&system.MountReadOnly != 0)
		if err != nil {
			return err
		}
		defer release()
	}
	call := mountCall{device, target, fstype, flags, data}
	err = s.withWarning(pos, func(warning *string) error { return s.attempt(call, warning) })
	if errors.Is(err, syscall.ENODEV) {
		return fmt.Errorf("%w: %w", syscall.ENODEV, err) // scenarios expect the errno's own text first
	}
	return err
}

package storage

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// MountCall is the arguments of one mount(2).
type MountCall struct {
	Source string
	Target string
	Type   string
	Flags  uintptr
	Data   string
	// AndroidData, if set, is the part of Data that Android would pass. It is tried if the kernel refuses Data.
	AndroidData *string

	// fromFstab is set for a line of an fstab, whose `wait` flag applies only to disks.
	fromFstab bool
}

// SkippedWords explains the use of [MountCall.AndroidData].
const SkippedWords = "the words that are no flag and not last are skipped, as on Android; " +
	"join the filesystem's options with commas, as the last word"

// Mount is the mount command. The source may also be a tag, mtd@NAME or loop@FILE.
// It waits up to timeout for the source to appear.
func (s *Session) Mount(pos source.Pos, call MountCall, timeout time.Duration) error {
	name, isImage := strings.CutPrefix(call.Source, "loop@")
	device, err := s.locate(pos, name, timeout)
	if err != nil {
		return fmt.Errorf("cannot mount: %w", err)
	}
	if isImage && call.Flags&system.MountRemount == 0 {
		var release func()
		device, release, err = s.attach(&fstab.Entry{}, device, call.Flags&system.MountReadOnly != 0)
		if err != nil {
			return err
		}
		defer release()
	}
	call.Source = device
	err = s.withWarning(pos, func(warning *string) error { return call.run(s.Sys, warning) })
	if errors.Is(err, syscall.ENODEV) {
		return fmt.Errorf("%w: %w", syscall.ENODEV, err) // scenarios expect the errno's own text first
	}
	return err
}

// withWarning runs work off the loop. If work succeeds and sets a warning, that is reported.
func (s *Session) withWarning(pos source.Pos, work func(warning *string) error) error {
	var warning string
	err := s.Task.Do(func() error { return work(&warning) })
	if err == nil && warning != "" {
		s.Report.Warnf(pos, "%s", warning)
	}
	return err
}

// run mounts. Like mount(8), it tries read-only if the disk cannot be written. It may block.
func (c MountCall) run(sys System, warning *string) error {
	err := sys.Mount(c.Source, c.Target, c.Type, c.Flags, c.Data)
	if errors.Is(err, syscall.EINVAL) && c.AndroidData != nil {
		*warning = "the kernel refuses this line's options, so " + SkippedWords
		c.Data = *c.AndroidData
		err = sys.Mount(c.Source, c.Target, c.Type, c.Flags, c.Data)
	}
	refused := errors.Is(err, syscall.EACCES) || errors.Is(err, syscall.EROFS)
	if !refused || c.Flags&system.MountReadOnly != 0 || !system.MountsDisk(c.Type, c.Flags) {
		return c.explain(sys, err)
	}
	why := "cannot be mounted for writing as " + c.Type
	if d, _ := sys.Probe(c.Source); d.ReadOnly {
		why = "is write-protected"
	}
	*warning = fmt.Sprintf("%s %s, so %s is mounted read-only; %s", c.Source, why, c.Target, readOnlyAdvice)
	c.Flags |= system.MountReadOnly
	return c.explain(sys, sys.Mount(c.Source, c.Target, c.Type, c.Flags, c.Data))
}

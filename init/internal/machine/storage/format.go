package storage

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// formatSize is how much of a disk its filesystem may take, or 0 for all of it.
func formatSize(e *fstab.Entry, d disk) (int64, error) {
	const keyFooter = 16 << 10
	size := e.Length
	if size == 0 && slices.ContainsFunc(e.Protections, func(p fstab.Protection) bool { return p.Value == "footer" }) {
		size = -keyFooter
	}
	if size > d.Size || (size < 0 && d.Size+size <= 0) {
		return 0, fmt.Errorf("length=%d does not fit a disk of %d bytes", size, d.Size)
	}
	if size < 0 {
		size += d.Size
	}
	return size, nil
}

// format makes a filesystem of d.Type on a blank disk.
func (s *Session) format(e *fstab.Entry, d disk) error {
	argv, err := s.formatter(e, d)
	if err != nil {
		return fmt.Errorf("it is blank, and cannot be formatted: %w", err)
	}
	s.Report.Warnf(e.Pos, "%s is blank and formattable, so it is formatted as %s", d.device, d.Type)
	if err := s.Services.Exec(s.Task, service.Job{Argv: argv, Timeout: toolLimit}); err != nil {
		if s.Task.Cancelled() { // by a shutdown
			s.Loop.Go(func(t *loop.Task) { unformat(t, s.Sys, d.device) })
		} else {
			unformat(s.Task, s.Sys, d.device)
		}
		return fmt.Errorf("it is blank, and cannot be formatted: %w; `logs exec` has the output", err)
	}
	return nil
}

// unformat makes a disk blank again after a format that did not finish. Half a
// filesystem is not blank, so the next boot would not try again.
func unformat(t *loop.Task, sys System, device string) {
	const retries = 200
	for try := 0; ; try++ {
		err := t.Do(func() error { return sys.Erase(device) })
		// A formatter that has been killed holds the disk until it is gone.
		if !errors.Is(err, syscall.EBUSY) || try == retries {
			return
		}
		if err := t.Sleep(5 * time.Millisecond); err != nil {
			return
		}
	}
}

// formatter returns the command line that formats a disk.
func (s *Session) formatter(e *fstab.Entry, d disk) ([]string, error) {
	if d.ReadOnly {
		return nil, errors.New("the disk is write-protected")
	}
	size, err := formatSize(e, d)
	if err != nil {
		return nil, err
	}
	names := []string{"mkfs." + d.Type}
	var unit int64 // in which the formatter takes a size, or 0 if it takes none
	switch d.Type {
	case "auto":
		return nil, errors.New("its type is auto; write a filesystem type in this line")
	case "ext2", "ext3", "ext4":
		names = append(names, "mke2fs")
		unit = 4096
	case "f2fs":
		names = append(names, "make_f2fs")
		unit = 512
	case "vfat":
		names = append(names, "mkfs.fat", "mkdosfs")
		unit = 1024
	}
	program, err := s.findTool(names...)
	argv := []string{program}
	if path.Base(program) == "mke2fs" && d.Type != "ext2" {
		argv = append(argv, "-t", d.Type)
	}
	if size != 0 && unit == 4096 {
		argv = append(argv, "-b", "4096")
	}
	argv = append(argv, d.device)
	switch {
	case size == 0:
	case unit == 0:
		return nil, fmt.Errorf("cannot pass a size to mkfs.%s; remove `length=` from this line", d.Type)
	default:
		argv = append(argv, strconv.FormatInt(size/unit, 10))
	}
	return argv, err
}

// Package storage brings disks into use and out of it: it finds, checks,
// formats, verifies and mounts what an fstab lists, turns swap on, and leaves
// every disk clean at the end. It keeps no state: what is mounted or mapped it
// asks of the kernel, so nothing is lost at a re-exec or a switch of root.
package storage

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Session is the work of one command, on its task.
type Session struct {
	Task     *loop.Task
	Loop     *loop.Loop
	Sys      system.System
	Report   *report.Reporter
	Props    *property.Store
	Services *service.Supervisor
	// Handled reports whether any action is on an event.
	Handled func(event string) bool

	// absent are the disks that have been waited for in vain.
	absent []string
	// badLines is set if a table had lines that could not be read.
	badLines bool
}

// defaultTables lists where an fstab may be, in the order that they are tried.
func (s *Session) defaultTables() (files []string) {
	for _, name := range []string{"ro.boot.fstab_suffix", "ro.hardware", "ro.boot.hardware.platform"} {
		if suffix := s.Props.Get(name); suffix != "" {
			for _, dir := range []string{"/odm/etc", "/vendor/etc", "/system/etc", ""} {
				files = append(files, dir+"/fstab."+suffix)
			}
		}
	}
	return append(files, "/etc/fstab")
}

// Table reads an fstab, or for "" the default one, and reports its bad lines.
func (s *Session) Table(file string) ([]fstab.Entry, error) {
	candidates := []string{path.Join("/", file)}
	if file == "" {
		candidates = s.defaultTables()
	}
	for _, candidate := range candidates {
		var data []byte
		err := s.Task.Do(func() (err error) {
			data, err = s.Sys.ReadFile(candidate, source.MaxFileSize)
			return err
		})
		switch {
		case system.Missing(err) && file == "":
			continue
		case errors.Is(err, system.ErrTooLarge):
			return nil, fmt.Errorf("cannot read %s: it is larger than the limit of 4 MiB", candidate)
		case err != nil:
			return nil, fmt.Errorf("cannot read %s: %w", candidate, err)
		}
		entries, found := fstab.Parse(candidate, data)
		for _, d := range found {
			s.Report.Diagnose(d)
			s.badLines = s.badLines || d.Severity == source.Error
		}
		return entries, nil
	}
	return nil, fmt.Errorf("cannot find an fstab; looked for %s", strings.Join(candidates, ", "))
}

// option returns the value of one of a line's other options.
func option(e *fstab.Entry, name string) (value string, given bool) {
	i := slices.IndexFunc(e.Other, func(o fstab.Option) bool { return o.Name == name })
	if i < 0 {
		return "", false
	}
	return e.Other[i].Value, true
}

// failures counts the lines of a table that did not work.
type failures int

// fail reports a line's error. It counts unless the line may fail.
func (s *Session) fail(count *failures, e *fstab.Entry, what string, err error) {
	switch {
	case err == nil || s.Task.Cancelled():
	case e.Flags.Has(fstab.NoFail) || s.Sys.Container():
		s.Report.Warnf(e.Pos, "cannot %s: %v", what, err)
	default:
		*count++
		s.Report.Errorf(e.Pos, "cannot %s: %v", what, err)
	}
}

func (s *Session) outcome(count failures) error {
	switch {
	case s.Task.Cancelled():
		return loop.ErrCancelled
	case count > 0:
		return fmt.Errorf("%d of the fstab's entries failed", count)
	}
	return nil
}

func (s *Session) mounts() (mounts []system.MountPoint, err error) {
	err = s.Task.Do(func() (err error) { mounts, err = s.Sys.Mounts(); return err })
	if err != nil {
		return nil, err
	}
	return mounts, nil
}

// mountedOn returns the topmost mount at a path, or nil.
func (s *Session) mountedOn(target string) *system.MountPoint {
	var found *system.MountPoint
	if s.Task.Do(func() error {
		target, _ := system.Resolve(s.Sys, "/", target)
		mounts, _ := s.Sys.Mounts() // without /proc, the mount itself will tell
		for i := range mounts {
			if mounts[i].Target == target {
				found = &mounts[i]
			}
		}
		return nil
	}) != nil {
		return nil
	}
	return found
}

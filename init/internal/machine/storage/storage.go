// Package storage finds, checks, formats, verifies and mounts what an fstab lists.
// It also turns swap on, and leaves every disk clean at a shutdown. It reaches the
// machine through [System], and runs checkers and formatters through the supervisor.
//
// It keeps no state between commands. It asks the kernel what is mounted or
// mapped, so nothing is lost at a re-exec or a switch of root.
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

// System is the part of the system interface that this package uses.
type System interface {
	system.Disks
	system.FileReader
	system.LinkReader
	system.DirMaker
	WriteFile(path string, chunks ...[]byte) error
	ReadDir(path string) ([]system.DirEntry, error)
	FindProgram(path string) error
	Mount(source, target, fstype string, flags uintptr, data string) error
	Unmount(target string, flags int) error
	Container() bool
	OffLoop(work, done func())
}

// Session is the work of one command, on its task.
type Session struct {
	Task     *loop.Task
	Loop     *loop.Loop
	Sys      System
	Report   *report.Reporter
	Props    *property.Store
	Services *service.Supervisor
	// Handled reports whether any action is on an event.
	Handled func(event string) bool

	// absent are the disks that did not appear in time. They are not waited for again.
	absent []string
	// badLines is set if a table had lines that could not be read.
	badLines bool
	// kernelNames makes a disk that is found by a tag /dev/sda1, and not Android's /dev/block/sda1.
	kernelNames bool
}

// defaultFstabs lists where an fstab may be, in the order that they are tried.
func (s *Session) defaultFstabs() (files []string) {
	for _, name := range []string{"ro.boot.fstab_suffix", "ro.hardware", "ro.boot.hardware.platform"} {
		if suffix := s.Props.Get(name); suffix != "" {
			for _, dir := range []string{
				"/odm/etc", "/vendor/etc", "/system/etc", "/first_stage_ramdisk/system/etc", "", "/first_stage_ramdisk",
			} {
				files = append(files, dir+"/fstab."+suffix)
			}
		}
	}
	return append(files, "/etc/fstab")
}

// ReadFstab reads an fstab, or for "" the default one, and reports its bad lines.
func (s *Session) ReadFstab(file string) ([]fstab.Entry, error) {
	candidates := []string{path.Join("/", file)}
	if file == "" {
		candidates = s.defaultFstabs()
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
			return nil, fmt.Errorf("cannot read %s: it is larger than the limit of 4 MiB; is it an fstab?", candidate)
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

// option returns the value of an option that package fstab does not interpret.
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

// result is the error of a command that has worked through an fstab.
func (s *Session) result(count failures) error {
	switch {
	case s.Task.Cancelled():
		return loop.ErrCancelled
	case count > 0:
		return fmt.Errorf("%d of the fstab's entries failed", count)
	}
	return nil
}

// mountedOn returns the topmost mount at a path, or nil.
func (s *Session) mountedOn(target string) *system.MountPoint {
	var found *system.MountPoint
	err := s.Task.Do(func() error {
		target, _ := system.Resolve(s.Sys, "/", target)
		mounts, _ := s.Sys.Mounts() // without /proc, the mount itself reports any problem
		for i := range mounts {
			if mounts[i].Target == target {
				found = &mounts[i]
			}
		}
		return nil
	})
	if err != nil {
		return nil
	}
	return found
}

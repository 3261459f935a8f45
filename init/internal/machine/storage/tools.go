package storage

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// toolLimit ends a checker or formatter that hangs, and with it the boot would.
const toolLimit = 30 * time.Minute

// tool returns the path of the first of the programs that is installed.
func (s *Session) tool(names ...string) (string, error) {
	dirs, found := []string{"/system/bin", "/sbin", "/usr/sbin", "/bin", "/usr/bin"}, ""
	err := s.Task.Do(func() error {
		for _, name := range names {
			for _, dir := range dirs {
				found = dir + "/" + name
				if s.Sys.FindProgram(found) == nil {
					return nil
				}
			}
		}
		return fmt.Errorf("there is no %s in %s", strings.Join(names, " or "), strings.Join(dirs, ", "))
	})
	if err != nil {
		return "", err
	}
	return found, nil
}

// check runs a filesystem's checker, and reports whether that asks for a reboot.
// Whatever it finds, the mount is tried: nobody is there to answer a question,
// and the kernel refuses what is beyond use.
func (s *Session) check(e *fstab.Entry, d disk, fstype string) (reboot bool) {
	const corrected, needsReboot = 1, 2
	names, repair := []string{"fsck." + fstype}, "-a"
	switch fstype {
	case "ext2", "ext3", "ext4":
		names, repair = []string{"e2fsck", "fsck." + fstype}, "-y"
	case "vfat":
		names = append(names, "fsck.fat", "dosfsck")
	case "exfat":
		repair = "-y"
	case "squashfs", "erofs", "iso9660", "xfs", "btrfs", "jffs2", "ubifs", "yaffs2":
		return false // these cannot be written, or repair themselves as they mount
	}
	device := d.device
	if d.ReadOnly {
		s.Report.Infof("%s is write-protected, so it is not checked", device)
		return false
	}
	program, err := s.tool(names...)
	var exit system.Exit
	if err == nil {
		exit, err = s.Services.Wait(s.Task, service.Job{Argv: []string{program, repair, device}, Timeout: toolLimit})
	}
	switch {
	case s.Task.Cancelled():
	case err != nil:
		s.Report.Warnf(e.Pos, "cannot check %s: %v", device, err)
	case exit.Signal != 0 || exit.Code&^(corrected|needsReboot) != 0:
		s.Report.Errorf(e.Pos, "cannot repair %s: %s %s; `logs exec` has its output", device, program, exit)
	case exit.Code != 0:
		s.Report.Warnf(e.Pos, "%s repaired %s", program, device)
	default:
		s.Report.Infof("%s found %s clean", program, device)
	}
	return exit.Code&needsReboot != 0 && exit.Code <= corrected|needsReboot
}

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
			s.Loop.Go(func(t *loop.Task) { s.unformat(t, d.device) })
		} else {
			s.unformat(s.Task, d.device)
		}
		return fmt.Errorf("it is blank, and cannot be formatted: %w; `logs exec` has the output", err)
	}
	return nil
}

// unformat undoes a format that did not end: half a filesystem is not blank, and
// the next boot would not try again.
func (s *Session) unformat(t *loop.Task, device string) {
	erase := func() error { return s.Sys.Erase(device) }
	// A formatter that has been killed holds the disk until it is gone.
	for tries := 0; errors.Is(t.Do(erase), syscall.EBUSY) && tries < 200 && t.Sleep(5*time.Millisecond) == nil; tries++ {
	}
}

func (s *Session) formatter(e *fstab.Entry, d disk) ([]string, error) {
	if d.ReadOnly {
		return nil, errors.New("the disk is write-protected")
	}
	size, err := formatSize(e, d)
	if err != nil {
		return nil, err
	}
	names, unit := []string{"mkfs." + d.Type}, int64(0)
	switch d.Type {
	case "auto":
		return nil, errors.New("its line names no type")
	case "ext2", "ext3", "ext4":
		names, unit = append(names, "mke2fs"), 4096
	case "f2fs":
		names, unit = append(names, "make_f2fs"), 512
	case "vfat":
		names, unit = append(names, "mkfs.fat", "mkdosfs"), 1024
	}
	program, err := s.tool(names...)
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
		return nil, fmt.Errorf("a length cannot be given to mkfs.%s", d.Type)
	default:
		argv = append(argv, strconv.FormatInt(size/unit, 10))
	}
	return argv, err
}

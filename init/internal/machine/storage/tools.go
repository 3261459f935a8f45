package storage

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// toolLimit ends a checker or formatter that hangs, so that the boot does not.
const toolLimit = 30 * time.Minute

// findTool returns the path of the first of the programs that is installed.
func (s *Session) findTool(names ...string) (string, error) {
	dirs := []string{"/system/bin", "/sbin", "/usr/sbin", "/bin", "/usr/bin"}
	found := ""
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

// checkResult says what a check means for a filesystem that was mounted during it.
type checkResult uint8

const (
	usable       checkResult = iota
	repaired                 // the kernel's view of it is out of date until a reboot
	halfRepaired             // so is this one's, but it would be checked again after each reboot
)

// fsck runs a filesystem's checker.
// Whatever it finds, the mount is tried: nobody is there to answer a question,
// and the kernel refuses what is beyond use.
func (s *Session) fsck(e *fstab.Entry, d disk, fstype string) checkResult {
	const corrected, needsReboot = 1, 2 // bits of fsck's exit code
	names := []string{"fsck." + fstype}
	repair := "-a"
	switch fstype {
	case "ext2", "ext3", "ext4":
		names = []string{"e2fsck", "fsck." + fstype}
		repair = "-y"
	case "vfat":
		names = append(names, "fsck.fat", "dosfsck")
	case "exfat":
		repair = "-y"
	case "squashfs", "erofs", "iso9660", "xfs", "btrfs", "jffs2", "ubifs", "yaffs2":
		return usable // these cannot be written, or repair themselves as they mount
	}
	device := d.device
	if d.ReadOnly {
		s.Report.Infof("%s is write-protected, so it is not checked", device)
		return usable
	}
	program, err := s.findTool(names...)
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
	asksReboot := exit.Code&needsReboot != 0
	switch {
	case asksReboot && exit.Code <= corrected|needsReboot:
		return repaired
	case asksReboot || exit.Signal != 0:
		return halfRepaired
	}
	return usable
}

package dryrun

import (
	"bytes"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// The dry run cannot know a device's hardware, so it presumes any node that the
// kernel or init could make. This file knows the paths that neither of them makes.

// lacksDisk is the simulation's NeverMade.
func (r *DryRun) lacksDisk(device string) bool { return r.neverMade(device, true) }

// neverMade reports whether a path in /dev is absent, and stays so whatever hardware there is.
func (r *DryRun) neverMade(name string, isDisk bool) bool {
	if !path.IsAbs(name) || r.Sys.Container() {
		return false
	}
	name, _ = system.Resolve(r.Sys, "/", name)
	if !strings.HasPrefix(name, "/dev/") || r.exists(name) {
		return false
	}
	makers := r.makersOf(name, isDisk)
	return makers != nil && !r.mayHaveMade(name, makers)
}

func (r *DryRun) exists(name string) bool {
	_, err := r.Sys.Stat(name)
	return err == nil
}

// makersOf returns the programs without which a path in /dev does not appear, or nil if it needs none.
func (r *DryRun) makersOf(name string, isDisk bool) []string {
	managers := strings.Fields("udevd systemd-udevd udevadm mdev mdevd")
	parts := strings.Split(strings.TrimPrefix(name, "/dev/"), "/")
	among := func(word, words string) bool { return slices.Contains(strings.Fields(words), word) }
	switch {
	case len(parts) == 1:
		if among(parts[0], "root cdrom dvd rtc") {
			return managers
		}
		return nil
	case parts[0] == "block" && !r.Engine.Devices.Started():
		return append(managers, "ueventd") // the coldboot fills this folder, after early-init
	case parts[0] == "block":
		if len(parts) == 2 || among(parts[1], "by-name platform pci vbd mapper vold") {
			return nil
		}
		return managers
	case parts[0] == "disk", strings.HasPrefix(parts[1], "by-"):
		return managers
	case name == "/dev/mapper/control", among(parts[0], "cciss ida rd etherd mtd"):
		return nil
	case parts[0] == "mapper", isDisk && !r.exists(path.Dir(name)):
		mappers := "cryptsetup veritysetup integritysetup dmsetup kpartx lvm vgchange lvchange mdadm"
		return append(managers, strings.Fields(mappers)...)
	}
	return nil
}

// mayHaveMade reports whether the boot has run one of the programs, or something
// else of which the dry run cannot tell that it has not made the path.
func (r *DryRun) mayHaveMade(name string, programs []string) bool {
	var started [][]string
	for _, s := range r.Engine.Services.All() {
		if s.Runs > 0 {
			started = append(started, s.Spec().Command.Words)
		}
	}
	for i := range r.Events {
		e := &r.Events[i]
		if e.Kind == report.Command && (strings.HasPrefix(e.Argv[0], "exec") || e.Argv[0] == "run") {
			started = append(started, e.Argv)
		}
		// Such a line fails when it needs a property that only the bootloader gives.
		failedLink := e.Kind == report.Done && e.Message != "" && len(e.Argv) == 3 && e.Argv[0] == "symlink"
		if failedLink && strings.HasPrefix(name+"/", e.Argv[2]+"/") {
			return true
		}
	}
	scripted := false
	for _, argv := range started {
		line := strings.Join(argv, " ")
		for word := range strings.FieldsSeq(line) {
			program := path.Base(word)
			byHand := (program == "ln" || program == "mknod") && strings.Contains(line, path.Dir(name))
			if byHand || slices.Contains(programs, program) {
				return true
			}
			scripted = scripted || r.isScript(word)
		}
	}
	return scripted && slices.ContainsFunc(programs, r.installed)
}

func (r *DryRun) isScript(file string) bool {
	const longest = 256 << 10
	if !path.IsAbs(file) {
		return false
	}
	text, _ := r.Sys.ReadFile(file, longest)
	return bytes.HasPrefix(text, []byte("#!"))
}

// installed reports whether the root holds a program, which any script may then run.
func (r *DryRun) installed(program string) bool {
	if program == "mdev" {
		return false // every BusyBox has it, and few set it up to make such links
	}
	dirs := strings.Fields("/sbin /bin /usr/sbin /usr/bin /lib/systemd /usr/lib/systemd")
	return slices.ContainsFunc(dirs, func(dir string) bool { return r.exists(dir + "/" + program) })
}

func (r *DryRun) isWaitCommand(wait *loop.Expectation) bool {
	command := r.Event(r.seen[signature{kind: report.Command, pos: wait.Pos}].id)
	return command != nil && command.Argv[0] == "wait"
}

// warnOfNeverMade adds to the assumption for a `wait` that it holds on no device.
func (r *DryRun) warnOfNeverMade(wait *loop.Expectation) {
	if wait.Path == "" || !r.neverMade(wait.Path, false) {
		return
	}
	r.Engine.Report.Emit(report.Event{
		Kind: report.Diagnostic, Level: report.Warning, Pos: wait.Pos, Name: Mistake,
		Message: fmt.Sprintf("on a device this wait times out: nothing makes %s by then; "+
			"wait for the kernel's own name of the device", wait.Path),
	})
}

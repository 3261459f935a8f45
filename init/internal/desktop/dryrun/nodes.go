package dryrun

import (
	"bytes"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// deviceNodes knows the paths in /dev that neither the kernel nor init makes. The
// dry run cannot know a device's hardware, so it assumes that any other node exists.
type deviceNodes struct {
	sys    *sim.System
	engine *engine.Engine
	events []report.Event
}

func (r *DryRun) nodes() deviceNodes {
	return deviceNodes{sys: r.Sys, engine: r.Engine, events: r.Events}
}

// neverMade reports whether a path in /dev is absent, and stays so whatever hardware there is.
func (n deviceNodes) neverMade(name string, isDisk bool) bool {
	if !path.IsAbs(name) || n.sys.Container() {
		return false
	}
	name, _ = system.Resolve(n.sys, "/", name)
	if !strings.HasPrefix(name, "/dev/") || n.exists(name) {
		return false
	}
	makers := n.makersOf(name, isDisk)
	return makers != nil && !n.mayHaveMade(name, makers)
}

func (n deviceNodes) exists(name string) bool {
	_, err := n.sys.Stat(name)
	return err == nil
}

// makersOf returns the programs without which a path in /dev does not appear, or nil if it needs none.
func (n deviceNodes) makersOf(name string, isDisk bool) []string {
	const diskLinks = "by-label by-uuid by-partlabel by-partuuid"
	managers := strings.Fields("udevd systemd-udevd udevadm mdev mdevd")
	parts := strings.Split(strings.TrimPrefix(name, "/dev/"), "/")
	among := func(word, words string) bool { return slices.Contains(strings.Fields(words), word) }
	switch {
	case name == "/dev/rtc" && n.initMakes(device.RTCLink):
		return nil
	case len(parts) == 1:
		if among(parts[0], "root cdrom dvd rtc") {
			return managers
		}
		return nil
	case parts[0] == "block" && !n.engine.Devices.ServedDisks():
		return append(managers, "ueventd") // the coldboot fills this folder, after early-init
	case parts[0] == "block":
		if len(parts) == 2 || among(parts[1], "by-name platform pci vbd mapper vold") {
			return nil
		}
		return managers
	case parts[0] == "disk" && among(parts[1], diskLinks) && n.initMakes(device.DiskLinks):
		return nil
	case parts[0] == "disk", strings.HasPrefix(parts[1], "by-"):
		return managers
	case name == "/dev/mapper/control", among(parts[0], "cciss ida rd etherd mtd"):
		return nil
	case parts[0] == "mapper", isDisk && !n.exists(path.Dir(name)):
		mappers := "cryptsetup veritysetup integritysetup dmsetup kpartx lvm vgchange lvchange mdadm"
		return append(managers, strings.Fields(mappers)...)
	}
	return nil
}

func (n deviceNodes) initMakes(links device.Feature) bool {
	return n.engine.Devices.Started() && n.engine.Devices.Has(links)
}

// mayHaveMade reports whether the boot has run one of the programs, or anything
// else that could have made the path.
func (n deviceNodes) mayHaveMade(name string, programs []string) bool {
	var started [][]string
	for _, s := range n.engine.Services.All() {
		if s.Runs > 0 {
			started = append(started, s.Spec().Command.Words)
		}
	}
	for i := range n.events {
		e := &n.events[i]
		if e.Kind == report.Command && startsProgram(e.Argv[0]) {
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
			scripted = scripted || n.isScript(word)
		}
	}
	return scripted && slices.ContainsFunc(programs, n.installed)
}

func (n deviceNodes) isScript(file string) bool {
	const longest = 256 << 10
	if !path.IsAbs(file) {
		return false
	}
	text, _ := n.sys.ReadFile(file, longest)
	return bytes.HasPrefix(text, []byte("#!"))
}

// installed reports whether the root holds a program, which any script may then run.
func (n deviceNodes) installed(program string) bool {
	if program == "mdev" {
		return false // every BusyBox has it, and few set it up to make such links
	}
	dirs := strings.Fields("/sbin /bin /usr/sbin /usr/bin /lib/systemd /usr/lib/systemd")
	return slices.ContainsFunc(dirs, func(dir string) bool { return n.exists(dir + "/" + program) })
}

func startsProgram(command string) bool {
	return strings.HasPrefix(command, "exec") || command == "run" || command == "spawn"
}

// Package derived keeps the properties in which Android's init describes the machine: the kernel's
// version, the USB controller, and the disk of each mount. It never polls.
package derived

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	usbController = "sys.usb.controller"
	mountPrefix   = "dev.mnt."

	// Before Android 4.4 the property area is too small for names that nothing there reads.
	android44 = 19
	android10 = 29
	android13 = 33
)

// System is the part of the system interface that this package uses.
type System interface {
	system.FileReader
	system.MountReader
	system.Watcher
	Stat(path string) (system.FileInfo, error)
	ReadDir(path string) ([]system.DirEntry, error)
	Open(path string, write bool) (system.FD, error)
	Close(fd system.FD)
}

// Properties keeps the properties.
type Properties struct {
	Loop   *loop.Loop
	Sys    System
	Report *report.Reporter
	Props  *property.Store

	table  system.FD // of mounts, while it is watched
	closed bool
	// begun and published number the readings of the table, so that an old one never replaces a newer one.
	begun, published int
	following, again bool
}

func (p *Properties) hasRoom() bool {
	level := p.Props.APILevel()
	return level == 0 || level >= android44
}

// Start sets what is known before the first action.
func (p *Properties) Start(t *loop.Task) {
	release, _ := loop.Get(t, func() (string, error) {
		return system.ReadText(p.Sys, "/proc/sys/kernel/osrelease"), nil
	})
	var major, minor uint
	if _, err := fmt.Sscanf(release, "%d.%d", &major, &minor); err == nil && p.hasRoom() {
		p.Props.Derive("ro.kernel.version", fmt.Sprintf("%d.%d", major, minor))
	}
	p.FindUSBController(t)
	p.ReadMounts(t)
}

// ColdbootDone says that the devices which were there at boot have their nodes.
func (p *Properties) ColdbootDone() {
	if p.hasRoom() {
		p.Props.Derive("ro.cold_boot_done", "true")
	}
}

// FindUSBController names the first controller for USB gadgets, unless one is named already.
func (p *Properties) FindUSBController(t *loop.Task) {
	if p.Sys.Container() || p.Props.Get(usbController) != "" {
		return
	}
	found, _ := loop.Get(t, func() ([]system.DirEntry, error) { return p.Sys.ReadDir("/sys/class/udc") })
	if len(found) > 0 {
		p.USBControllerAdded(found[0].Name)
	}
}

// USBControllerAdded is told of each controller that the kernel announces.
func (p *Properties) USBControllerAdded(name string) {
	if p.Props.Get(usbController) == "" {
		p.Props.Publish(usbController, name)
	}
}

// ReadMounts brings dev.mnt.* up to date. On Android 10 and later, and on any root that mounts from
// /dev/block, it then follows the mounts of other programs too.
func (p *Properties) ReadMounts(t *loop.Task) {
	if p.Sys.Container() || p.closed || !p.hasRoom() {
		return
	}
	level := p.Props.APILevel()
	p.begun++
	reading := p.begun
	values, err := loop.Get(t, func() (map[string]string, error) { return describeMounts(p.Sys, level) })
	if err != nil || p.closed || reading < p.published {
		return
	}
	p.published = reading
	if len(values) == 0 && level < android10 && p.table == system.NoFD {
		return
	}
	p.watch()
	for name := range p.Props.All() {
		if _, mounted := values[name]; !mounted && isMountProperty(name) {
			values[name] = ""
		}
	}
	// Backwards, so that an action on dev.mnt.blk.* finds the other two set.
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(values))) {
		if p.Props.Get(name) != values[name] {
			p.Props.Publish(name, values[name])
		}
	}
}

func isMountProperty(name string) bool {
	rest, ok := strings.CutPrefix(name, mountPrefix)
	kind, _, _ := strings.Cut(rest, ".")
	return ok && (kind == "blk" || kind == "dev" || kind == "rootdisk")
}

// Watching reports whether the mounts of other programs are followed.
func (p *Properties) Watching() bool { return p.table != system.NoFD }

// Resume follows the mounts again after a re-exec.
func (p *Properties) Resume() {
	p.watch()
	p.mountsChanged()
}

func (p *Properties) watch() {
	if p.Watching() {
		return
	}
	table, err := p.Sys.Open("/proc/self/mounts", false)
	if err == nil {
		err = p.Sys.Watch(table, system.Changed, p.mountsChanged)
	}
	if err != nil {
		p.Sys.Close(table)
		p.Report.Warnf(source.Pos{}, "dev.mnt.* will miss the mounts of other programs: cannot watch them: %v", err)
		return
	}
	p.table = table
}

func (p *Properties) mountsChanged() {
	p.again = true
	if p.following {
		return
	}
	p.following = true
	p.Loop.Go(func(t *loop.Task) {
		defer func() { p.following = false }()
		for p.again {
			p.again = false
			p.ReadMounts(t)
		}
	})
}

// Close is for the shutdown.
func (p *Properties) Close() {
	p.closed = true
	p.Sys.Close(p.table)
	p.table = system.NoFD
}

// describeMounts returns the properties for what is mounted. It blocks.
func describeMounts(sys System, level int) (map[string]string, error) {
	mounts, err := sys.Mounts()
	values := map[string]string{}
	for _, m := range mounts {
		isAndroids := level >= android10 || strings.HasPrefix(m.Source, "/dev/block/")
		isNoise := strings.HasPrefix(m.Disk, "loop") || strings.HasPrefix(m.Target, "/apex/") ||
			strings.Contains(m.Target, "/emulated")
		suffix := strings.ReplaceAll(m.Target, "/", ".")
		if m.Target == "/" {
			suffix = ".root"
		}
		if m.Disk == "" || !isAndroids || isNoise || propwire.CheckName(mountPrefix+"rootdisk"+suffix) != nil {
			continue
		}
		block := underMappings(sys, m.Disk)
		values[mountPrefix+"dev"+suffix] = m.Disk
		values[mountPrefix+"rootdisk"+suffix] = wholeDisk(sys, block)
		if level >= android10 && level < android13 {
			block = wholeDisk(sys, m.Disk) // their files look for it in /sys/block
		}
		values[mountPrefix+"blk"+suffix] = block
	}
	return values, err
}

// underMappings returns the partition or disk that holds a device of the device mapper.
func underMappings(sys System, disk string) string {
	const deepest = 16
	for range deepest {
		below, _ := sys.ReadDir("/sys/class/block/" + disk + "/slaves") // a partition has no such folder
		if !strings.HasPrefix(disk, "dm-") || len(below) != 1 {
			break
		}
		disk = below[0].Name
	}
	return disk
}

// wholeDisk returns the disk of a partition. Any other device is its own disk.
func wholeDisk(sys System, disk string) string {
	link := "/sys/class/block/" + disk
	target, err := sys.Readlink(link)
	if _, notPartition := sys.Stat(link + "/partition"); err != nil || notPartition != nil {
		return disk
	}
	return path.Base(path.Dir(target))
}

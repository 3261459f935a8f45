package device

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// names are the places of one device in /dev.
type names struct {
	// nodes starts with Android's name, which the links lead to.
	nodes []string
	// kernel is the one of nodes that devtmpfs would make, if any.
	kernel string
	links  []string
	// partition is mtd@NAME, a name that only rules use.
	partition string
}

// name gives a device both Android's name and the kernel's, so that programs
// for either system find it, whichever filesystem /dev is.
func (t *tree) name(e Uevent) (n names) {
	devname := e.Get("DEVNAME")
	if devname != "" {
		n.kernel = "/dev/" + strings.TrimPrefix(devname, "/dev/")
	}
	if e.Subsystem() == "block" {
		n.nodes = []string{"/dev/block/" + path.Base(e.Path())}
		n.links = t.blockLinks(e)
	} else {
		n.nodes = []string{t.characterNode(e), t.driverNode(e)}
		n.links = t.usbLinks(e)
	}
	if e.Subsystem() == "mtd" && !strings.HasSuffix(e.Path(), "ro") {
		n.partition = "mtd@" + t.attribute(e, "name")
	}
	// Parts of these come from the device itself.
	n.nodes = slices.Compact(slices.DeleteFunc(append(n.nodes, n.kernel), isUnsafe))
	n.links = slices.DeleteFunc(n.links, isUnsafe)
	return n
}

func isUnsafe(name string) bool { return !isCleanPath(name) }

func (t *tree) attribute(e Uevent, name string) string {
	return system.ReadText(t.files, "/sys"+e.Path()+"/"+name)
}

// linkName returns the name of what a link in sysfs leads to, or "".
func (t *tree) linkName(devpath, link string) string {
	target, err := t.files.Readlink("/sys" + devpath + "/" + link)
	if err != nil {
		return ""
	}
	return path.Base(target)
}

func (t *tree) characterNode(e Uevent) string {
	subsystem, base := e.Subsystem(), path.Base(e.Path())
	if section, ok := t.rules.Subsystem(subsystem); ok {
		return t.sectionNode(section, e)
	}
	// Until Android 8 these folders were built in, so older files do not name them.
	switch subsystem {
	case "graphics", "input", "mtd", "oncrpc", "adsp", "msm_camera":
		return "/dev/" + subsystem + "/" + base
	case "drm":
		return "/dev/dri/" + base
	case "sound":
		return "/dev/snd/" + base
	case "misc":
		if log, ok := strings.CutPrefix(base, "log_"); ok {
			return "/dev/log/" + log
		}
	case "usb":
		if minor, _ := e.number("MINOR", 10); e.Get("DEVNAME") == "" {
			return fmt.Sprintf("/dev/bus/usb/%03d/%03d", minor/128+1, minor%128+1)
		}
	}
	// Sysfs spells a slash in a name as "!".
	if strings.HasPrefix(subsystem, "usb") || strings.Contains(base, "!") || e.Get("DEVNAME") == "vfio/vfio" {
		return ""
	}
	return "/dev/" + base
}

func (t *tree) driverNode(e Uevent) string {
	if len(t.rules.Drivers) > 0 {
		if section, ok := t.rules.Driver(t.linkName(e.Path(), "device/driver")); ok {
			return t.sectionNode(section, e)
		}
	}
	return ""
}

func (t *tree) sectionNode(section ueventd.Subsystem, e Uevent) string {
	name := e.Get("DEVNAME")
	switch section.NameFrom {
	case ueventd.FromDevPath:
		name = ""
	case ueventd.FromSysName:
		name = cmp.Or(t.attribute(e, "name"), name)
	case ueventd.FromDevName:
	}
	return strings.TrimSuffix(path.Clean(section.Dir), "/") + "/" + cmp.Or(name, path.Base(e.Path()))
}

// platformParent returns the nearest device above that is on a platform bus.
func (t *tree) platformParent(devpath string) string {
	for dir := path.Dir(devpath); strings.Count(dir, "/") > 1; dir = path.Dir(dir) {
		if bus := t.linkName(dir, "subsystem"); bus == "platform" || bus == "amba" {
			return dir
		}
	}
	return ""
}

// controller names the controller of a disk, as fstab files and boot_devices do.
func (t *tree) controller(devpath string) (bus, name string) {
	if parent := t.platformParent(devpath); parent != "" {
		return "platform", strings.TrimPrefix(strings.TrimPrefix(parent, "/devices/"), "platform/")
	}
	parts := strings.Split(devpath, "/") // "", "devices", ...
	if len(parts) > 4 && strings.HasPrefix(parts[2], "pci") {
		return "pci", parts[2] + "/" + parts[3]
	}
	if len(parts) > 3 && strings.HasPrefix(parts[2], "vbd-") {
		return "vbd", strings.TrimPrefix(parts[2], "vbd-")
	}
	return "", ""
}

func (t *tree) blockLinks(e Uevent) (links []string) {
	const byName = "/dev/block/by-name/"
	devpath := e.Path()
	if strings.HasPrefix(devpath, "/devices/virtual/block/dm-") {
		// An empty name or uuid makes no clean path, and so no link.
		return []string{
			"/dev/block/mapper/" + t.attribute(e, "dm/name"),
			"/dev/block/mapper/by-uuid/" + t.attribute(e, "dm/uuid"),
		}
	}
	label := strings.Map(func(c rune) rune {
		if ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9') || c == '-' || c == '.' {
			return c
		}
		return '_'
	}, e.Get("PARTNAME"))
	bus, name := t.controller(devpath)
	if bus != "" {
		dir := "/dev/block/" + bus + "/" + name + "/"
		links = append(links, dir+path.Base(devpath), dir+"by-name/"+label)
		if number := e.Get("PARTN"); number != "" {
			links = append(links, dir+"by-num/p"+number)
		}
	}
	// Whoever can plug in a USB stick must not decide what "system" is.
	isBootDevice := slices.Contains(t.rules.bootDevices, name)
	if !isBootDevice && (len(t.rules.bootDevices) > 0 || strings.Contains(devpath, "/usb")) {
		return links
	}
	if label != "" {
		return append(links, byName+label)
	}
	if isBootDevice {
		links = append(links, byName+e.Get("DEVNAME"))
	}
	for _, entry := range t.rules.partitionMap {
		if mapped, ok := strings.CutPrefix(entry, e.Get("DEVNAME")+","); ok {
			links = append(links, byName+mapped)
		}
	}
	return links
}

// usbLinks names a device on a built-in USB host by its port and interface, as
// Android did until 8: /dev/usb/tty1-1:1.0.
func (t *tree) usbLinks(e Uevent) []string {
	devpath := e.Path()
	if !strings.Contains(devpath, "/usb") {
		return nil
	}
	host := t.platformParent(devpath)
	parts := strings.Split(devpath[len(host):], "/") // "", hub, device, interface, ...
	if host == "" || len(parts) < 5 || !strings.HasPrefix(parts[1], "usb") {
		return nil
	}
	return []string{"/dev/usb/" + e.Subsystem() + parts[3]}
}

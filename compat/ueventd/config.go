// Package ueventd reads ueventd.rc, of every era, and finds the rules that
// apply to a device.
package ueventd

import (
	"cmp"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/internal/glob"
)

// Config is what one file says or, after Merge, several. Users and groups are
// still names.
type Config struct {
	Devices []Rule
	Sysfs   []Rule
	// Drivers are like Subsystems, for the devices that a driver binds.
	Subsystems, Drivers []Subsystem
	FirmwareDirs        []string
	FirmwareHandlers    []FirmwareHandler
	// Modalias says whether modules are loaded for new devices.
	Modalias Switch
	// SocketBuffer is the receive buffer for uevents in bytes, or 0.
	SocketBuffer int64
	// Imports are to be loaded after the file that names them, so Merge leaves them out.
	Imports []Import
}

// Switch is a setting that a file need not mention.
type Switch uint8

// The states of a Switch.
const (
	Unset Switch = iota
	Enabled
	Disabled
)

// Import names a file or folder, before expansion.
type Import struct {
	Pos  source.Pos
	Path string
}

// Rule gives an owner and a mode to device nodes, or to an attribute in sysfs.
type Rule struct {
	Pos source.Pos `json:"pos"`
	// Pattern is a path, a prefix if its only "*" is at the end, a shell
	// pattern if it has another "*", or mtd@NAME.
	Pattern   string `json:"pattern"`
	Attribute string `json:"attribute,omitempty"` // of a sysfs rule
	Mode      uint32 `json:"mode"`
	User      string `json:"user"`
	Group     string `json:"group"`
	// CrossSlashes is no_fnm_pathname: wildcards match "/" too.
	CrossSlashes bool `json:"cross_slashes,omitempty"`
}

// Subsystem says where the nodes of one kind of device go.
type Subsystem struct {
	Pos      source.Pos
	Name     string
	Dir      string
	NameFrom NameSource
}

// NameSource says what a node in a Subsystem's folder is named after.
type NameSource uint8

const (
	// FromDevName is the uevent's DEVNAME.
	FromDevName NameSource = iota
	// FromDevPath is the last part of its DEVPATH.
	FromDevPath
	// FromSysName is the device's "name" attribute in sysfs, or else DEVNAME.
	FromSysName
)

// FirmwareHandler is a program that chooses the firmware file for the devices
// whose DEVPATH matches Pattern.
type FirmwareHandler struct {
	Pos         source.Pos
	Pattern     string
	User, Group string
	Program     string
}

// Merge adds what a later file says.
func (c *Config) Merge(later Config) {
	c.Devices = append(c.Devices, later.Devices...)
	c.Sysfs = append(c.Sysfs, later.Sysfs...)
	c.Subsystems = append(c.Subsystems, later.Subsystems...)
	c.Drivers = append(c.Drivers, later.Drivers...)
	c.FirmwareDirs = append(c.FirmwareDirs, later.FirmwareDirs...)
	c.FirmwareHandlers = append(c.FirmwareHandlers, later.FirmwareHandlers...)
	c.Modalias = cmp.Or(later.Modalias, c.Modalias)
	c.SocketBuffer = cmp.Or(later.SocketBuffer, c.SocketBuffer)
}

// DeviceRule returns the last rule that matches a node or one of its other
// names: its links and, for an MTD partition, "mtd@" and its name. Without a
// rule a node is root's, with mode 0600.
func (c *Config) DeviceRule(node string, otherNames ...string) (Rule, bool) {
	for _, r := range slices.Backward(c.Devices) {
		if r.matches(node) || slices.ContainsFunc(otherNames, r.matches) {
			return r, true
		}
	}
	return Rule{}, false
}

// SysfsRules yields, in order, every rule for the device with a uevent's
// DEVPATH and SUBSYSTEM. Each applies to its Attribute under /sys and devpath,
// though it may name the device by its link in /sys/class or /sys/bus.
func (c *Config) SysfsRules(devpath, subsystem string) iter.Seq[Rule] {
	return func(yield func(Rule) bool) {
		name := path.Base(devpath)
		own := "/sys" + devpath
		class := "/sys/class/" + subsystem + "/" + name
		bus := "/sys/bus/" + subsystem + "/devices/" + name
		for _, r := range c.Sysfs {
			byLink := strings.Contains(r.Pattern, subsystem) && (r.matches(class) || r.matches(bus))
			if (byLink || r.matches(own)) && !yield(r) {
				return
			}
		}
	}
}

// Subsystem returns the first section for a subsystem.
func (c *Config) Subsystem(name string) (Subsystem, bool) { return named(c.Subsystems, name) }

// Driver returns the first section for a driver.
func (c *Config) Driver(name string) (Subsystem, bool) { return named(c.Drivers, name) }

func named(sections []Subsystem, name string) (Subsystem, bool) {
	for _, s := range sections {
		if s.Name == name {
			return s, true
		}
	}
	return Subsystem{}, false
}

// FirmwareHandler returns the first handler for a uevent's DEVPATH.
func (c *Config) FirmwareHandler(devpath string) (FirmwareHandler, bool) {
	for _, h := range c.FirmwareHandlers {
		if matches(h.Pattern, devpath, true) {
			return h, true
		}
	}
	return FirmwareHandler{}, false
}

func (r Rule) matches(name string) bool { return matches(r.Pattern, name, r.CrossSlashes) }

func matches(pattern, name string, crossSlashes bool) bool {
	switch star := strings.IndexByte(pattern, '*'); {
	case star < 0:
		return name == pattern
	case star == len(pattern)-1:
		return strings.HasPrefix(name, pattern[:star])
	}
	if crossSlashes {
		return glob.Match(pattern, name, glob.Fnmatch)
	}
	return glob.Match(pattern, name, glob.Pathname)
}

package check

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/contexts"
	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/propfile"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// kind is a file's format.
type kind int

const (
	initFile kind = iota // rc or Lua
	propFile
	ueventdFile
	fstabFile
	propertyContexts
	fileContexts
	tmpfilesFile
	sysctlFile
	moduleList
)

// kindOf knows a file by its name. As at boot, what is nothing else is rc.
func kindOf(file string) kind {
	name := strings.ToLower(path.Base(file))
	rc := strings.HasSuffix(name, ".rc")
	switch {
	case rc && (strings.HasPrefix(name, "ueventd.") || strings.HasSuffix(name, ".ueventd.rc")):
		return ueventdFile
	case rc || config.IsLua(name):
		return initFile
	case strings.HasSuffix(name, ".prop") || name == "prop.default":
		return propFile
	case strings.HasSuffix(name, "property_contexts"):
		return propertyContexts
	case strings.HasSuffix(name, "file_contexts"):
		return fileContexts
	case name == "fstab" || strings.HasSuffix(name, ".fstab"),
		strings.HasPrefix(name, "fstab") && strings.ContainsAny(name[5:6], "._-"):
		return fstabFile
	}
	return initFile
}

// otherOwner names the program whose table this is, if it only shares its name
// with an fstab. Recovery has had two layouts: the older puts the mount point first.
func otherOwner(file string, entries []fstab.Entry) string {
	if slices.ContainsFunc(entries, func(e fstab.Entry) bool { return path.IsAbs(e.Target) }) {
		return ""
	}
	for _, owner := range [...]string{"vold", "recovery", "twrp"} {
		if strings.Contains(strings.ToLower(path.Base(file)), owner) {
			return owner
		}
	}
	return ""
}

// discover finds the files of a root that are known by their names, in the
// folders where a device keeps them.
func (c *checker) discover() (files []config.Entry) {
	seen := map[system.FileID]bool{} // /etc and /vendor are often links
	for _, partition := range []string{"/system", "/system_ext", "/vendor", "/odm", "/product", "/factory", "/"} {
		for _, sub := range []string{"", "etc", "etc/selinux", "etc/init/hw"} {
			dir := path.Join(partition, sub)
			list, _ := c.Sys.ReadDir(dir) // most are absent
			for _, f := range list {
				file := path.Join(dir, f.Name)
				if !isKnownFile(file, sub) || config.Leftover(f.Name) {
					continue
				}
				if info, err := c.Sys.Stat(file); err == nil && info.Is(system.TypeRegular) && !seen[info.ID] {
					seen[info.ID] = true
					files = append(files, config.Entry{Path: file})
				}
			}
		}
	}
	return files
}

// isKnownFile reports whether init would read a file that lies in the folder sub of a partition.
func isKnownFile(file, sub string) bool {
	if kindOf(file) != initFile {
		return true
	}
	// Elsewhere, a name that ends in .rc is some other program's.
	inRoot := path.Dir(file) == "/" && strings.Contains(path.Base(file), "init.")
	return strings.HasSuffix(file, ".rc") && (sub == "etc/init/hw" || inRoot)
}

// readOther checks a file that is neither rc nor Lua, and adds to the survey
// what it refers to and supplies.
func (c *checker) readOther(f config.Entry, s *survey) {
	format := kindOfEntry(f)
	name := cmp.Or(f.Name, f.Path)
	if format == initFile {
		return
	}
	data, err := c.Sys.ReadFile(f.Path, source.MaxFileSize)
	if errors.Is(err, system.ErrTooLarge) {
		err = errors.New("it is larger than the limit of 4 MiB; make it smaller")
	}
	if err != nil {
		c.add(source.Errorf(source.Pos{File: name}, "cannot read it: %v", err))
		return
	}
	var found []source.Diagnostic
	switch format {
	case propFile:
		var entries []propfile.Entry
		entries, found = propfile.Parse(name, data)
		found = append(found, setting.CheckFile(entries)...)
	case tmpfilesFile, sysctlFile, moduleList:
		found = parseLinux(format, name, data)
	case propertyContexts:
		_, found = contexts.ParseProperties(name, data)
	case fileContexts:
		_, found = contexts.ParseFiles(name, data)
	case fstabFile:
		var entries []fstab.Entry
		entries, found = fstab.Parse(name, data)
		if owner := otherOwner(f.Path, entries); owner != "" && found != nil {
			if c.names != nil {
				c.warnf(source.Pos{File: name},
					"not checked: it is in %s's own layout, which init does not read", owner)
			}
			return
		}
		for _, e := range entries {
			s.mounted = append(s.mounted, e.Target)
		}
	case ueventdFile:
		var rules ueventd.Config
		rules, found = ueventd.Parse(name, data)
		for _, rule := range append(rules.Devices, rules.Sysfs...) {
			s.owner(rule.Pos, rule.User, rule.Group)
		}
		for _, h := range rules.FirmwareHandlers {
			s.owner(h.Pos, h.User, h.Group)
			s.refer(h.Pos, program, h.Program)
		}
	}
	c.add(found...)
}

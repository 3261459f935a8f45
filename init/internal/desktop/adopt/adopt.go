// Package adopt finds what a root's old init would have started, and writes Lua for that in its /etc/moonrise.
// It follows links within the root only, runs nothing, and changes no file outside that folder.
package adopt

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

// baseFile holds what belongs to no one service.
const baseFile = "00-adopted.lua"

const importProfile = "import \"moonrise:linux\"\n"

// Options are the user's choices.
type Options struct {
	// Udev keeps systemd's udev.
	Udev bool
}

// File is one script for /etc/moonrise.
type File struct {
	Name string
	From string // the unit, script or line that it stands for
	Lua  string
}

// Plan is what adopting a root gives.
type Plan struct {
	OldInit  string
	Files    []File
	Replaced []string // what Moonrise and its profile take the place of
	Masked   []string
	// Findings has an error for each thing that the old init started, and Moonrise will not.
	Findings []source.Diagnostic
}

// planner is the work on one root.
type planner struct {
	Plan
	files fs.FS
	root  *units.Root
	names map[string]bool // of the services so far
	// handlers go in baseFile.
	handlers []string
}

// New reads a root. Links are seen only if files is an fs.ReadLinkFS.
func New(files fs.FS, o Options) (Plan, error) {
	p := &planner{files: files, root: units.NewRoot(files), names: map[string]bool{}}
	var err error
	switch {
	case p.usesSystemd():
		p.OldInit = "systemd"
		err = p.adoptUnits(o)
	case p.exists(inittabFile) || p.exists(startAll):
		p.OldInit = inittabFile
		err = p.adoptInittab()
	default:
		err = errors.New("it has no systemd units, no /etc/inittab and no /etc/init.d/rcS; " +
			"name the top folder of a root filesystem")
	}
	if err != nil {
		return Plan{}, err
	}
	base := "-- The profile prepares the machine. The files beside this one take the place of " + p.OldInit + ".\n" +
		importProfile + "import " + units.Quote(config.NoInittab) + "\n"
	p.add(baseFile, p.OldInit, strings.Join(append([]string{base}, p.handlers...), "\n"))
	slices.SortFunc(p.Files, func(a, b File) int { return strings.Compare(a.Name, b.Name) })
	return p.Plan, nil
}

// usesSystemd lets /sbin/init decide for a root that has both units and an inittab.
func (p *planner) usesSystemd() bool {
	program, err := p.root.Resolve("/sbin/init")
	installed := p.exists("/lib/systemd/systemd") || p.exists("/usr/lib/systemd/systemd")
	switch {
	case path.Base(program) == "systemd":
		return true
	case installed && (err != nil || path.Base(program) == "moonrise"):
		return true
	}
	return !p.exists(inittabFile) && !p.exists(startAll) && len(p.root.Names()) > 0
}

func (p *planner) exists(name string) bool {
	_, err := p.stat(name)
	return err == nil
}

func (p *planner) stat(name string) (fs.FileInfo, error) {
	name, err := p.root.Resolve(name)
	if err != nil {
		return nil, err
	}
	return fs.Stat(p.files, name)
}

// text returns a file that adopt only takes hints from, or "" if it cannot be read.
func (p *planner) text(name string) string {
	data, _ := p.root.ReadFile(name)
	return string(data)
}

// readWhole refuses a file that is past the limit.
func (p *planner) readWhole(name string) ([]byte, error) {
	data, err := p.root.ReadFile(name)
	if len(data) > systemd.MaxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", name, systemd.MaxFileSize)
	}
	return data, err
}

// mountOptions returns the options that /etc/fstab has for a mount point, or nil.
func (p *planner) mountOptions(point string) []string {
	for line := range strings.Lines(p.text("/etc/fstab")) {
		if fields := strings.Fields(line); len(fields) > 3 && fields[0][0] != '#' && fields[1] == point {
			return strings.Split(fields[3], ",")
		}
	}
	return nil
}

func (p *planner) add(name, from, lua string) {
	// Some desktops do not tell capitals from small letters in a file's name.
	for slices.ContainsFunc(p.Files, func(f File) bool { return strings.EqualFold(f.Name, name) }) {
		name = "_" + name
	}
	p.Files = append(p.Files, File{Name: name, From: from, Lua: lua})
}

// addService adds a file with one service.
func (p *planner) addService(name, from string, fields []string) {
	p.add(name+".lua", from, units.Comment("Adopted from "+from)+importProfile+
		"\nservice "+units.Quote(name)+" "+units.Block(fields...)+"\n")
}

// newName returns a service's name that is valid and free, and as near to the wanted one as it can be.
func (p *planner) newName(wanted string) string {
	const longest = 60
	wanted = strings.Map(func(r rune) rune {
		if unit.CheckName("a"+string(r)+"a") != nil || r == '.' || r == ':' {
			return '_'
		}
		return r
	}, wanted)
	wanted = wanted[:min(len(wanted), longest)]
	if unit.CheckName(wanted) != nil {
		wanted = "script"
	}
	name := wanted
	for n := 2; p.names[name]; n++ {
		name = fmt.Sprintf("%s-%d", wanted, n)
	}
	p.names[name] = true
	return name
}

func (p *planner) warnf(pos source.Pos, format string, args ...any) {
	p.Findings = append(p.Findings, source.Warningf(pos, format, args...))
}

// listed reports whether word is one of the words of list.
func listed(list, word string) bool { return slices.Contains(strings.Fields(list), word) }

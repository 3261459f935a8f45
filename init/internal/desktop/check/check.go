// Package check finds the mistakes in a device's files without booting them.
// It has the engine load them on the simulation, so it reports what a boot
// would, and then looks further: into handlers that have not run, into the
// other kinds of file, and at what the files refer to. It only reads.
//
// An error is wrong whatever else the device holds. If a missing partition, a
// handler or a client could still supply something, its absence is a warning.
package check

import (
	"bytes"
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// Run checks a device. If it has Entries, only those are reported on. Rooted
// says that its Root is the device's, and not just the folder that they lie in:
// only then is it looked through for what the files refer to.
func Run(device dryrun.Options, rooted bool) []source.Diagnostic {
	given := device.Entries
	device.Entries = nil
	if !rooted {
		device.Entries = []config.Entry{}
	}
	r := dryrun.New(device)
	for _, entry := range given {
		if data, ok := device.Supplied[entry.Path]; ok {
			r.Sys.Supply(entry.Path, data)
		}
	}
	c := &checker{
		Engine:    r.Engine,
		rooted:    rooted,
		tally:     config.Tally{},
		seen:      map[source.Diagnostic]bool{},
		notBooted: map[string]bool{},
	}
	done := false
	c.Loop.Go(func(t *loop.Task) {
		defer func() { done = true }()
		c.run(t, given)
	})
	for !done {
		c.Loop.Turn(r.Sys.Now())
	}
	for _, e := range r.Events { // what went wrong with the properties, or with the check itself
		if e.Kind == report.Diagnostic && (rooted || e.Pos.File == "") && !c.loaded[e.Pos.File] {
			c.add(source.Diagnostic{Pos: e.Pos, Severity: source.Severity(e.Level.String()), Message: e.Message})
		}
	}
	if rooted && device.Root != nil {
		c.checkFirstNodes(device.Root)
	}
	c.Config.Sort(c.found)
	return c.found
}

type checker struct {
	*engine.Engine
	rooted bool

	given []config.Entry
	// names is what to call each of the given files, or nil if there are none.
	names map[system.FileID]string
	// loaded holds the rc files and scripts, and notBooted those among them that
	// this boot would not load.
	loaded, notBooted map[string]bool

	found []source.Diagnostic
	tally config.Tally
	seen  map[source.Diagnostic]bool
}

func (c *checker) run(t *loop.Task, given []config.Entry) {
	c.Load(t)
	files := c.expand(given)
	c.given = files
	if given != nil {
		c.names = map[system.FileID]string{}
		for _, f := range files {
			if info, err := c.Sys.Stat(f.Path); err == nil {
				c.names[info.ID] = cmp.Or(f.Name, f.Path)
			}
		}
	}
	c.add(c.Config.Diagnostics...)

	// Files that are given together may be meant for different boots.
	for _, d := range c.load(t, files) {
		if d.Circumstantial && d.Severity == source.Warning && !c.rooted {
			continue
		}
		missingModule := strings.Contains(d.Message, luart.ModuleNotFound) // the device may have it
		if d.Circumstantial || (missingModule && !c.rooted) {
			d.Severity = source.Warning
		}
		c.add(d)
	}
	if c.rooted {
		files = append(files, c.loadNotBooted(t)...)
	}
	c.loaded = map[string]bool{}
	for _, file := range c.Config.Files {
		c.loaded[file] = true
	}
	c.add(c.Scripts.Check()...)

	s := c.survey()
	for _, f := range files {
		c.readOther(f, s)
	}
	c.checkCommands(s.commands)
	if c.rooted {
		c.checkReferences(s)
		c.checkLinuxFiles(s)
	}
}

// load adds the rc files and scripts among files, and returns what is wrong with them.
func (c *checker) load(t *loop.Task, files []config.Entry) []source.Diagnostic {
	from := len(c.Config.Diagnostics)
	otherKind := func(f config.Entry) bool { return kindOfEntry(f) != initFile }
	c.Config.Load(t, slices.DeleteFunc(slices.Clone(files), otherKind))
	return c.Config.Diagnostics[from:]
}

// loadNotBooted loads the rc files of the root that other properties would bring
// in, such as init.HARDWARE.rc. It returns all the files that it knows by name.
func (c *checker) loadNotBooted(t *loop.Task) []config.Entry {
	files := c.discover()
	booted := len(c.Config.Files)
	empty := c.Config.Empty() && !c.Scripts.Declares()
	for _, d := range c.load(t, files) {
		if !d.Circumstantial {
			c.add(d)
		}
	}
	for _, file := range c.Config.Files[booted:] {
		c.notBooted[file] = true
	}
	if empty && c.names == nil {
		d := source.Warningf(source.Pos{File: "/"}, "there is nothing to boot: "+
			"no action or service was found in /init.rc, /init.lua, /system/etc/init or /etc/moonrise")
		// Other properties may load other files, and another partition may hold an import.
		blank := len(c.Config.Files) > 0 && c.Config.Empty() && len(c.Config.Diagnostics) == 0
		if blank || len(c.Config.Files)+len(files) == 0 {
			d.Severity = source.Error
		}
		c.add(d)
	}
	return files
}

// expand replaces each folder by its files.
func (c *checker) expand(given []config.Entry) (files []config.Entry) {
	for _, entry := range given {
		name := cmp.Or(entry.Name, entry.Path)
		list, err := c.Sys.ReadDir(entry.Path)
		if err != nil {
			files = append(files, entry)
			data, err := c.Sys.ReadFile(entry.Path, source.MaxFileSize)
			if err == nil && len(bytes.TrimSpace(data)) == 0 {
				c.warnf(source.Pos{File: name}, "this file is empty, so there is nothing to check")
			}
			continue
		}
		before := len(files)
		for _, f := range list {
			if f.Type != system.TypeDir && !config.Leftover(f.Name) {
				files = append(files, config.Entry{Path: path.Join(entry.Path, f.Name), Name: path.Join(name, f.Name)})
			}
		}
		if len(files) == before {
			c.add(source.Errorf(source.Pos{File: name},
				"this folder holds no file to check; to check a whole device, give it as --root"))
		}
	}
	return files
}

// add keeps the findings that are asked for, once each.
func (c *checker) add(found ...source.Diagnostic) {
	for _, d := range found {
		d.Portability, d.Circumstantial = false, false
		if name, wanted := c.name(d.Pos.File); wanted {
			d.Pos.File = name
			if !c.seen[d] {
				c.seen[d] = true
				c.found = c.tally.Append(c.found, d)
			}
		}
	}
}

// name returns what the user calls a file, and whether it is to be reported on.
// A given file may have been reached first by an import, under another name.
func (c *checker) name(file string) (string, bool) {
	isThisFile := func(f config.Entry) bool { return cmp.Or(f.Name, f.Path) == file }
	if c.names == nil || file == "" || slices.ContainsFunc(c.given, isThisFile) {
		return file, true
	}
	info, _ := c.Sys.Stat(file) // what is not there has no name
	name, ok := c.names[info.ID]
	return name, ok
}

func (c *checker) warnf(pos source.Pos, format string, args ...any) {
	c.add(source.Warningf(pos, format, args...))
}

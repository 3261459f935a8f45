package device

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// record is what is known of a device that is present.
type record struct {
	Uevent Uevent `json:"event"`
	// Inode is that of its folder in /sys. A later device at the same path has another.
	Inode      uint64     `json:"inode,omitempty"`
	Files      []file     `json:"files,omitempty"`
	Permission permission `json:"permission,omitzero"`
	// Left is set if its files were left to another ueventd.
	Left bool `json:"left,omitempty"`
	// Links are those of udev's links that it should have. Another device may have one of them.
	Links []string `json:"links,omitempty"`
}

// file is a node or a link of a device.
type file struct {
	Path string `json:"path"`
	// Foreign files are removed by whoever made them: the kernel, or another ueventd.
	Foreign bool `json:"foreign,omitempty"`
	// Target is set for one of udev's links, which udev may since have given to another device.
	Target string `json:"target,omitempty"`
}

func (r *record) paths() (paths []string) {
	for _, f := range r.Files {
		paths = append(paths, f.Path)
	}
	return paths
}

// Event is a uevent that has been acted on, and the device's names in /dev.
type Event struct {
	Uevent Uevent   `json:"event"`
	Paths  []string `json:"paths,omitempty"`

	chain report.Chain // of the command that asked for the event, if one did
}

// outcome is what a round of work leaves for the loop.
type outcome struct {
	events   []Event
	created  [][]string // files that are to be labelled, each followed by the links to it
	problems []error
}

// tree keeps /dev and /sys in step with the devices. Its methods block. They
// run off the loop, one at a time, and the loop leaves the tree alone meanwhile.
type tree struct {
	files system.Files
	disks system.DiskNamer
	rules *rules
	// passive leaves the files to another ueventd, and only keeps the records.
	passive bool
	udev    udevSearch
	known   map[string]*record // by DEVPATH
	// scanned are devices that a scan has found and whose own event may yet come.
	scanned map[string]bool
	outcome
}

// fail notes a problem, unless it only says that the device has gone again.
func (t *tree) fail(what, name string, err error) {
	if err != nil && !system.Missing(err) {
		t.problems = append(t.problems, fmt.Errorf("cannot %s %s: %w", what, name, err))
	}
}

func (t *tree) inode(devpath string) uint64 {
	info, _ := t.files.Lstat("/sys" + devpath) // 0 for a device that has gone
	return info.ID.Inode
}

// handle acts on an event.
func (t *tree) handle(e Uevent) {
	devpath := e.Path()
	action := e.Action()
	r := t.known[devpath]
	alreadyScanned := t.scanned[devpath]
	delete(t.scanned, devpath)
	switch action {
	case "add":
		inode := t.inode(devpath)
		if alreadyScanned && r != nil && r.Inode == inode {
			return
		}
		if r == nil {
			r = &record{}
		}
		// Modules and drivers are announced too, but no scan would find them.
		if strings.HasPrefix(devpath, "/devices/") {
			t.known[devpath] = r
		}
		r.Uevent = e
		r.Inode = inode
		r.Left = t.passive
		t.updateFiles(r, true)
		t.updateLinks(r)
	case "remove":
		event := Event{Uevent: e}
		if r != nil {
			event.Paths = r.paths()
			t.removeFiles(r, nil)
			delete(t.known, devpath)
			t.linksAfterRemoval(r)
		}
		t.events = append(t.events, event)
		return
	case "move":
		for _, moved := range t.under(e.Get("DEVPATH_OLD")) {
			old := moved.Uevent.Path()
			delete(t.known, old)
			moved.Uevent = moved.Uevent.with("DEVPATH", devpath+old[len(e.Get("DEVPATH_OLD")):])
			t.known[moved.Uevent.Path()] = moved
		}
	case "change":
		// A mapped device gets its name after it is added.
		if r != nil && e.Subsystem() == "block" {
			t.updateFiles(r, false)
			t.updateLinks(r)
		}
	case "bind", "unbind":
		if len(t.rules.Drivers) > 0 {
			for _, child := range t.under(devpath) {
				t.updateFiles(child, false)
			}
		}
	}
	if action != "unbind" && action != "offline" {
		t.applySysfsRules(e, nil)
	}
	event := Event{Uevent: e}
	if action == "add" {
		event.Paths = r.paths()
	}
	t.events = append(t.events, event)
}

// under returns a device and those below it, parents first.
func (t *tree) under(devpath string) (records []*record) {
	var paths []string
	for p := range t.known {
		if rest, ok := strings.CutPrefix(p, devpath); ok && devpath != "" && (rest == "" || rest[0] == '/') {
			paths = append(paths, p)
		}
	}
	slices.Sort(paths)
	for _, p := range paths {
		records = append(records, t.known[p])
	}
	return records
}

// setRules changes the rules, and applies what is new in them to the devices that
// are present. What a chmod has changed since is otherwise left as it is.
func (t *tree) setRules(rules *rules) {
	old := t.rules
	t.rules = rules
	t.makeStaticFiles()
	for _, r := range t.under("/devices") {
		applied := old
		if r.Left && !t.passive {
			r.Left = false
			r.Files = nil
			applied = nil
		}
		t.updateFiles(r, false)
		if applied == nil || !slices.Equal(old.features, rules.features) {
			t.updateLinks(r)
		}
		t.applySysfsRules(r.Uevent, applied)
	}
}

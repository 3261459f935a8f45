package device

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// record is what is known of a device that is present.
type record struct {
	Event Event `json:"event"`
	// Inode is that of its folder, and tells it from a successor at the same path.
	Inode      uint64     `json:"inode,omitempty"`
	Files      []file     `json:"files,omitempty"`
	Permission permission `json:"permission,omitzero"`
	// Left is set if another ueventd was trusted with it.
	Left bool `json:"left,omitempty"`
}

// file is a node or a link of a device.
type file struct {
	Path string `json:"path"`
	// Foreign files are removed by whoever made them: the kernel, or another ueventd.
	Foreign bool `json:"foreign,omitempty"`
}

func (r *record) paths() (paths []string) {
	for _, f := range r.Files {
		paths = append(paths, f.Path)
	}
	return paths
}

// News is an event that has been acted on, and the device's names in /dev.
type News struct {
	Event Event    `json:"event"`
	Paths []string `json:"paths,omitempty"`

	chain report.Chain // of the command that asked for the event, if one did
}

// outcome is what a round of work leaves for the loop.
type outcome struct {
	news     []News
	created  [][]string // files that are to be labelled, each followed by the links to it
	problems []error
}

// tree keeps /dev and /sys in step with the devices. Its methods block. They
// run aside, one at a time, and the loop leaves the tree alone meanwhile.
type tree struct {
	files system.Files
	rules *rules
	// passive leaves the files to another ueventd, and only keeps the records.
	passive bool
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
func (t *tree) handle(e Event) {
	devpath, action := e.Path(), e.Action()
	r := t.known[devpath]
	echo := t.scanned[devpath]
	delete(t.scanned, devpath)
	switch action {
	case "add":
		inode := t.inode(devpath)
		if echo && r != nil && r.Inode == inode {
			return
		}
		if r == nil {
			r = &record{}
		}
		// Modules and drivers are announced too, but no scan would find them.
		if strings.HasPrefix(devpath, "/devices/") {
			t.known[devpath] = r
		}
		r.Event = e
		r.Inode = inode
		r.Left = t.passive
		t.place(r, true)
	case "remove":
		news := News{Event: e}
		if r != nil {
			news.Paths = r.paths()
			t.prune(r, nil)
			delete(t.known, devpath)
		}
		t.news = append(t.news, news)
		return
	case "move":
		for _, moved := range t.under(e.Get("DEVPATH_OLD")) {
			old := moved.Event.Path()
			delete(t.known, old)
			moved.Event = moved.Event.with("DEVPATH", devpath+old[len(e.Get("DEVPATH_OLD")):])
			t.known[moved.Event.Path()] = moved
		}
	case "change":
		// A mapped device gets its name after it is added.
		if r != nil && e.Subsystem() == "block" {
			t.place(r, false)
		}
	case "bind", "unbind":
		if len(t.rules.Drivers) > 0 {
			for _, child := range t.under(devpath) {
				t.place(child, false)
			}
		}
	}
	if action != "unbind" && action != "offline" {
		t.permitAttributes(e, nil)
	}
	news := News{Event: e}
	if action == "add" {
		news.Paths = r.paths()
	}
	t.news = append(t.news, news)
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

// adopt changes the rules, and applies what is new in them to the devices that
// are present. What a chmod has changed since is otherwise left as it is.
func (t *tree) adopt(rules *rules) {
	old := t.rules
	t.rules = rules
	for _, r := range t.under("/devices") {
		applied := old
		if r.Left && !t.passive {
			r.Left = false
			r.Files = nil
			applied = nil
		}
		t.place(r, false)
		t.permitAttributes(r.Event, applied)
	}
}

// permitAttributes applies the sysfs rules for a device, unless old had the same.
func (t *tree) permitAttributes(e Event, old *rules) {
	if t.passive || len(t.rules.Sysfs) == 0 {
		return
	}
	for rule := range t.rules.SysfsRules(e.Path(), e.Subsystem()) {
		if old != nil && slices.ContainsFunc(old.Sysfs, func(o ueventd.Rule) bool { o.Pos = rule.Pos; return o == rule }) {
			continue
		}
		old = nil // the rules after a new one must still win over it
		t.permit("/sys"+e.Path()+"/"+rule.Attribute, t.rules.permission(rule))
	}
}

func (t *tree) permit(name string, p permission) {
	err := t.files.Chown(name, p.UID, p.GID)
	if err == nil {
		err = t.files.Chmod(name, p.Mode)
	}
	t.fail("set the owner and mode of", name, err)
}

// decide finds a device's permission. Without a rule it is the kernel's own.
func (t *tree) decide(e Event, n names) permission {
	if rule, ok := t.rules.DeviceRule(n.partition, slices.Concat(n.nodes, n.links)...); ok {
		return t.rules.permission(rule)
	}
	p := permission{Mode: 0o600}
	if mode, ok := e.number("DEVMODE", 8); ok {
		p.Mode = mode & 0o777
	}
	p.UID, _ = e.number("DEVUID", 10)
	p.GID, _ = e.number("DEVGID", 10)
	return p
}

// place gives a device the nodes and links that it should have now. The nodes
// that it had keep their permissions, unless the rule has changed or anew is set.
func (t *tree) place(r *record, anew bool) {
	e := r.Event
	major, numbered := e.number("MAJOR", 10)
	minor, _ := e.number("MINOR", 10)
	if !numbered {
		return
	}
	n := t.name(e)
	wanted := slices.Concat(n.nodes, n.links)
	t.prune(r, wanted)
	had := r.paths()
	kind := uint32(system.TypeChar)
	if e.Subsystem() == "block" {
		kind = system.TypeBlock
	}
	p := t.decide(e, n)
	anew, r.Permission = anew || p != r.Permission, p
	for i, name := range wanted {
		old := slices.Contains(had, name)
		if old && !anew {
			continue
		}
		var made bool
		var err error
		switch {
		case t.passive:
		case i < len(n.nodes):
			made, err = t.makeNode(name, kind, major, minor, name == n.kernel)
			if err == nil {
				if (made && p != (permission{})) || (!made && t.differs(name, p)) {
					t.permit(name, p)
				}
				// Devtmpfs makes folders too, and labels none.
				for dir := path.Dir(name); !made && strings.HasPrefix(dir, "/dev/"); dir = path.Dir(dir) {
					t.created = append(t.created, []string{dir})
				}
				t.created = append(t.created, append([]string{name}, n.links...))
			}
		case len(n.nodes) > 0:
			made, err = t.makeLink(name, n.nodes[0])
		}
		if err == nil && !old {
			// The first stage may have made it, and will not be there to remove it.
			r.Files = append(r.Files, file{name, t.passive || (!made && name == n.kernel)})
		} else if !errors.Is(err, errTaken) {
			t.fail("make", name, err)
		}
	}
}

func (t *tree) differs(name string, p permission) bool {
	info, _ := t.files.Lstat(name) // permit tells why not
	return permission{info.Mode &^ system.TypeMask, info.UID, info.GID} != p
}

// errTaken means that a name belongs to something else, which keeps it.
var errTaken = errors.New("the name is taken")

// makeNode makes a node that nobody can open yet, unless the right one is there.
// Only the kernel's name for a device displaces the node of another.
func (t *tree) makeNode(name string, kind, major, minor uint32, displace bool) (made bool, err error) {
	if info, err := t.files.Lstat(name); err == nil {
		switch {
		case info.Is(kind) && (info.Number == system.DeviceNumber{} || info.Number == system.DeviceNumber{Major: major, Minor: minor}):
			return false, nil
		case !displace || (!info.Is(system.TypeChar) && !info.Is(system.TypeBlock)):
			return false, errTaken
		}
		_ = t.files.Remove(name) // Mknod tells if it is still there
	}
	err = t.makeDirs(path.Dir(name))
	if err == nil {
		err = t.files.Mknod(name, kind, major, minor)
	}
	if errors.Is(err, syscall.EEXIST) { // devtmpfs was quicker
		return false, nil
	}
	return err == nil, err
}

func (t *tree) makeLink(name, target string) (made bool, err error) {
	err = t.makeDirs(path.Dir(name))
	if err == nil {
		err = t.files.Symlink(target, name)
	}
	if err == nil {
		t.created = append(t.created, []string{name})
	}
	if !errors.Is(err, syscall.EEXIST) {
		return err == nil, err
	}
	if existing, _ := t.files.Readlink(name); existing != target {
		return false, errTaken
	}
	return false, nil
}

func (t *tree) makeDirs(dir string) error {
	if _, err := t.files.Stat(dir); !system.Missing(err) || dir == "/" {
		return err
	}
	err := t.makeDirs(path.Dir(dir))
	if err == nil {
		err = t.files.Mkdir(dir, 0o755)
	}
	if errors.Is(err, syscall.EEXIST) {
		return nil
	}
	t.created = append(t.created, []string{dir})
	return err
}

// prune removes the files of a device, but for those to keep.
func (t *tree) prune(r *record, keep []string) {
	r.Files = slices.DeleteFunc(r.Files, func(f file) bool {
		if slices.Contains(keep, f.Path) {
			return false
		}
		if !f.Foreign {
			t.fail("remove", f.Path, t.files.Remove(f.Path))
		}
		return true
	})
}

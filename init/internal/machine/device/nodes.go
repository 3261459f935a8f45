package device

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// applySysfsRules applies the sysfs rules for a device, unless old had the same.
func (t *tree) applySysfsRules(e Uevent, old *rules) {
	if t.passive || len(t.rules.Sysfs) == 0 {
		return
	}
	for rule := range t.rules.SysfsRules(e.Path(), e.Subsystem()) {
		if old != nil && hasRule(old.Sysfs, rule) {
			continue
		}
		old = nil // the rules after a new one must still win over it
		t.setPermission("/sys"+e.Path()+"/"+rule.Attribute, t.rules.permission(rule))
	}
}

// hasRule reports whether a list has a rule, on whichever line.
func hasRule(list []ueventd.Rule, rule ueventd.Rule) bool {
	return slices.ContainsFunc(list, func(other ueventd.Rule) bool {
		other.Pos = rule.Pos
		return other == rule
	})
}

func (t *tree) setPermission(name string, p permission) {
	err := t.files.Chown(name, p.UID, p.GID)
	if err == nil {
		err = t.files.Chmod(name, p.Mode)
	}
	t.fail("set the owner and mode of", name, err)
}

// permissionFor finds a device's permission. Without a rule it is the usual one, or the kernel's own.
func (t *tree) permissionFor(e Uevent, n names) permission {
	if rule, ok := t.rules.DeviceRule(n.partition, slices.Concat(n.nodes, n.links)...); ok {
		return t.rules.permission(rule)
	}
	if p, ok := t.rules.usualPermission(e); ok {
		return p
	}
	p := permission{Mode: 0o600}
	if mode, ok := e.number("DEVMODE", 8); ok {
		p.Mode = mode & 0o777
	}
	p.UID, _ = e.number("DEVUID", 10)
	p.GID, _ = e.number("DEVGID", 10)
	return p
}

// updateFiles gives a device the nodes and links that it should have now. The nodes
// that it had keep their permissions, unless the rule has changed or anew is set.
func (t *tree) updateFiles(r *record, reapply bool) {
	e := r.Uevent
	major, numbered := e.number("MAJOR", 10)
	minor, _ := e.number("MINOR", 10)
	if !numbered {
		return
	}
	n := t.name(e)
	n.links = append(n.links, slices.DeleteFunc(slices.Clone(r.Links), isUnsafe)...)
	wanted := slices.Concat(n.nodes, n.links)
	t.removeFiles(r, wanted)
	had := r.paths()
	kind := uint32(system.TypeChar)
	if e.Subsystem() == "block" {
		kind = system.TypeBlock
	}
	p := t.permissionFor(e, n)
	reapply = reapply || p != r.Permission
	r.Permission = p
	for i, name := range wanted {
		old := slices.Contains(had, name)
		if old && !reapply {
			continue
		}
		var made bool
		var err error
		switch {
		case t.leavesNodes():
		case i < len(n.nodes):
			made, err = t.makeNode(name, kind, major, minor, name == n.kernel)
			if err == nil {
				t.finishNode(name, n.links, p, made)
			}
		case len(n.nodes) > 0:
			made, err = t.makeLink(name, cmp.Or(udevTarget(name, n), n.nodes[0]))
		}
		if err == nil && !old {
			// Only the kernel removes its own node. Any other that was there already
			// may be from the first stage, so this one has to remove it.
			foreign := t.leavesNodes() || (!made && name == n.kernel)
			r.Files = append(r.Files, file{Path: name, Foreign: foreign, Target: udevTarget(name, n)})
		} else if !errors.Is(err, errNameTaken) {
			t.fail("make", name, err)
		}
	}
}

// finishNode gives a node its permission, and notes it for labelling. Made says
// that the node is new, and so has no permissions yet.
func (t *tree) finishNode(name string, links []string, p permission, made bool) {
	if made {
		if p != (permission{}) {
			t.setPermission(name, p)
		}
	} else {
		if t.differs(name, p) {
			t.setPermission(name, p)
		}
		// Devtmpfs makes folders too, and labels none.
		for dir := path.Dir(name); strings.HasPrefix(dir, "/dev/"); dir = path.Dir(dir) {
			t.created = append(t.created, []string{dir})
		}
	}
	t.created = append(t.created, append([]string{name}, links...))
}

func (t *tree) differs(name string, p permission) bool {
	info, _ := t.files.Lstat(name) // if this fails, so does the chown
	return permission{Mode: info.Mode &^ system.TypeMask, UID: info.UID, GID: info.GID} != p
}

// errNameTaken means that a name belongs to something else, which keeps it.
var errNameTaken = errors.New("the name is taken")

// makeNode makes a node that nobody can open yet, unless the right one is there.
// Only the kernel's name for a device displaces the node of another.
func (t *tree) makeNode(name string, kind, major, minor uint32, replace bool) (made bool, err error) {
	if info, err := t.files.Lstat(name); err == nil {
		unnumbered := info.Number == system.DeviceNumber{}
		sameNumber := info.Number == system.DeviceNumber{Major: major, Minor: minor}
		switch {
		case info.Is(kind) && (unnumbered || sameNumber):
			return false, nil
		case !replace || (!info.Is(system.TypeChar) && !info.Is(system.TypeBlock)):
			return false, errNameTaken
		}
		_ = t.files.Remove(name) // if it is still there, Mknod fails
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
		return false, errNameTaken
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

// removeFiles removes the files of a device, except those to keep.
func (t *tree) removeFiles(r *record, keep []string) {
	r.Files = slices.DeleteFunc(r.Files, func(f file) bool {
		if slices.Contains(keep, f.Path) {
			return false
		}
		if !f.Foreign && !t.leadsElsewhere(f) {
			t.fail("remove", f.Path, t.files.Remove(f.Path))
		}
		return true
	})
}

func (t *tree) leadsElsewhere(link file) bool {
	if link.Target == "" {
		return false
	}
	target, _ := t.files.Readlink(link.Path) // what is no link any more is not ours either
	return target != link.Target
}

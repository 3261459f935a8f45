package units

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
)

const (
	maxDropIns = 100
	maxStarted = 5000
)

// Unit is a unit's file, with its drop-ins.
type Unit struct {
	Name    systemd.Name // never an alias
	Aliases []systemd.Name
	Files   []string // its own file, and then its drop-ins
	// Settings are in the order in which they apply. A link in NAME.wants or
	// NAME.requires is a Wants or Requires setting.
	Settings []systemd.Setting
	Findings []source.Diagnostic

	names map[string][]systemd.Name // what Names has returned
}

// Load reads a unit. The error may be ErrMasked or fs.ErrNotExist. Mistakes in its files are its Findings.
func (r *Root) Load(name systemd.Name) (*Unit, error) {
	if !name.Valid() {
		return nil, fmt.Errorf("%.80q is not the name of a unit, such as ssh.service", name)
	}
	name = r.Canonical(name)
	if u := r.loaded[name]; u != nil {
		return u, nil
	}
	u, err := r.load(name)
	if err != nil {
		return nil, fmt.Errorf("cannot load %s: %w", name, err)
	}
	r.loaded[name] = u
	return u, nil
}

// lacks reports whether a system is known not to have a service or a socket.
func (r *Root) lacks(name systemd.Name) bool {
	if !r.whole || !name.Valid() || !listed("service socket", name.Kind()) {
		return false
	}
	_, err := r.Load(name)
	return err != nil
}

func (r *Root) load(name systemd.Name) (*Unit, error) {
	u := &Unit{Name: name, Aliases: r.aliasesOf(name)}
	file, found := r.locate(name)
	dropIns := r.extras(u, ".d")
	links := map[string][]string{"Wants": r.extras(u, ".wants"), "Requires": r.extras(u, ".requires")}
	if !found && name.Kind() != "target" {
		return nil, fs.ErrNotExist
	}
	if len(dropIns) > maxDropIns {
		return nil, fmt.Errorf("it has more than the limit of %d drop-ins", maxDropIns)
	}
	if found {
		if err := r.add(u, file); err != nil {
			return nil, err
		}
	}
	for _, file := range dropIns {
		if err := r.add(u, file); err != nil && !errors.Is(err, ErrMasked) {
			return nil, err
		}
	}
	for _, key := range []string{"Requires", "Wants"} {
		for _, link := range links[key] {
			other := systemd.Name(path.Base(link))
			if _, err := r.resolve(link); errors.Is(err, ErrMasked) || !other.Valid() {
				continue
			}
			if other.IsTemplate() {
				other = other.WithInstance(cmp.Or(name.Instance(), name.Prefix()))
			}
			pos := source.Pos{File: r.shown(link)}
			u.Settings = append(u.Settings, systemd.Setting{Pos: pos, Section: "Unit", Key: key, Value: string(other)})
		}
	}
	return u, nil
}

func (r *Root) add(u *Unit, file string) error {
	data, err := r.read(file)
	if err != nil {
		return err
	}
	settings, found := systemd.Parse(r.shown(file), data)
	u.Files = append(u.Files, r.shown(file))
	u.Settings = append(u.Settings, settings...)
	u.Findings = append(u.Findings, found...)
	if len(u.Settings) > systemd.MaxSettings {
		return fmt.Errorf("with its drop-ins it has more than the limit of %d settings", systemd.MaxSettings)
	}
	return nil
}

// extras returns the files in a unit's folders that end in suffix, sorted by name. Of two
// with the same name, the one earlier on the search path wins, and then the more specific.
func (r *Root) extras(u *Unit, suffix string) []string {
	var folders []string
	for _, name := range append([]systemd.Name{u.Name}, u.Aliases...) {
		for _, top := range r.folders {
			for _, general := range generalNames(name) {
				folders = append(folders, path.Join(top, string(general)+suffix))
			}
		}
	}
	for _, top := range r.folders {
		folders = append(folders, path.Join(top, u.Name.Kind()+suffix))
	}
	byName := map[string]string{}
	for _, folder := range folders {
		for _, entry := range r.list(folder) {
			name := entry.Name()
			counts := name[0] != '.' && (suffix != ".d" || strings.HasSuffix(name, ".conf"))
			if counts && byName[name] == "" {
				byName[name] = path.Join(folder, name)
			}
		}
	}
	var files []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		files = append(files, byName[name])
	}
	return files
}

// generalNames returns a-b@c.service, a-b@.service and a-.service for the first of these.
func generalNames(name systemd.Name) []systemd.Name {
	names := []systemd.Name{name}
	if name.Instance() != "" {
		names = append(names, name.WithInstance(""))
	}
	prefix := name.Prefix()
	for i := len(prefix) - 2; i > 0; i-- {
		if prefix[i] == '-' {
			names = append(names, systemd.Name(prefix[:i+1]+"."+name.Kind()))
		}
	}
	return names
}

// sectionOf returns the section in which systemd looks for a key.
func (u *Unit) sectionOf(key string) string {
	const (
		general = "Description Documentation DefaultDependencies Requires Requisite BindsTo Upholds Wants " +
			"After Before Conflicts PartOf FailureAction RequiresMountsFor"
		install = "WantedBy RequiredBy UpheldBy Alias Also DefaultInstance"
	)
	switch {
	case listed(general, key) || isCondition(key):
		return "Unit"
	case listed(install, key):
		return "Install"
	}
	kind := u.Name.Kind()
	return strings.ToUpper(kind[:1]) + kind[1:]
}

// listed reports whether word is one of the words of list.
func listed(list, word string) bool {
	return !strings.Contains(word, " ") && strings.Contains(" "+list+" ", " "+word+" ")
}

// Value returns the last value of a key, or "". Its specifiers are still in it.
func (u *Unit) Value(key string) string {
	for _, s := range slices.Backward(u.Settings) {
		if s.Key == key && s.Section == u.sectionOf(key) {
			return s.Value
		}
	}
	return ""
}

// Names returns the units that a key such as Wants or After lists. They may be aliases.
func (u *Unit) Names(key string) []systemd.Name {
	if names, known := u.names[key]; known {
		return names
	}
	var names []systemd.Name
	for _, s := range u.Settings {
		if s.Key != key || s.Section != u.sectionOf(key) {
			continue
		}
		text, _ := systemd.ExpandSpecifiers(s.Value, u.Name.Specifier) // the conversion reports a mistake
		for word := range strings.FieldsSeq(text) {
			if name := systemd.Name(word); name.Valid() {
				names = append(names, name)
			}
		}
	}
	if u.names == nil {
		u.names = map[string][]systemd.Name{}
	}
	u.names[key] = names
	return names
}

// Triggers returns the unit that a socket, a timer or a path starts, and "" for any other kind.
func (u *Unit) Triggers() systemd.Name {
	key := "Unit"
	switch u.Name.Kind() {
	case "timer", "path":
	case "socket":
		key = "Service"
	default:
		return ""
	}
	if u.accepts() {
		return systemd.Name(u.Name.Prefix() + "@.service")
	}
	if names := u.Names(key); len(names) > 0 {
		return names[len(names)-1]
	}
	return u.Name.WithKind("service")
}

// accepts reports whether the unit is a socket that starts a process for each connection.
func (u *Unit) accepts() bool {
	yes, _ := systemd.Bool(u.Value("Accept")) // the conversion reports a mistake
	return yes && u.Name.Kind() == "socket"
}

func (u *Unit) pulls() []systemd.Name {
	return slices.Concat(u.Names("Requires"), u.Names("BindsTo"), u.Names("Upholds"), u.Names("Wants"),
		u.Names("Sockets"))
}

// Started returns what starting a unit starts, with that unit and with targets, sorted by name. A unit that keep
// refuses is left out, and so is what only that unit starts. Skipped holds the units that cannot be loaded.
func (r *Root) Started(first systemd.Name, keep func(systemd.Name) bool) (started []*Unit, skipped []error) {
	seen := map[systemd.Name]bool{}
	for todo := []systemd.Name{first}; len(todo) > 0; todo = todo[1:] {
		name := r.Canonical(todo[0])
		if seen[name] {
			continue
		}
		seen[name] = true
		if len(seen) > maxStarted {
			return nil, []error{fmt.Errorf("%s starts more than the limit of %d units", first, maxStarted)}
		}
		if !keep(name) {
			continue
		}
		u, err := r.Load(name)
		if err != nil {
			skipped = append(skipped, err)
			continue
		}
		started = append(started, u)
		todo = append(todo, u.pulls()...)
		if name.Kind() == "service" && u.hasDefaultDependencies() {
			todo = append(todo, "sysinit.target")
		}
	}
	slices.SortFunc(started, func(a, b *Unit) int { return cmp.Compare(a.Name, b.Name) })
	return started, skipped
}

func (u *Unit) hasDefaultDependencies() bool {
	yes, err := systemd.Bool(u.Value("DefaultDependencies"))
	return yes || err != nil
}

// IsPlumbing reports whether a unit is a part of systemd, or does what the profile does.
func IsPlumbing(name systemd.Name) bool {
	const others = "kmod-static-nodes getty-static ldconfig emergency rescue udev modprobe@ user@ user-runtime-dir@"
	own := strings.HasPrefix(name.Prefix(), "systemd-") || strings.HasPrefix(name.Prefix(), "initrd-")
	if name.Kind() == "target" {
		return false
	}
	return own || name == "syslog.socket" || listed(others, strings.TrimSuffix(name.Stem(), name.Instance()))
}

package units

import (
	"maps"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// Set is the units that will exist together. A unit's script depends on the
// others: on the sockets that it gets, and on who is ordered before it.
type Set struct {
	root    *Root
	members map[systemd.Name]*Unit
	started map[systemd.Name]bool
	// open says that other services, which were not seen, may exist too.
	open bool

	sockets map[systemd.Name][]*Unit        // by the service that gets them
	earlier map[systemd.Name][]systemd.Name // by a unit, those whose Before names it
	waits   map[systemd.Name][]systemd.Name // by a service, those that it waits for. It has no cycle
}

// NewSet takes the units that start at boot. It adds, as disabled, the services that those can start later.
func NewSet(root *Root, started []*Unit) *Set {
	s := newSet(root)
	for _, u := range started {
		s.members[u.Name] = u
		s.started[u.Name] = true
	}
	for todo := slices.Clone(started); len(todo) > 0 && len(s.members) < maxStarted; todo = todo[1:] {
		u := todo[0]
		var others []systemd.Name
		if !s.started[u.Name] {
			others = slices.DeleteFunc(u.pulls(), IsPlumbing)
		}
		for _, name := range append(others, u.Triggers()) {
			other, err := root.Load(name) // the conversion reports one that is missing
			if err == nil && s.members[other.Name] == nil && listed("service socket", name.Kind()) {
				s.members[other.Name] = other
				todo = append(todo, other)
			}
		}
	}
	s.link()
	return s
}

// Alone converts one unit, and assumes that the services which it names will exist.
// A service starts at boot if its [Install] section says so. A socket gives the script of its service.
func Alone(root *Root, u *Unit) Script {
	s := newSet(root)
	s.open = true
	s.members[u.Name] = u
	s.started[u.Name] = u.Name.Kind() != "service" || u.installsForBoot()
	for _, name := range append(u.pulls(), u.Triggers()) {
		other, err := root.Load(name)
		if err != nil {
			continue
		}
		ownSocket := name.Kind() == "socket" && root.Canonical(other.Triggers()) == u.Name
		if (ownSocket && (!IsPlumbing(name) || IsPlumbing(u.Name))) || name == u.Triggers() {
			s.members[other.Name] = other
			s.started[other.Name] = ownSocket
		}
	}
	s.link()
	return s.Convert(u)
}

// otherTargets are those that systemd reaches at some other time than in an ordinary boot.
const otherTargets = "shutdown reboot poweroff halt kexec final umount rescue emergency " +
	"sleep suspend hibernate hybrid-sleep suspend-then-hibernate system-update factory-reset"

func isOtherTarget(name systemd.Name) bool {
	return name.Kind() == "target" && (listed(otherTargets, name.Stem()) || strings.HasPrefix(name.Stem(), "initrd"))
}

// installsForBoot reports whether enabling the unit would make the boot start it.
func (u *Unit) installsForBoot() bool {
	for _, key := range []string{"WantedBy", "RequiredBy"} {
		if u.Value(key) == "" {
			continue
		}
		names := u.Names(key)
		if len(names) == 0 || slices.ContainsFunc(names, func(name systemd.Name) bool { return !isOtherTarget(name) }) {
			return true
		}
	}
	return false
}

func newSet(root *Root) *Set {
	return &Set{
		root:    root,
		members: map[systemd.Name]*Unit{},
		started: map[systemd.Name]bool{},
		sockets: map[systemd.Name][]*Unit{},
		earlier: map[systemd.Name][]systemd.Name{},
		waits:   map[systemd.Name][]systemd.Name{},
	}
}

func (s *Set) sorted() []*Unit {
	var all []*Unit
	for _, name := range slices.Sorted(maps.Keys(s.members)) {
		all = append(all, s.members[name])
	}
	return all
}

// Scripts converts every unit but the targets. A socket is in the script of its service.
func (s *Set) Scripts() []Script {
	var scripts []Script
	for _, u := range s.sorted() {
		inService := u.Name.Kind() == "socket" && s.service(u.Name) != ""
		if u.Name.Kind() != "target" && !inService {
			scripts = append(scripts, s.Convert(u))
		}
	}
	return scripts
}

// link finds each service's sockets, and whom it waits for. What is ordered comes first. A service
// also waits for what it merely starts, since Moonrise's wants does, unless that would make a cycle.
func (s *Set) link() {
	all := s.sorted()
	for _, u := range all {
		if owner := s.service(u.Name); u.Name.Kind() == "socket" && owner != "" {
			s.sockets[owner] = append(s.sockets[owner], u)
		}
		for _, later := range u.Names("Before") {
			later = s.root.Canonical(later)
			s.earlier[later] = append(s.earlier[later], u.Name)
		}
	}
	awaitable := func(u *Unit) []systemd.Name {
		return slices.DeleteFunc(s.pulled(u), func(other systemd.Name) bool { return s.open && s.mayFollow(other, u) })
	}
	for _, others := range []func(*Unit) []systemd.Name{s.ordered, awaitable} {
		for _, u := range all {
			if u.Name.Kind() != "service" {
				continue
			}
			for _, other := range others(u) {
				known := slices.Contains(s.waits[u.Name], other)
				if !known && !s.waitsFor(other, u.Name, map[systemd.Name]bool{}) {
					s.waits[u.Name] = append(s.waits[u.Name], other)
				}
			}
		}
	}
}

// mayFollow reports whether a service that is converted on its own may wait for u.
func (s *Set) mayFollow(name systemd.Name, u *Unit) bool {
	if slices.Contains(u.Names("Before"), name) {
		return true
	}
	other, err := s.root.Load(name)
	return err == nil && slices.Contains(append(other.pulls(), other.Names("After")...), u.Name)
}

func (s *Set) waitsFor(from, to systemd.Name, seen map[systemd.Name]bool) bool {
	if from == to || seen[from] {
		return from == to
	}
	seen[from] = true
	return slices.ContainsFunc(s.waits[from], func(next systemd.Name) bool { return s.waitsFor(next, to, seen) })
}

// service returns the service that stands for a unit: itself, or for a socket its owner. It returns "" if none will.
func (s *Set) service(name systemd.Name) systemd.Name {
	name = s.root.Canonical(name)
	u := s.members[name]
	switch {
	case name.Kind() == "socket" && u != nil:
		if owner := s.root.Canonical(u.Triggers()); s.members[owner] != nil && owner.Kind() == "service" {
			return owner
		}
	case name.Kind() == "service" && u != nil:
		return name
	case s.open && listed("service socket", name.Kind()) && !IsPlumbing(name) && !name.IsTemplate() &&
		!s.root.lacks(name):
		return name.WithKind("service")
	}
	return ""
}

// ordered returns the services that come before a service, directly or through targets.
func (s *Set) ordered(u *Unit) []systemd.Name {
	first := slices.Concat(u.Names("After"), s.earlier[u.Name], u.implied())
	if u.hasDefaultDependencies() {
		first = append(first, "sysinit.target", "basic.target")
	}
	return s.throughTargets(u, first, func(target *Unit) []systemd.Name {
		names := slices.Concat(target.Names("After"), s.earlier[target.Name])
		for _, name := range target.pulls() {
			member := s.members[s.root.Canonical(name)]
			if member != nil && member.hasDefaultDependencies() && target.hasDefaultDependencies() {
				names = append(names, name)
			}
		}
		// A socket is open as soon as its service is started. To wait for that service would be too much.
		return slices.DeleteFunc(names, func(name systemd.Name) bool { return name.Kind() == "socket" })
	})
}

// pulled returns the services that a service starts, directly or through targets.
func (s *Set) pulled(u *Unit) []systemd.Name {
	first := slices.Concat(u.pulls(), u.Names("Requisite"), u.implied())
	return s.throughTargets(u, first, func(target *Unit) []systemd.Name {
		return slices.DeleteFunc(target.pulls(), func(name systemd.Name) bool {
			return s.open || s.started[s.root.Canonical(name)]
		})
	})
}

// implied returns what a unit needs, and is ordered after, without saying so.
func (u *Unit) implied() []systemd.Name {
	if u.serviceType() == "dbus" {
		return []systemd.Name{"dbus.socket"}
	}
	return nil
}

// throughTargets returns the services among names, other than u. A target stands for what inside returns.
func (s *Set) throughTargets(u *Unit, names []systemd.Name, inside func(*Unit) []systemd.Name) []systemd.Name {
	var services []systemd.Name
	seen := map[systemd.Name]bool{}
	for todo := names; len(todo) > 0; todo = todo[1:] {
		name := s.root.Canonical(todo[0])
		if seen[name] {
			continue
		}
		seen[name] = true
		if name.Kind() == "target" {
			if target, err := s.root.Load(name); err == nil && !s.open {
				todo = append(todo, inside(target)...)
			}
		} else if other := s.service(name); other != "" && other != u.Name && !slices.Contains(services, other) {
			services = append(services, other)
		}
	}
	return services
}

// delays reports whether systemd would hold a target back until the network is up, or the clock is right.
// It does so only if one of its own services for that is enabled.
func (s *Set) delays(wantedBy systemd.Name, waiter string) bool {
	if !s.root.whole {
		return true
	}
	target, err := s.root.Load(wantedBy)
	return err == nil && slices.ContainsFunc(target.pulls(), func(name systemd.Name) bool {
		return IsPlumbing(name) && strings.Contains(name.Prefix(), waiter)
	})
}

// ServiceName returns what Moonrise calls a unit's service.
func ServiceName(name systemd.Name) string {
	parts := strings.FieldsFunc(strings.ReplaceAll(name.Stem(), `\`, "_"), func(r rune) bool { return r == '.' })
	return strings.Join(parts, ".")
}

package units

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// standardTargets are the stages of systemd's boot. The profile has passed them when services start,
// or they only order services. Nothing runs after a shutdown has begun.
const standardTargets = "sysinit basic multi-user graphical default local-fs local-fs-pre remote-fs remote-fs-pre " +
	"swap sockets timers paths slices network network-pre network-online nss-lookup nss-user-lookup " +
	"time-set time-sync syslog rpcbind getty getty-pre cryptsetup shutdown umount final " +
	"reboot poweroff halt rescue emergency initrd-switch-root"

func isStandard(name systemd.Name) bool {
	return IsPlumbing(name) || (name.Kind() == "target" && listed(standardTargets, name.Stem()))
}

// related returns the units that a setting names, other than the unit itself.
func (r *reader) related(s systemd.Setting) []systemd.Name {
	var names []systemd.Name
	for word := range strings.FieldsSeq(r.fill(s, s.Value)) {
		name := systemd.Name(word)
		switch {
		case !systemd.Name(withoutCode(word)).Valid() && name.Kind() != "device":
			r.c.warn(s, "%.40q is skipped: it is not the name of a unit", withoutCode(word))
		case r.c.set.service(name) != r.c.unit.Name:
			names = append(names, name)
		}
	}
	return names
}

// dependencies converts which services start with this one, and in which order.
func (c *conversion) dependencies() {
	u := c.unit.Unit
	set := c.set
	c.reportDependencies(c.unit)
	ordered := set.ordered(u)
	pulled := set.pulled(u)
	var required []systemd.Name
	for _, name := range slices.Concat(u.Names("Requires"), u.Names("Requisite"), u.Names("BindsTo")) {
		// A socket outlasts its service, so a need of it is no need of that.
		if name.Kind() == "service" {
			required = append(required, set.service(name))
		}
	}
	var needs, wants, after []string
	for _, other := range set.waits[u.Name] {
		switch name := set.nameOf(other); {
		case slices.Contains(required, other) && slices.Contains(ordered, other):
			needs = append(needs, name)
		case slices.Contains(pulled, other):
			wants = append(wants, name)
		default:
			after = append(after, name)
		}
	}
	needs, wants, after = c.instanceDependencies(needs, wants, after)
	c.addList("needs", needs)
	c.addList("wants", wants)
	c.addList("after", after)
	for _, other := range pulled {
		if !slices.Contains(set.waits[u.Name], other) { // it waits for this one
			c.handlers = append(c.handlers,
				handler("on", "property:init.svc."+c.serviceName()+"=running", call("start", set.nameOf(other))))
		}
	}
	for _, other := range ordered {
		if !slices.Contains(set.waits[u.Name], other) && slices.Contains(u.Names("After"), other) {
			c.note(c.unit.whole(), "it does not wait for %s, because that would make a cycle", other)
		}
	}
	if !set.started[u.Name] && !c.onDemand() {
		c.add("disabled")
	}
}

// instanceDependencies adds the services that a template names through its own instance.
func (c *conversion) instanceDependencies(needs, wants, after []string) (_, _, _ []string) {
	named := func(keys ...string) (names []string) {
		for _, s := range c.unit.named(keys...) {
			for _, name := range c.unit.related(s) {
				if strings.Contains(string(name), "\x00") && name.Kind() == "service" && !IsPlumbing(name) {
					names = append(names, strings.TrimSuffix(string(name), ".service"))
				}
			}
		}
		return names
	}
	return append(needs, named("Requires", "Requisite", "BindsTo")...), append(wants, named("Wants", "Upholds")...),
		append(after, named("After")...)
}

// nameOf is ServiceName for a member, which may be the template of a socket that accepts connections.
func (s *Set) nameOf(name systemd.Name) string { return strings.TrimSuffix(ServiceName(name), "@") }

// reportDependencies names those that do not carry over whole.
func (c *conversion) reportDependencies(r *reader) {
	r.named("RequiresMountsFor") // the profile mounts all of fstab first
	for _, s := range r.all("WantedBy", "RequiredBy") {
		for word := range strings.FieldsSeq(s.Value) {
			if isOtherTarget(systemd.Name(word)) {
				c.note(s, "%s does not start it here; start it from a handler, such as one on \"shutdown\"", word)
			}
		}
	}
	keys := strings.Fields("Requires Requisite BindsTo Upholds Wants After Before Conflicts PartOf Sockets")
	for _, s := range r.named(keys...) {
		for _, name := range r.related(s) {
			if why := c.whyChanged(r, s.Key, name); why != "" {
				c.note(s, "%s %s", strings.ReplaceAll(string(name), code("instance"), "%i"), why)
			}
		}
	}
}

func (c *conversion) whyChanged(r *reader, key string, name systemd.Name) string {
	set := c.set
	exists := set.service(name) != ""
	isOrder := key == "After" || key == "Before"
	isOwn := r == c.unit && r.Name.Kind() == "service"
	const ordersOthers = "sysinit basic local-fs remote-fs network-pre network network-online nss-lookup " +
		"nss-user-lookup time-set time-sync"
	switch {
	case set.open && isOwn && key == "Before" && name.Kind() == "target" && listed(ordersOthers, name.Stem()):
		return "orders nothing here; add this service to the `after` of those that come after that target"
	case isStandard(name) && !exists:
		return ""
	case set.root.lacks(name) && listed("After Before Conflicts PartOf Wants", key):
		return "" // systemd passes over it too
	case name.Kind() == "device" && isOwn && strings.HasPrefix(name.Stem(), "dev-") && key != "Before":
		if key == "BindsTo" {
			return "is waited for, but the service does not stop when that goes"
		}
		return ""
	case !set.open && isOrder && (name.Kind() == "target" || (!exists && name.Kind() != "device")):
		return ""
	case name.Kind() == "mount":
		return "must be in /etc/fstab, which is mounted before services start"
	case key == "Conflicts" || key == "PartOf":
		if !exists && !set.open {
			return ""
		}
		return "does not stop this service, nor is it stopped by it"
	case name.Kind() == "target" && !set.open:
		return ""
	case !exists && !set.open && set.members[set.root.Canonical(name)] != nil:
		return "" // a timer or a path, which starts with the boot
	case !exists:
		return "is left out: there is no service for it"
	case !isOwn:
		return "is left out: only a service can depend on another"
	case key == "Before" && set.open:
		return "does not wait for this service; add this one to its `after`"
	case key == "Requisite":
		return "is started if it does not run"
	case key == "Upholds":
		return "is started once, and then restarts by its own rules"
	case listed("Requires BindsTo", key) && name.Kind() == "service" &&
		!slices.Contains(set.ordered(r.Unit), set.service(name)) && !strings.Contains(string(name), "\x00"):
		return "is started with it; but without After it is no need, so its stop does not stop this service"
	}
	return ""
}

// awaited returns the properties and the device nodes that the service waits for.
func (c *conversion) awaited() []string {
	var awaited []string
	for _, s := range c.unit.named("After", "Requires", "BindsTo", "Wants") {
		for _, name := range c.unit.related(s) {
			var what string
			switch {
			case name.Kind() == "device" && strings.HasPrefix(name.Stem(), "dev-"):
				what = "/" + systemd.Unescape(name.Stem())
			case s.Key != "After":
			case name == "network-online.target" && c.set.delays(name, "wait-online"):
				what = "sys.net.online"
			case name == "time-sync.target" && c.set.delays("sysinit.target", "time-wait-sync"):
				what = "sys.time.synced"
			}
			if what != "" && !slices.Contains(awaited, what) {
				awaited = append(awaited, what)
			}
		}
	}
	return awaited
}

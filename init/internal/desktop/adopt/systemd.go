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
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

const (
	udevUnits = "systemd-udevd.service systemd-udev-trigger.service systemd-udev-settle.service"
	// ownDaemons come with systemd, but the profile has nothing in their place.
	ownDaemons = "systemd-networkd.service systemd-resolved.service systemd-timesyncd.service"
	// kernelMounts are the kernel's own filesystems, which systemd mounts on every machine.
	kernelMounts = "dev-hugepages dev-mqueue proc-sys-fs-binfmt_misc sys-fs-fuse-connections " +
		"sys-kernel-config sys-kernel-debug sys-kernel-tracing"
)

// unitPlanner adopts systemd's units, and does the work of its generators.
type unitPlanner struct {
	*planner
	udev    bool
	started []*units.Unit
}

func (p *planner) adoptUnits(o Options) error {
	u := unitPlanner{planner: p, udev: o.Udev}
	if err := u.findStarted(); err != nil {
		return err
	}
	if u.starts("systemd-networkd.service") && !u.udev {
		u.udev = true // it leaves an interface alone until udev has seen it
		if err := u.findStarted(); err != nil {
			return err
		}
	}
	if !u.udev {
		u.doWithoutUdev()
	}
	// These expect every interface to be there when they start.
	if !u.starts("networking.service") && !u.wantsSettledDevices() {
		p.handlers = append(p.handlers, "-- As under systemd, services start while the drivers load.\n"+
			units.Handler("early-init", `manage_devices "late_modules"`))
	}
	u.mounts()
	u.warnOfShutdownUnits()
	for _, s := range units.NewSet(p.root, u.started).Scripts() {
		u.addUnit(s)
	}
	u.serialConsoles()
	// Debian's logrotate script tells rsyslog of a rotation only under systemd.
	if u.names["logrotate"] && u.starts("rsyslog.service") {
		p.handlers = append(p.handlers, "-- Without systemd, logrotate does not tell rsyslog to open its new files.\n"+
			units.Handler("service-exited-logrotate", `if status("rsyslog").pid then signal("rsyslog", "HUP") end`))
	}
	return u.sysvScripts()
}

func (u *unitPlanner) addUnit(s units.Script) {
	u.Findings = append(u.Findings, s.Findings...)
	if s.Lua == "" {
		return
	}
	if s.Unit.Kind() == "service" {
		u.names[units.ServiceName(s.Unit)] = true
	}
	u.add(s.FileName, string(s.Unit), s.Lua)
}

// findStarted follows the default target, and adds rc.local as systemd's generator would.
func (u *unitPlanner) findStarted() error {
	firsts := []systemd.Name{"default.target"}
	if target, err := u.root.Load(firsts[0]); err == nil && len(target.Settings) == 0 {
		firsts[0] = "multi-user.target"
	}
	if info, err := u.stat("/etc/rc.local"); err == nil && info.Mode()&0o111 != 0 {
		firsts = append(firsts, "rc-local.service")
	}
	u.started = nil
	u.Replaced = nil
	u.Masked = nil
	for _, first := range firsts {
		started, skipped := u.root.Started(first, u.keeps)
		if len(started) == 0 && first.Kind() == "target" {
			skipped = append(skipped, fmt.Errorf("%s is masked or cannot be used", first))
			return fmt.Errorf("cannot find what systemd starts: %w", skipped[0])
		}
		for _, one := range started {
			if !u.starts(one.Name) {
				u.started = append(u.started, one)
			}
		}
		for _, err := range skipped {
			isPassedOver := errors.Is(err, fs.ErrNotExist) || errors.Is(err, units.ErrMasked)
			finding := source.Errorf(source.Pos{}, "%v", err)
			if !isPassedOver && !slices.Contains(u.Findings, finding) {
				u.Findings = append(u.Findings, finding)
			}
		}
	}
	return nil
}

// keeps reports whether a unit that systemd would start is one to adopt, and notes the others.
func (u *unitPlanner) keeps(name systemd.Name) bool {
	_, err := u.root.Load(name)
	isKept := listed(ownDaemons, string(name)) || (u.udev && listed(udevUnits, string(name)))
	switch {
	case errors.Is(err, units.ErrMasked):
		u.Masked = append(u.Masked, string(name))
	case listed("slice scope device", name.Kind()) || errors.Is(err, fs.ErrNotExist):
	case (units.IsPlumbing(name) && !isKept) || listed(kernelMounts, name.Stem()):
		u.Replaced = append(u.Replaced, string(name))
	default:
		return true
	}
	return false
}

func (u *unitPlanner) starts(name systemd.Name) bool {
	return slices.ContainsFunc(u.started, func(one *units.Unit) bool { return one.Name == name })
}

func (u *unitPlanner) wantsSettledDevices() bool {
	return slices.ContainsFunc(u.started, func(one *units.Unit) bool {
		// Without udev, nothing else holds a service back until its network interface appears.
		isInterface := func(name systemd.Name) bool { return strings.HasPrefix(string(name), "sys-") }
		after := one.Names("After")
		return slices.Contains(after, "systemd-udev-settle.service") || slices.ContainsFunc(after, isInterface)
	})
}

// doWithoutUdev keeps dhcpcd from waiting for udev, and warns of what else would miss it.
func (u *unitPlanner) doWithoutUdev() {
	const advice = "; to keep udev, adopt with --udev"
	for _, one := range u.started {
		for i, s := range one.Settings {
			program, args, _ := strings.Cut(s.Value, " ")
			if s.Key == "ExecStart" && path.Base(program) == "dhcpcd" && !strings.Contains(args, "--nodev") {
				one.Settings[i].Value = program + " --nodev " + args
			}
		}
		if listed("NetworkManager ModemManager udisks2 multipathd lvm2-monitor", one.Name.Stem()) {
			u.warnf(source.Pos{File: one.Files[0]}, "this daemon learns of devices from udev"+advice)
		}
	}
	for _, folder := range []string{"/etc/udev/rules.d", "/etc/systemd/network"} {
		for _, entry := range u.root.List(folder) {
			file := path.Join(folder, entry.Name())
			if listed(".rules .link", path.Ext(file)) && u.text(file) != "" {
				u.warnf(source.Pos{File: file}, "this file has no effect without udev"+advice)
			}
		}
	}
	interfaces := []string{"/etc/network/interfaces"}
	for _, entry := range u.root.List("/etc/network/interfaces.d") {
		interfaces = append(interfaces, "/etc/network/interfaces.d/"+entry.Name())
	}
	for _, file := range interfaces {
		if (script{text: u.text(file)}).mentions("allow-hotplug", "iface en", "iface wlp", "iface wlx") {
			u.warnf(source.Pos{File: file}, "allow-hotplug, and names such as enp1s0, need udev"+advice)
		}
	}
}

// mounts takes the mount units out of those that start, and mounts them after /etc/fstab, each after those above it.
func (u *unitPlanner) mounts() {
	isMount := func(one *units.Unit) bool { return one.Name.Kind() == "mount" }
	mounts := slices.DeleteFunc(slices.Clone(u.started), func(one *units.Unit) bool { return !isMount(one) })
	u.started = slices.DeleteFunc(u.started, isMount)
	slices.SortFunc(mounts, func(a, b *units.Unit) int { return strings.Compare(a.Name.Stem(), b.Name.Stem()) })
	for _, one := range mounts {
		value := func(key string) string { return strings.ReplaceAll(one.Value(key), "%%", "%") }
		where := "/" + strings.TrimPrefix(systemd.Unescape(one.Name.Stem()), "/")
		if u.mountOptions(where) != nil {
			u.Replaced = append(u.Replaced, string(one.Name))
			continue
		}
		for _, s := range one.Settings {
			if strings.HasPrefix(s.Key, "Condition") || strings.HasPrefix(s.Key, "Assert") {
				u.warnf(s.Pos, "%s is not tested: %s is always mounted", s.Key, where)
			}
		}
		u.warnOfMountSettings(one)
		var statements []string
		if strings.HasPrefix(value("What"), "/dev/") {
			statements = append(statements, "wait("+units.Quote(value("What"))+", 90)")
		}
		command := []string{"mount"}
		for _, flag := range [][2]string{{"-t", "Type"}, {"-o", "Options"}} {
			if value(flag[1]) != "" {
				command = append(command, flag[0], value(flag[1]))
			}
		}
		for _, words := range [][]string{{"mkdir", "-p", where}, append(command, value("What"), where)} {
			statements = append(statements, "exec(unpack("+units.List(words...)+"))")
		}
		u.handlers = append(u.handlers,
			units.Comment("Adopted from "+strings.Join(one.Files, ", "))+units.Handler("post-fs", statements...))
	}
}

// sysvScripts adopts the enabled start scripts that have no unit.
func (u *unitPlanner) sysvScripts() error {
	var scripts []script
	for _, level := range []string{"2", "3", "4", "5"} {
		found, err := u.scriptsIn("/etc/rc" + level + ".d")
		if err != nil {
			return err
		}
		for _, s := range found {
			_, err := u.root.Load(systemd.Name(s.name + ".service"))
			hasUnit := !errors.Is(err, fs.ErrNotExist) && systemd.Name(s.name+".service").Valid()
			if !hasUnit && !slices.ContainsFunc(scripts, func(old script) bool { return old.name == s.name }) {
				scripts = append(scripts, s)
			}
		}
	}
	slices.SortStableFunc(scripts, func(a, b script) int { return strings.Compare(a.rank, b.rank) })
	var names []string
	for _, s := range scripts {
		after := u.unitsBefore(s)
		for i, name := range names {
			if scripts[i].rank < s.rank {
				after = append(after, name)
			}
		}
		name := u.newName(s.name)
		names = append(names, name)
		u.addScript(s, name, after, true)
	}
	return nil
}

// unitsBefore returns the services of units that a script's header says it starts after.
func (u *unitPlanner) unitsBefore(s script) (after []string) {
	facilities := map[string]systemd.Name{
		"$network": "network.target", "$named": "nss-lookup.target", "$portmap": "rpcbind.target",
		"$time": "time-sync.target", "$syslog": "syslog.service",
	}
	awaited := []systemd.Name{"sysinit.target"}
	for _, word := range slices.Concat(s.header("Required-Start"), s.header("Should-Start")) {
		name, isFacility := facilities[word]
		if !isFacility {
			name = systemd.Name(word + ".service")
		}
		if name.Valid() {
			awaited = append(awaited, u.root.Canonical(name))
		}
	}
	isAwaited := func(name systemd.Name) bool { return slices.Contains(awaited, name) }
	for _, one := range u.started {
		name := units.ServiceName(one.Name)
		comesFirst := isAwaited(one.Name) || slices.ContainsFunc(one.Names("Before"), isAwaited)
		if one.Name.Kind() == "service" && u.names[name] && comesFirst {
			after = append(after, name)
		}
	}
	return after
}

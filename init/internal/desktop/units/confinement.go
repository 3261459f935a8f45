package units

import (
	"errors"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// isConfined reports whether the unit restricts more than its user.
func (u *Unit) isConfined() bool {
	prefixes := strings.Fields("Protect Private ReadOnly Inaccessible Capability NoNew Dynamic")
	return slices.ContainsFunc(u.Settings, func(s systemd.Setting) bool {
		starts := func(prefix string) bool { return strings.HasPrefix(s.Key, prefix) }
		return slices.ContainsFunc(prefixes, starts)
	})
}

func (c *conversion) confinement(p programs) {
	r := c.unit
	first := len(c.options)
	dynamic := r.yes("DynamicUser")
	noNewPrivileges := r.yes("NoNewPrivileges") || dynamic
	c.capabilities(r.user() == "" || p.main.privileged(), noNewPrivileges)
	if noNewPrivileges {
		c.add("no_new_privileges")
	}
	privateTmp, _ := lastValid(r, level("disconnected"), "PrivateTmp")
	if privateTmp != "" || dynamic {
		c.add("private_tmp")
	}
	if r.yes("PrivateDevices") {
		c.add("private_devices")
	}
	c.paths(dynamic, privateTmp != "" || dynamic)
	if r.yes("PrivateMounts") {
		c.add("namespace", "mnt")
	}
	if file, s := r.text("NetworkNamespacePath"); file != "" {
		c.mustCarry(s, "enter_namespace", "net", file)
	}
	if label, s := r.text("SELinuxContext"); label != "" {
		c.carry(s, "seclabel", strings.TrimPrefix(label, "-"))
	}
	if p.main.Unconfined && len(c.options) > first {
		c.options = c.options[:first]
		c.warn(p.main.setting, `confinement is lost for the unit's other commands too: this one has the prefix "+"`)
	}
}

// level returns a parser of yes, no, or one of some words. It gives "" for no.
func level(words string) func(string) (string, error) {
	return func(value string) (string, error) {
		on, err := systemd.Bool(value)
		switch {
		case listed(words, value):
			return value, nil
		case err != nil:
			return "", errors.New("use yes, no, or one of: " + words)
		case on:
			return "yes", nil
		}
		return "", nil
	}
}

// paths converts what the service may see and write.
func (c *conversion) paths(dynamic, privateTmp bool) {
	r := c.unit
	system, _ := lastValid(r, level("full strict"), "ProtectSystem")
	home, _ := lastValid(r, level("read-only tmpfs"), "ProtectHome")
	if dynamic {
		system = "strict"
	}
	var readOnly, writable, hidden []string
	switch system {
	case "yes":
		readOnly = []string{"/usr", "-/boot", "-/efi"}
	case "full":
		readOnly = []string{"/usr", "-/boot", "-/efi", "/etc"}
	case "strict":
		readOnly = []string{"/"}
		writable = []string{"/dev", "/proc", "/sys"}
		if r.yes("PrivateDevices") {
			writable = writable[1:]
		}
	}
	homes := []string{"-/home", "-/root", "-/run/user"}
	switch {
	case home == "read-only" || (home == "" && dynamic):
		readOnly = append(readOnly, homes...)
	case home != "":
		hidden = homes
	case system == "strict":
		writable = append(writable, homes...)
	}
	if r.yes("ProtectKernelTunables") {
		readOnly = append(readOnly, "/proc/sys", "-/proc/sysrq-trigger", "-/proc/irq", "-/proc/bus", "-/proc/acpi",
			"-/proc/fs", "-/proc/latency_stats", "-/proc/timer_stats", "/sys")
		hidden = append(hidden, "-/proc/kallsyms", "-/proc/kcore")
		writable = slices.DeleteFunc(writable, func(folder string) bool { return folder == "/sys" })
	}
	if groups, _ := lastValid(r, level("private strict"), "ProtectControlGroups"); groups != "" {
		readOnly = append(readOnly, "-/sys/fs/cgroup")
	}
	readOnly = append(readOnly, r.paths("ReadOnlyPaths", "ReadOnlyDirectories")...)
	hidden = append(hidden, r.paths("InaccessiblePaths", "InaccessibleDirectories")...)
	writable = append(writable, r.paths("ReadWritePaths", "ReadWriteDirectories")...)
	if len(readOnly)+len(hidden) == 0 && !privateTmp {
		return // all is writable
	}
	for _, kind := range ownFolders() {
		folders, _ := r.folders(kind)
		for _, folder := range folders {
			covered := func(rule string) bool { return strings.HasPrefix(folder, strings.TrimPrefix(rule, "-")) }
			if slices.ContainsFunc(readOnly, covered) && !slices.Contains(writable, folder) {
				writable = append(writable, folder)
			}
		}
	}
	c.addList("read_only", readOnly)
	c.addList("writable", writable)
	c.addList("hidden", hidden)
}

func (c *conversion) addList(name string, words []string) {
	if len(words) > 0 {
		c.add(name, words...)
	}
}

func (r *reader) paths(keys ...string) []string {
	var paths []string
	for _, s := range r.all(keys...) {
		for _, word := range r.words(s) {
			rest, optional := strings.CutPrefix(word, "-")
			word = strings.TrimPrefix(rest, "+") // it matters only with a root of its own
			if optional {
				word = "-" + word
			}
			rule := "read_only"
			if strings.HasPrefix(s.Key, "Inaccessible") {
				rule = "hidden"
			}
			if err := checkOption(rule, []string{word}); err != nil {
				r.c.invalid(s, err)
				continue
			}
			paths = append(paths, word)
		}
	}
	return paths
}

// capabilitySet applies the lines of a setting in turn. It returns the last of them, if there is one.
func (r *reader) capabilitySet(key string) (names []string, last systemd.Setting) {
	known := unit.CapabilityNames()
	has := map[string]bool{}
	for i, s := range r.named(key) {
		last = s
		list, removes := strings.CutPrefix(s.Value, "~")
		if i == 0 || list == "" {
			for _, name := range known {
				has[name] = removes
			}
		}
		for word := range strings.FieldsSeq(list) {
			name := strings.TrimPrefix(strings.ToUpper(strings.Trim(word, `"'`)), "CAP_")
			if !slices.Contains(known, name) {
				r.c.warn(s, "%.40q is skipped: it is not a capability", word)
			}
			has[name] = !removes
		}
	}
	return slices.DeleteFunc(known, func(name string) bool { return !has[name] }), last
}

// capabilities converts two sets into Moonrise's one, which a process both has and cannot go beyond.
func (c *conversion) capabilities(asRoot, noNewPrivileges bool) {
	bounding, boundingSetting := c.unit.capabilitySet("CapabilityBoundingSet")
	ambient, ambientSetting := c.unit.capabilitySet("AmbientCapabilities")
	bounded := boundingSetting.Key != "" && len(bounding) < len(unit.CapabilityNames())
	if c.unit.yes("PrivateDevices") { // private_devices takes nothing from a service that lists its capabilities
		reachesHardware := func(name string) bool { return listed("MKNOD SYS_RAWIO", name) }
		bounding = slices.DeleteFunc(bounding, reachesHardware)
		ambient = slices.DeleteFunc(ambient, reachesHardware)
	}
	if bounded {
		ambient = slices.DeleteFunc(ambient, func(name string) bool { return !slices.Contains(bounding, name) })
	}
	switch {
	case asRoot && bounded:
		c.add("capabilities", bounding...)
	case asRoot:
	case len(ambient) > 0:
		c.add("capabilities", ambient...)
		if !noNewPrivileges && !slices.Equal(ambient, bounding) {
			c.note(ambientSetting, "a setuid program that it runs cannot gain other capabilities")
		}
	case bounded && len(bounding) == 0:
		c.add("capabilities")
	case bounded && !noNewPrivileges:
		c.warn(boundingSetting, "this confinement is lost for setuid programs that it runs; add no_new_privileges")
	}
}

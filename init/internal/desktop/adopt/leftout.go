package adopt

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

// warnOfShutdownUnits names the services that systemd starts when the machine goes down.
func (u *unitPlanner) warnOfShutdownUnits() {
	var seen []systemd.Name
	for stem := range strings.FieldsSeq("shutdown umount final reboot poweroff halt kexec") {
		target, err := u.root.Load(systemd.Name(stem + ".target"))
		if err != nil {
			continue // it is masked
		}
		for _, name := range slices.Concat(target.Names("Requires"), target.Names("Wants")) {
			one, err := u.root.Load(name)
			if err != nil || name.Kind() != "service" || units.IsPlumbing(one.Name) || slices.Contains(seen, one.Name) {
				continue
			}
			seen = append(seen, one.Name)
			u.warnf(source.Pos{File: one.Files[0]}, "%s starts this unit, and Moonrise will not; "+
				`convert it, and start it with exec_start in a handler on "shutdown"`, target.Name)
		}
	}
}

// warnOfMountSettings names what the command that stands for a mount unit leaves out.
func (u *unitPlanner) warnOfMountSettings(mount *units.Unit) {
	for _, s := range mount.Settings {
		switch {
		case s.Section != "Mount" || s.Key == "Where":
		case !listed("What Type Options", s.Key):
			u.warnf(s.Pos, "%.40s is not carried over: only What, Where, Type and Options are", s.Key)
		case strings.Contains(strings.ReplaceAll(s.Value, "%%", ""), "%"):
			u.warnf(s.Pos, "the specifiers of %s are not filled in; write their values in %s", s.Key, baseFile)
		}
	}
}

package device

import (
	"path"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// usualPermission is what an ordinary Linux gives to some devices.
type usualPermission struct {
	// subsystem is "" for any. Names are patterns for the last part of DEVNAME.
	subsystem, names string
	group            string
	mode             uint32
}

// usualPermissions follows Debian. The first row that matches applies.
func usualPermissions() []usualPermission {
	return []usualPermission{
		{"tty", "tty ptmx", "tty", 0o666},
		{"tty", "tty[0-9]*", "tty", 0o620},
		{"tty", "tty[A-Z]*[0-9] ttymxc[0-9]* rfcomm[0-9]*", "dialout", 0o660},
		{"vc", "vcs*", "tty", 0o660},
		{"mem", "mem kmem port", "kmem", 0o640},
		{"input", "js[0-9]*", "input", 0o664},
		{"input", "*", "input", 0o660},
		{"drm", "renderD*", "render", 0o660},
		{"drm", "*", "video", 0o660},
		{"graphics", "*", "video", 0o660},
		{"video4linux", "*", "video", 0o660},
		{"media", "*", "video", 0o660},
		{"dvb", "*", "video", 0o660},
		{"cec", "*", "video", 0o660},
		{"lirc", "*", "video", 0o660},
		{"sound", "*", "audio", 0o660},
		{"block", "sr[0-9]*", "cdrom", 0o660},
		{"block", "*", "disk", 0o660},
		{"scsi_tape", "*", "tape", 0o660},
		{"usb", "[0-9][0-9][0-9]", "", 0o664},
		{"", "lp[0-9]* parport[0-9]*", "lp", 0o660},
		{"misc", "loop-control btrfs-control", "disk", 0o660},
		{"misc", "kvm vhost-net vhost-vsock udmabuf", "kvm", 0o660},
		{"misc", "tun fuse vfio vsock", "", 0o666},
		{"misc", "rfkill", "", 0o664},
		{"misc", "nvram", "kmem", 0o640},
	}
}

func (r *ruleReader) readGroups() {
	const file = "/etc/group"
	data, err := r.files.ReadFile(file, source.MaxFileSize)
	if err != nil && !system.Missing(err) {
		r.errorf(source.Pos{}, "cannot read %s, so devices belong to root's group: %v", file, err)
	}
	r.groups.AddGroup(data)
}

// usualPermission reports false if no row matches. Where the root lacks the row's group, root's is used.
func (r *rules) usualPermission(e Uevent) (permission, bool) {
	if !r.has(Groups) {
		return permission{}, false
	}
	subsystem := e.Subsystem()
	name := path.Base(e.Get("DEVNAME"))
	for _, row := range usualPermissions() {
		if row.subsystem != "" && row.subsystem != subsystem {
			continue
		}
		for pattern := range strings.FieldsSeq(row.names) {
			if matches, _ := path.Match(pattern, name); matches {
				return permission{Mode: row.mode, GID: r.groups.ListedGroup(row.group)}, true
			}
		}
	}
	return permission{}, false
}

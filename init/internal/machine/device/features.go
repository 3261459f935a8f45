package device

import (
	"path"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/daemon"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Feature is something that udev does and Android's ueventd does not. Each is off until it is enabled.
type Feature string

// The features.
const (
	// DiskLinks are /dev/disk/by-label, by-uuid, by-partlabel and by-partuuid.
	DiskLinks Feature = "disk_links"
	// RTCLink is /dev/rtc.
	RTCLink Feature = "rtc_link"
	// StaticNodes are those of modules.devname.
	StaticNodes Feature = "static_nodes"
	// Groups gives nodes that have no rule the groups and modes of an ordinary Linux.
	Groups Feature = "groups"
	// YieldToUdev leaves nodes and links alone while udev or mdev runs.
	YieldToUdev Feature = "yield_to_udev"
	// LateModules lets the boot go on while the coldboot's modules load.
	LateModules Feature = "late_modules"
)

// Enable switches a feature on, and waits until the devices that are present have it.
func (m *Manager) Enable(t *loop.Task, f Feature) error {
	if m.Has(f) {
		return nil
	}
	m.features = append(slices.Clone(m.features), f) // work off the loop may be reading the old slice
	m.Reread()
	return m.AwaitRules(t)
}

// Has reports whether a feature is enabled.
func (m *Manager) Has(f Feature) bool { return slices.Contains(m.features, f) }

// BootMayGoOn reports whether the coldboot has done all that the boot waits for.
func (m *Manager) BootMayGoOn() bool { return m.Settled() || (m.Has(LateModules) && !m.working) }

func (r *rules) has(f Feature) bool { return slices.Contains(r.features, f) }

func deviceManagers() daemon.Programs {
	return daemon.Programs{"systemd-udevd", "udevd", "mdev", "mdevd"}
}

// udevSearch is what one round of work knows about udev and mdev.
type udevSearch struct{ done, found bool }

// leavesNodes reports whether another program looks after the nodes and links.
func (t *tree) leavesNodes() bool {
	if t.passive || !t.rules.has(YieldToUdev) {
		return t.passive
	}
	if !t.udev.done && !t.udev.found {
		t.udev.done = true
		helper := system.ReadText(t.files, "/proc/sys/kernel/hotplug")
		t.udev.found = path.Base(helper) == "mdev" || deviceManagers().InProcesses(t.files)
	}
	return t.udev.found
}

package device

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// scan brings the records up to date with /sys, as if the events that were
// missed had come. It is the coldboot, and the recovery from an overflow.
//
// It reads each uevent file where Android writes to it. The kernel then sends
// nothing, so no buffer can overflow and no other listener hears a device twice.
func (t *tree) scan() {
	for _, r := range slices.Backward(t.under("/devices")) {
		if t.inode(r.Uevent.Path()) != r.Inode || r.Inode == 0 {
			t.handle(r.Uevent.with("ACTION", "remove"))
		}
	}
	t.scanned = map[string]bool{}
	t.walk("/devices")
}

func (t *tree) walk(devpath string) {
	entries, err := t.files.ReadDir("/sys" + devpath)
	t.fail("list", "/sys"+devpath, err)
	has := func(name string) bool {
		return slices.ContainsFunc(entries, func(e system.DirEntry) bool { return e.Name == name })
	}
	// The kernel announces no device that has neither a bus nor a class.
	isDevice := has("uevent") && has("subsystem")
	if isDevice && t.known[devpath] == nil {
		text := system.ReadText(t.files, "/sys"+devpath+"/uevent")
		t.handle(parseAttributes(devpath, t.linkName(devpath, "subsystem"), text, has("dev")))
		t.scanned[devpath] = true
	}
	for _, e := range entries {
		// Every device has a folder of attributes named power.
		if e.Type == system.TypeDir && (e.Name != "power" || !isDevice) {
			t.walk(devpath + "/" + e.Name)
		}
	}
}

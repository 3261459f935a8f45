package device

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode/utf8"
)

// This file has the links that udev makes: those in /dev/disk, and /dev/rtc.

const (
	diskDir = "/dev/disk"
	rtcLink = "/dev/rtc"
	// maxFileName is Linux's limit for one part of a path.
	maxFileName = 255
)

// udevTarget returns what udev would put in one of its links, or "" for any other name.
func udevTarget(name string, n names) string {
	switch {
	case n.kernel == "" || !slices.Contains(n.links, name):
		return ""
	case name == rtcLink:
		return strings.TrimPrefix(n.kernel, "/dev/")
	case strings.HasPrefix(name, diskDir+"/"):
		return "../../" + strings.TrimPrefix(n.kernel, "/dev/")
	}
	return ""
}

// escapeName spells a label as udev does in a link: "my disk" is my\x20disk.
func escapeName(name string) string {
	var b strings.Builder
	for len(name) > 0 {
		c, size := utf8.DecodeRuneInString(name)
		letter := ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9')
		if letter || size > 1 || strings.ContainsRune("#+-.:=@_", c) {
			b.WriteString(name[:size])
		} else {
			fmt.Fprintf(&b, `\x%02x`, name[0])
		}
		name = name[size:]
	}
	return b.String()
}

// wantedLinks reads which of udev's links a device should have.
func (t *tree) wantedLinks(e Uevent) []string {
	if e.Subsystem() == "rtc" {
		if t.isMainClock(e) {
			return []string{rtcLink}
		}
		return nil
	}
	// Reading these is slow or disturbs them, and udev leaves them out too.
	base := path.Base(e.Path())
	for _, pattern := range [...]string{"fd[0-9]*", "ram[0-9]*", "mtdblock*", "mmcblk*boot*", "mmcblk*rpmb"} {
		if skipped, _ := path.Match(pattern, base); skipped {
			return nil
		}
	}
	var links []string
	add := func(folder, name string) {
		escaped := escapeName(name)
		if escaped != "" && len(escaped) <= maxFileName {
			links = append(links, diskDir+"/"+folder+"/"+escaped)
		}
	}
	disk := t.disks.NameDisk(e.Path())
	add("by-label", disk.Label)
	add("by-uuid", disk.UUID)
	add("by-partlabel", disk.PartLabel)
	add("by-partuuid", disk.PartUUID)
	return links
}

// isMainClock reports whether the kernel took the time from this clock or, if from none, whether it is the first.
func (t *tree) isMainClock(e Uevent) bool {
	setTheTime := func(r *record) bool { return t.attribute(r.Uevent, "hctosys") == "1" }
	clocks := t.inSubsystem("rtc")
	if i := slices.IndexFunc(clocks, setTheTime); i >= 0 {
		return clocks[i].Uevent.Path() == e.Path()
	}
	return path.Base(e.Path()) == "rtc0"
}

func (t *tree) inSubsystem(subsystem string) []*record {
	return slices.DeleteFunc(t.under("/devices"), func(r *record) bool { return r.Uevent.Subsystem() != subsystem })
}

// managesLinks reports whether it is init's job to make udev's links for a device.
func (t *tree) managesLinks(e Uevent) bool {
	disk := e.Subsystem() == "block" && t.rules.has(DiskLinks)
	clock := e.Subsystem() == "rtc" && t.rules.has(RTCLink)
	return (disk || clock) && e.Get("DEVNAME") != "" && !t.leavesNodes()
}

// updateLinks follows a device that has come or changed, and has its nodes.
func (t *tree) updateLinks(r *record) {
	if !t.managesLinks(r.Uevent) {
		return
	}
	// Other devices may lose a link to this one, so they come first.
	var affected []*record
	if r.Uevent.Subsystem() == "rtc" {
		affected = t.inSubsystem("rtc")
	} else if below, _ := t.files.ReadDir("/sys" + r.Uevent.Path() + "/slaves"); len(below) > 0 {
		for _, disk := range t.inSubsystem("block") {
			for _, entry := range below {
				if entry.Name == path.Base(disk.Uevent.Path()) {
					affected = append(affected, disk)
				}
			}
		}
	}
	var freed []string
	for _, device := range append(affected, r) {
		old := device.Links
		device.Links = t.wantedLinks(device.Uevent)
		if !slices.Equal(old, device.Links) {
			t.updateFiles(device, false)
			freed = append(freed, old...)
		}
	}
	t.passOn(freed)
}

// linksAfterRemoval follows a device that has gone.
func (t *tree) linksAfterRemoval(gone *record) {
	if len(gone.Links) == 0 || !t.managesLinks(gone.Uevent) {
		return
	}
	t.passOn(gone.Links)
	// The disk that lay under a mapped one gets its names back, and so does rtc0.
	if gone.Uevent.Subsystem() == "rtc" || strings.HasPrefix(gone.Uevent.Path(), "/devices/virtual/block/") {
		for _, r := range t.inSubsystem(gone.Uevent.Subsystem()) {
			if !slices.ContainsFunc(r.Links, func(link string) bool { return path.Dir(link) == diskDir+"/by-uuid" }) {
				t.updateLinks(r)
			}
		}
	}
}

// passOn gives links that may be free to other devices with the same name.
func (t *tree) passOn(links []string) {
	if len(links) == 0 {
		return
	}
	for _, r := range t.under("/devices") {
		if slices.ContainsFunc(r.Links, func(link string) bool { return slices.Contains(links, link) }) {
			t.updateFiles(r, false)
		}
	}
}

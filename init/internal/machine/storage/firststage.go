package storage

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// FirstStageLines returns the lines to mount before any file loads: those of the device tree, or
// else those of the default fstab that have first_stage_mount.
func (s *Session) FirstStageLines() []fstab.Entry {
	var (
		lines []fstab.Entry
		found []source.Diagnostic
	)
	err := s.Task.Do(func() error {
		lines, found = s.deviceTreeFstab()
		if len(lines) == 0 {
			marked, mistakes := s.markedLines()
			lines = marked
			found = append(found, mistakes...)
		}
		return nil
	})
	if err != nil {
		return nil
	}
	s.Report.DiagnoseAll(found)
	return slices.DeleteFunc(lines, func(e fstab.Entry) bool { return !mountable(&e) || e.Target == "/" })
}

// markedLines returns the lines of the default fstab that have first_stage_mount. If the file uses that
// flag, it also returns the file's errors: they may keep the file with mount_all from loading. It blocks.
func (s *Session) markedLines() ([]fstab.Entry, []source.Diagnostic) {
	file, data := s.readDefaultFstab()
	withoutNULs := bytes.ReplaceAll(data, []byte{0}, nil) // the file may be in UTF-16
	if !bytes.Contains(withoutNULs, []byte("first_stage_mount")) {
		return nil, nil
	}
	lines, found := fstab.Parse(file, data)
	lines = slices.DeleteFunc(lines, func(e fstab.Entry) bool { return !e.Flags.Has(fstab.FirstStage) })
	return lines, slices.DeleteFunc(found, func(d source.Diagnostic) bool { return d.Severity != source.Error })
}

// readDefaultFstab returns no data if there is no fstab that can be read. It blocks.
func (s *Session) readDefaultFstab() (file string, data []byte) {
	for _, file := range s.defaultFstabs() {
		if data, err := s.Sys.ReadFile(file, source.MaxFileSize); !system.Missing(err) {
			return file, data
		}
	}
	return "", nil
}

// deviceTreeFstab reads the node firmware/android/fstab, which has a child for each line. It blocks.
func (s *Session) deviceTreeFstab() (lines []fstab.Entry, found []source.Diagnostic) {
	android := cmp.Or(s.Props.Get("ro.boot.android_dt_dir"), "/proc/device-tree/firmware/android")
	table := strings.TrimSuffix(android, "/") + "/fstab"
	read := func(node, name string) string { return system.ReadText(s.Sys, node+"/"+name) }
	enabled := func(node string) bool { return slices.Contains([]string{"", "ok", "okay"}, read(node, "status")) }
	if read(table, "compatible") != "android,fstab" || read(android, "compatible") != "android,firmware" {
		return nil, nil
	}
	if !enabled(table) {
		return nil, nil
	}
	children, _ := s.Sys.ReadDir(table) // a file in it has just been read
	for _, child := range children {
		node := table + "/" + child.Name
		if child.Type != system.TypeDir || !enabled(node) {
			continue
		}
		fields := []string{
			read(node, "dev"), cmp.Or(read(node, "mnt_point"), "/"+child.Name),
			read(node, "type"), read(node, "mnt_flags"), read(node, "fsmgr_flags"),
		}
		if slices.ContainsFunc(fields, func(field string) bool { return len(strings.Fields(field)) != 1 }) {
			found = append(found, source.Errorf(source.Pos{File: node},
				"cannot mount this node: give it dev, type, mnt_flags and fsmgr_flags, each without spaces"))
			continue
		}
		line, mistakes := fstab.Parse(node, []byte(strings.Join(fields, " ")+"\n"))
		lines = append(lines, line...)
		found = append(found, mistakes...)
	}
	// A mount comes before those that lie in it.
	sorting.Stable(lines, func(a, b fstab.Entry) int { return cmp.Compare(a.Target, b.Target) })
	return lines, found
}

// MountFirstStage mounts what FirstStageLines returned. A line that fails is reported, and the boot goes on.
func (s *Session) MountFirstStage(lines []fstab.Entry) {
	for i := range lines {
		e := &lines[i]
		if !e.Flags.Has(fstab.NoFail) {
			e.Flags |= fstab.Wait // the kernel may still be looking for disks
		}
		// Android has these folders on a tmpfs, since its root is read-only.
		if system.Within(e.Target, "/mnt/vendor") || system.Within(e.Target, "/mnt/product") {
			const flags = system.MountNoSuid | system.MountNoDev | system.MountNoExec
			call := MountCall{Target: "/mnt", Type: "tmpfs", Flags: flags, Data: "mode=0755,uid=0,gid=1000"}
			s.fail(new(failures), e, "mount a tmpfs on /mnt", s.MountDefault(call))
		}
	}
	s.WantAll(lines, All, nil)
	_, _ = s.MountAll(lines, All) // it has reported each line that failed
	for i, e := range lines {
		isAlternative := i > 0 && lines[i-1].Target == e.Target
		if !isAlternative && s.mountedOn(e.Target) != nil {
			s.Report.Infof("first stage: %s is mounted", e.Target)
		}
	}
}

// FindMisc returns the node of the partition misc, which holds the bootloader's message. It blocks.
func (s *Session) FindMisc() (string, error) {
	lines, _ := s.deviceTreeFstab() // the first stage has reported its mistakes
	more, _ := fstab.Parse(s.readDefaultFstab())
	lines = append(lines, more...)
	device := "/dev/block/by-name/misc"
	if i := slices.IndexFunc(lines, func(e fstab.Entry) bool { return e.Target == "/misc" }); i >= 0 {
		device = lines[i].Source
	}
	if tag, value := tagOf(device); tag != "" {
		disks, _ := s.Sys.FindDisks(tag, value) // an error finds none
		if len(disks) != 1 {
			return "", fmt.Errorf("%d disks have %s, and exactly one must", len(disks), device)
		}
		device = disks[0]
	}
	return system.Resolve(s.Sys, "/", device)
}

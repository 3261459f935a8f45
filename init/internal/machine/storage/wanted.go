package storage

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Want notes a mount that is about to be tried, so that init stores nothing under its
// mount point while it is not mounted.
func (s *Session) Want(fstype, source, target string, flags uintptr) {
	mounts := &s.Props.Mounts
	switch {
	case target == "/" || flags&system.MountRemount != 0:
	case flags&(system.MountBind|system.MountMove) != 0:
		mounts.Add(system.WantedMount{Target: target, MayBeMemory: !mounts.WantsDisk(source)})
	case fstype == "none" || (flags&system.MountPropagation != 0 && source == "none"):
	case !system.Diskless(fstype) || slices.Contains([]string{"overlay", "9p", "virtiofs"}, fstype):
		mounts.Add(system.WantedMount{Target: target})
	}
}

// WantAll is Want for every line of an fstab, also those of the other pass. Err is
// the error from reading the fstab, if any. A line of the other pass that was
// allowed to fail is left alone.
func (s *Session) WantAll(entries []fstab.Entry, pass Pass, err error) {
	if (err != nil || s.badLines) && !s.Sys.Container() {
		s.Props.Mounts.Add(system.WantedMount{Target: "/"})
	}
	for i := range entries {
		e := &entries[i]
		excused := s.Sys.Container() || s.Props.Mounts.Excused(e.Target)
		if mountable(e) && (pass.includes(e) || !excused) {
			s.Want(e.Type, e.Source, e.Target, e.MountFlags)
		}
	}
}

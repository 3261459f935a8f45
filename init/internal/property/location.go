package property

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// FollowMounts is told of each mount. If that has brought the store's disk after the
// load, the values on it are loaded.
func (s *Store) FollowMounts(t *loop.Task) {
	if !s.disk.Loaded {
		return
	}
	// The mount has reported its own failure, and the next set reports what follows from it.
	_ = s.job(t, (*diskWork).followDisk, func(error) error { return nil })
}

// followDisk fails unless the store's disk is mounted. If that is not the filesystem which
// was last used, it reads the values there.
func (w *diskWork) followDisk() error {
	moved, err := w.locate()
	if err != nil || !moved {
		return err
	}
	stored, err := w.load()
	if err != nil {
		w.errorf(source.Pos{}, "%v", err)
	}
	w.found = slices.DeleteFunc(stored, func(p persist.Property) bool {
		value, set := w.table.lookup(p.Name)
		return set && value == p.Value
	})
	return nil
}

// locate finds the store's filesystem. If that is a new one, it gets the values that were
// acknowledged before it was mounted.
func (w *diskWork) locate() (moved bool, err error) {
	at, err := w.mounts.Locate(w.sys, w.dir())
	if err != nil {
		w.Location = &system.Location{} // whatever comes next is new
		return false, err
	}
	moved = w.Location != nil && *w.Location != at
	w.Location = &at
	if !at.Temporary() {
		// Another program may have mounted it, and may unmount it.
		w.mounts.Add(system.WantedMount{Target: at.Target})
	}
	if !moved {
		return false, nil
	}
	w.Proto = false
	w.foldersSynced = false
	for _, name := range w.Early {
		value, _ := w.table.lookup(name)
		if err := w.store(name, value); err != nil {
			w.errorf(source.Pos{}, "cannot copy %s to the disk on %s: %v", name, at.Target, err)
		}
	}
	if !at.Temporary() {
		w.Early = nil
	}
	return true, nil
}

// noteStored remembers a value that a later mount would hide, and warns once of a store in memory.
func (w *diskWork) noteStored(name string) {
	if w.Location.Temporary() && !slices.Contains(w.Early, name) {
		w.Early = append(w.Early, name)
	}
	if w.Location.Volatile && !w.Warned {
		w.Warned = true
		w.diagnostics = append(w.diagnostics, source.Warningf(source.Pos{},
			"%s is not on a disk, so persist.* values will be lost; mount a disk on /data to keep them", w.dir()))
	}
}

// publishFound makes the values that a job has read visible.
func (s *Store) publishFound(found []persist.Property) {
	for _, p := range found {
		if strings.HasPrefix(p.Name, persistPrefix) {
			s.publish(p.Name, p.Value, loaded)
		}
	}
}

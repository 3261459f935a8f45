package property

import (
	"bytes"
	"slices"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// set stores a value, if the store's disk is mounted.
func (w *diskWork) set(name, value string) error {
	if err := w.followDisk(); err != nil {
		return err
	}
	if err := w.store(name, value); err != nil {
		return err
	}
	w.found = slices.DeleteFunc(w.found, func(p persist.Property) bool { return p.Name == name })
	w.noteStored(name)
	return nil
}

// store writes a value, unless the disk has it already.
func (w *diskWork) store(name, value string) error {
	stored, err := w.readProto()
	if err != nil {
		return err
	}
	file := w.dir() + "/" + name
	data := []byte(value)
	if w.Proto {
		named := func(p persist.Property) bool { return p.Name == name }
		i := slices.IndexFunc(stored, named)
		if i < 0 {
			i = len(stored)
		}
		stored = slices.DeleteFunc(stored, named)
		stored = slices.Insert(stored, i, persist.Property{Name: name, Value: value})
		file = w.protoPath()
		data = persist.Encode(stored)
	}
	if !w.Unsynced && w.hasContent(file, data) {
		return nil
	}
	err = w.replace(file, data)
	// A write can fail after its rename. The file then proves nothing about the disk.
	w.Unsynced = err != nil && (w.Unsynced || w.hasContent(file, data))
	return err
}

func (w *diskWork) hasContent(file string, data []byte) bool {
	info, err := w.sys.Lstat(file)
	if err != nil || !info.Is(system.TypeRegular) {
		return false
	}
	old, err := w.sys.ReadFile(file, len(data))
	return err == nil && bytes.Equal(old, data)
}

func (w *diskWork) replace(file string, data []byte) error {
	err := w.sys.ReplaceFile(file, data)
	if system.Missing(err) {
		// The folder is missing too if its disk was unmounted a moment ago.
		if err := w.mounts.CheckMounted(w.sys, w.dir()); err != nil {
			return err
		}
		w.foldersSynced = false
		if err := system.MkdirAll(w.sys, w.dir(), 0o700); err != nil {
			return err
		}
		err = w.sys.ReplaceFile(file, data)
	}
	// A mkdir command that made the folder has not synced it either.
	if err == nil && !w.foldersSynced {
		err = w.sys.SyncDirs(w.dir())
		w.foldersSynced = err == nil
	}
	return err
}

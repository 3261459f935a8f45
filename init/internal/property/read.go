package property

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func (w *diskWork) load() ([]persist.Property, error) {
	stored, err := w.readProto()
	if err != nil || w.Proto {
		return stored, err
	}
	entries, err := w.sys.ReadDir(w.dir())
	if err != nil && !system.Missing(err) {
		return nil, fmt.Errorf("cannot list %s: %w", w.dir(), err)
	}
	for _, e := range entries {
		if !strings.HasPrefix(e.Name, persistPrefix) {
			continue
		}
		if value, ok := w.readValue(e); ok {
			stored = append(stored, persist.Property{Name: e.Name, Value: value})
		}
	}
	return stored, nil
}

// readValue reads the file of one property. It reports a file that it cannot use.
func (w *diskWork) readValue(e system.DirEntry) (value string, ok bool) {
	pos := source.Pos{File: w.dir() + "/" + e.Name}
	corrupt := func(fault error) (string, bool) {
		if err := w.renameCorrupt(e.Name, fault); err != nil {
			w.errorf(pos, "%v", err)
		}
		return "", false
	}
	if e.Type != system.TypeRegular {
		return corrupt(errors.New("it is not a plain file"))
	}
	data, err := w.sys.ReadFile(pos.File, propwire.MaxValue)
	if errors.Is(err, system.ErrTooLarge) {
		return corrupt(fmt.Errorf("it holds more than %d bytes", propwire.MaxValue))
	}
	if err != nil {
		w.errorf(pos, "cannot read it: %v", err)
		return "", false
	}
	if err := propwire.CheckName(e.Name); err != nil {
		return corrupt(err)
	}
	if err := propwire.CheckValue(e.Name, string(data)); err != nil {
		return corrupt(err)
	}
	return string(data), true
}

// readProto returns the protobuf store's content, and notes if there is one.
// Every write starts from the file, so a store that appears later, on a
// partition mounted after the load, is added to and never overwritten.
func (w *diskWork) readProto() ([]persist.Property, error) {
	data, err := w.sys.ReadFile(w.protoPath(), maxProtoSize)
	if system.Missing(err) {
		return nil, nil
	}
	if err != nil && !errors.Is(err, system.ErrTooLarge) {
		return nil, fmt.Errorf("cannot read %s: %w", w.protoPath(), err)
	}
	w.Proto = true
	var stored []persist.Property
	if err == nil {
		stored, err = persist.Decode(data)
	}
	if err != nil {
		return nil, w.renameCorrupt(persist.ProtoFile, err)
	}
	return stored, nil
}

// renameCorrupt moves a corrupt file to a name that nothing else has.
func (w *diskWork) renameCorrupt(name string, fault error) error {
	file := w.dir() + "/" + name
	kept := w.dir() + "/corrupt." + name
	for n := 2; ; n++ {
		if _, err := w.sys.Lstat(kept); err != nil {
			break
		}
		kept = w.dir() + "/corrupt." + strconv.Itoa(n) + "." + name
	}
	if err := w.sys.Rename(file, kept); err != nil {
		return fmt.Errorf("%s is corrupt (%w), and cannot be renamed: %w", file, fault, err)
	}
	w.errorf(source.Pos{File: file}, "corrupt, so it is renamed to %s: %v", kept, fault)
	return nil
}

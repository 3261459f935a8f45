package property

import (
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propfile"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const maxImportDepth = 32

// DefaultFiles returns the prop files of a root, in the order that they load.
// A later file wins over an earlier one, under ro. too.
func DefaultFiles() []string {
	files := []string{"/default.prop", "/system/default.prop", "/system/etc/prop.default", "/system/build.prop"}
	partitions := []string{"/system_ext", "/system_dlkm", "/vendor", "/vendor_dlkm", "/odm_dlkm", "/odm", "/product"}
	for _, partition := range partitions {
		files = append(files, partition+"/default.prop", partition+"/build.prop", partition+"/etc/build.prop")
	}
	return files
}

// LoadFiles reads the prop files that have not been read yet. It is called
// again as partitions are mounted.
func (s *Store) LoadFiles(t *loop.Task) {
	r := &fileReader{store: s, seen: slices.Clone(s.loadedFiles), index: map[string]int{}}
	if err := t.Do(r.readAll); err != nil {
		return
	}
	s.loadedFiles = r.seen
	s.report.DiagnoseAll(r.diagnostics)
	for _, e := range r.entries {
		if err := s.setFromFile(e); err != nil {
			s.report.Errorf(e.Pos, "cannot set %s, or the properties after it: %v", e.Name, err)
			break
		}
	}
	s.chooseLayout()
	s.publishFlashLocked()
	s.deriveFromFiles()
}

// setFromFile fails only if there is no room for the property.
func (s *Store) setFromFile(e propfile.Entry) (err error) {
	if strings.HasPrefix(e.Name, "ctl.") || s.handlers[e.Name] != nil {
		s.report.Warnf(e.Pos, "a prop file cannot set %s, because that is a request to init; use setprop", e.Name)
		return nil
	}
	if s.check(e.Name, e.Value) != nil {
		return nil
	}
	line := s.report.Emit(report.Event{Kind: report.Source, Pos: e.Pos, Name: e.Name})
	s.report.Because(line, func() { err = s.put(e.Name, e.Value, loaded) })
	return err
}

// fileReader gathers entries off the loop.
type fileReader struct {
	store       *Store
	seen, open  []string
	entries     []propfile.Entry
	index       map[string]int // of each name in entries
	diagnostics []source.Diagnostic
}

// readAll never fails: what goes wrong is added to the diagnostics.
func (r *fileReader) readAll() error {
	for _, file := range DefaultFiles() {
		r.readOnce(file, "")
	}
	r.readOnce("/factory/factory.prop", "ro.*")
	if r.lookup("ro.debuggable") == "1" {
		r.readOnce("/data/local.prop", "")
	}
	return nil
}

// lookup returns the value that a property will have after the entries so far are set.
func (r *fileReader) lookup(name string) string {
	value, set := r.store.Lookup(name)
	if set && strings.HasPrefix(name, "ro.") {
		return value
	}
	if i, ok := r.index[name]; ok {
		return r.entries[i].Value
	}
	return value
}

func (r *fileReader) readOnce(file, filter string) {
	if slices.Contains(r.seen, file) {
		return
	}
	err := r.read(file, filter)
	if err == nil {
		r.seen = append(r.seen, file)
	} else if !system.Missing(err) {
		r.diagnostics = append(r.diagnostics, source.Errorf(source.Pos{File: file}, "cannot read it: %v", err))
	}
}

func (r *fileReader) read(file, filter string) error {
	data, err := r.store.sys.ReadFile(file, source.MaxFileSize)
	if errors.Is(err, system.ErrTooLarge) {
		return errors.New("it is larger than the limit of 4 MiB; split it into smaller files")
	} else if err != nil {
		return err
	}
	r.open = append(r.open, file)
	defer func() { r.open = r.open[:len(r.open)-1] }()
	entries, diagnostics := propfile.Parse(file, data)
	r.diagnostics = append(r.diagnostics, diagnostics...)
	r.diagnostics = append(r.diagnostics, setting.CheckFile(entries)...)
	for _, e := range entries {
		i, known := r.index[e.Name]
		switch {
		case e.Import != "":
			if filter == "" { // a filtered file could escape its filter otherwise
				r.readImport(e)
			}
		case !propfile.Matches(filter, e.Name):
		case e.Optional && r.lookup(e.Name) != "": // it is only a default
		case known:
			r.entries[i] = e
		default:
			r.index[e.Name] = len(r.entries)
			r.entries = append(r.entries, e)
		}
	}
	return nil
}

func (r *fileReader) readImport(e propfile.Entry) {
	file, err := rc.Expand(e.Import, r.lookup)
	file = path.Join("/", file)
	key := file + " " + e.Filter
	switch {
	case err != nil:
	case slices.Contains(r.open, file):
		err = errors.New("it is already being read, so the imports form a cycle")
	case len(r.open) > maxImportDepth:
		err = errors.New("imports nest more than 32 deep")
	case !slices.Contains(r.seen, key):
		r.seen = append(r.seen, key)
		err = r.read(file, e.Filter)
	}
	if err != nil {
		r.diagnostics = append(r.diagnostics, source.Warningf(e.Pos, "cannot import %s: %v", e.Import, err))
	}
}

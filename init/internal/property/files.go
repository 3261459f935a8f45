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
	for _, partition := range []string{"/system_ext", "/system_dlkm", "/vendor", "/vendor_dlkm", "/odm_dlkm", "/odm", "/product"} {
		files = append(files, partition+"/default.prop", partition+"/build.prop", partition+"/etc/build.prop")
	}
	return files
}

// LoadFiles reads the prop files that have not been read yet. It is called
// again as partitions are mounted.
func (s *Store) LoadFiles(t *loop.Task) {
	r := &fileReader{store: s, seen: slices.Clone(s.loaded), place: map[string]int{}}
	if t.Do(func() error {
		for _, file := range DefaultFiles() {
			r.top(file, "")
		}
		r.top("/factory/factory.prop", "ro.*")
		if r.lookup("ro.debuggable") == "1" {
			r.top("/data/local.prop", "")
		}
		return nil
	}) != nil {
		return
	}
	s.loaded = r.seen
	for _, d := range r.diagnostics {
		s.report.Diagnose(d)
	}
	for _, e := range r.entries {
		if strings.HasPrefix(e.Name, "ctl.") || s.acts[e.Name] != nil {
			s.report.Warnf(e.Pos, "%s acts when it is set, so a prop file cannot set it", e.Name)
		} else if s.check(e.Name, e.Value) == nil {
			line := s.report.Emit(report.Event{Kind: report.Source, Pos: e.Pos, Name: e.Name})
			var err error
			s.report.Because(line, func() { err = s.put(nil, e.Name, e.Value, loaded) })
			if err != nil {
				s.report.Errorf(e.Pos, "cannot set %s, or the properties after it: %v", e.Name, err)
				break
			}
		}
	}
	s.deriveLock()
}

// fileReader gathers entries off the loop.
type fileReader struct {
	store       *Store
	seen, open  []string
	entries     []propfile.Entry
	place       map[string]int // of each name in entries
	diagnostics []source.Diagnostic
}

func (r *fileReader) lookup(name string) string {
	value, set := r.store.Lookup(name)
	if i, ok := r.place[name]; ok && (!set || !strings.HasPrefix(name, "ro.")) {
		return r.entries[i].Value
	}
	return value
}

func (r *fileReader) top(file, filter string) {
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
		return errors.New("it is larger than the limit of 4 MiB")
	} else if err != nil {
		return err
	}
	r.open = append(r.open, file)
	defer func() { r.open = r.open[:len(r.open)-1] }()
	entries, diagnostics := propfile.Parse(file, data)
	r.diagnostics = append(r.diagnostics, diagnostics...)
	r.diagnostics = append(r.diagnostics, setting.CheckFile(entries)...)
	for _, e := range entries {
		i, known := r.place[e.Name]
		switch {
		case e.Import != "":
			if filter == "" { // a filtered file could escape its filter otherwise
				r.follow(e)
			}
		case !propfile.Matches(filter, e.Name) || (e.Optional && r.lookup(e.Name) != ""):
		case known:
			r.entries[i] = e
		default:
			r.place[e.Name] = len(r.entries)
			r.entries = append(r.entries, e)
		}
	}
	return nil
}

func (r *fileReader) follow(e propfile.Entry) {
	file, err := rc.Expand(e.Import, r.lookup)
	file = path.Join("/", file)
	key := file + " " + e.Filter
	switch {
	case err != nil:
	case slices.Contains(r.open, file):
		err = errors.New("it imports this file in turn")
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

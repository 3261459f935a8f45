package property

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	sdkProperty = "ro.build.version.sdk"
	// lastFlatSDK is Android 4.3.
	lastFlatSDK = 18
	// newFlatPath holds the flat area until it is complete.
	newFlatPath = proparea.Path + ".new"
)

// share is a kind of property. Init's own kinds may take only a part of the flat area.
type share int

const (
	rootShare share = iota
	// stateShare is init.svc.*, for which old programs wait.
	stateShare
	// extraShare is what init reports, and Android of that age did not.
	extraShare
	shareCount
)

func shareOf(name string) share {
	if strings.HasPrefix(name, "init.svc.") {
		return stateShare
	}
	for _, prefix := range [...]string{"init.ready.", "ro.boottime.", "sys.net.", "dev.mnt.", setting.PropertyPrefix} {
		if strings.HasPrefix(name, prefix) {
			return extraShare
		}
	}
	return rootShare
}

func (s share) limit() int {
	return [shareCount]int{rootShare: proparea.FlatCapacity, stateShare: 256, extraShare: 128}[s]
}

// flatArea is a second copy of the properties, for the C library of Android up to 4.3. It takes
// the trie's path, which 4.3 opens. The trie moves aside and stays complete, so Moonrise's own
// clients see every property, and those that have mapped it notice nothing.
type flatArea struct {
	trie *area

	file   system.Area
	writer *proparea.FlatWriter
	names  []string // of the records, in order
	used   [shareCount]int
	// placed says that the file is at its path, and current that it agrees with the table.
	placed, current bool
	// failed is set by an error that more room in /dev will not cure.
	failed bool

	warnedUnwritten, warnedFull, warnedLong bool
}

// decidesLayout reports whether wantsFlat reads a property.
func decidesLayout(name string) bool {
	return name == sdkProperty || name == setting.PropertyPrefix+"property_area"
}

func wantsFlat(p setting.Properties) bool {
	sdk, err := strconv.Atoi(p.Get(sdkProperty))
	old := err == nil && sdk > 0 && sdk <= lastFlatSDK
	return setting.FlatArea.GetOr(p, old)
}

// chooseLayout starts the flat area if the root needs it. It then stays, since programs have it mapped.
func (s *Store) chooseLayout() { s.chooseLayoutBy(s) }

func (s *Store) chooseLayoutBy(p setting.Properties) {
	if s.flat == nil && wantsFlat(p) {
		s.flat = &flatArea{trie: &s.area}
		s.flat.catchUp()
	}
}

// PreviewLayout chooses the area's layout by the prop files that have not been loaded yet, and sets
// no property. An old root mounts /system, and may start its programs, long before it loads them.
func (s *Store) PreviewLayout(t *loop.Task) {
	if s.flat != nil || s.Get(sdkProperty) != "" {
		return
	}
	r := &fileReader{store: s, seen: slices.Clone(s.loadedFiles), index: map[string]int{}}
	if err := t.Do(r.readAll); err == nil {
		s.chooseLayoutBy(preview{r})
	}
}

// preview is the properties as they will be after a reader's files are loaded.
type preview struct{ reader *fileReader }

func (p preview) Get(name string) string { return p.reader.lookup(name) }

// resumeFlat takes over the previous binary's file, whose records are names.
func (s *Store) resumeFlat(names []string) {
	s.flat = &flatArea{trie: &s.area}
	if file, err := s.sys.MapArea(proparea.Path, proparea.FlatSize, true); err == nil {
		s.flat.file = file
		s.flat.placed = true
	}
	for _, name := range names {
		s.flat.used[shareOf(name)]++
	}
	s.flat.names = names
	s.flat.catchUp()
}

// set copies a change that the table already has.
func (f *flatArea) set(name, value string) {
	if f.current {
		if guarded(func() error { return f.put(name, value) }) == nil {
			return
		}
		f.warnf("another program has truncated or overwritten %s; init writes it again", proparea.Path)
	}
	f.catchUp()
}

// catchUp makes the file agree with the table. If /dev is full, the next set tries again.
func (f *flatArea) catchUp() {
	if f.failed {
		return
	}
	err := f.write()
	if err == nil && !f.placed {
		err = f.place()
	}
	f.current = err == nil
	f.failed = err != nil && !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, proparea.ErrDamaged)
	if err != nil && !f.warnedUnwritten {
		f.warnf("cannot write the flat property area, which programs of Android 4.3 or older need: %v", err)
	}
	f.warnedUnwritten = err != nil
}

// write reserves the whole file, so that a /dev that fills up later does not affect it.
func (f *flatArea) write() (err error) {
	sys, table := f.trie.sys, f.trie.table
	if f.file.Memory == nil {
		f.file, err = sys.MapArea(newFlatPath, proparea.FlatSize, false)
		if err != nil {
			return err
		}
	}
	if err := f.file.Reserve(0, proparea.FlatSize); err != nil {
		return err
	}
	get := func(name string) string {
		value, _ := table.lookup(name)
		return value
	}
	return guarded(func() (err error) {
		f.writer, err = proparea.WriteFlat(f.file.Memory, sys.Wake, f.names, get)
		if err != nil {
			return err
		}
		for name, value := range table.all() {
			if f.writer.Has(name) {
				continue
			}
			if err := f.put(name, value); err != nil {
				return err
			}
		}
		return nil
	})
}

// place moves the trie aside, and gives its path to the flat area.
func (f *flatArea) place() error {
	if !f.trie.moved {
		err := f.trie.sys.MoveArea(proparea.Path, proparea.TriePath)
		if err != nil && !system.Missing(err) {
			return err
		}
		f.trie.moved = true
	}
	err := f.trie.sys.MoveArea(newFlatPath, proparea.Path)
	f.placed = err == nil
	return err
}

// put sets a property, or leaves it out if it does not fit. It fails only if the area is damaged.
func (f *flatArea) put(name, value string) error {
	if f.writer.Has(name) {
		return f.writer.Set(name, value)
	}
	kind := shareOf(name)
	err := proparea.ErrFull
	if f.used[kind] < kind.limit() {
		err = f.writer.Set(name, value)
	}
	const unseen = "programs of Android 4.3 or older cannot read %.100s, or later properties like it: "
	switch {
	case err == nil:
		f.used[kind]++
		f.names = append(f.names, name)
	case errors.Is(err, proparea.ErrDamaged):
		return err
	case kind == extraShare: // no old program looks for it
	case errors.Is(err, proparea.ErrFull) && !f.warnedFull:
		f.warnedFull = true
		f.warnf(unseen+"the flat property area has no room for it; use fewer properties", name)
	case errors.Is(err, proparea.ErrTooLong) && !f.warnedLong:
		f.warnedLong = true
		f.warnf(unseen+"they need a name of at most 31 bytes and a value of at most 91", name)
	}
	return nil
}

func (f *flatArea) warnf(format string, args ...any) {
	f.trie.report.Warnf(source.Pos{}, format, args...)
}

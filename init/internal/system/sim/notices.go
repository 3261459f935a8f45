package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// notices is the state of [system.Notices].
type notices struct {
	clockWatches []*clockWatch
	fileWatches  []*fileWatch
}

type clockWatch struct{ set func() }

// fileWatch compares what a path leads to at each turn, so no kind of change can pass it by.
type fileWatch struct {
	path    string
	notify  func(system.PathNotice)
	file    version
	entries map[string]version
}

// version changes when a file is written or replaced. It is zero for a missing file.
type version struct{ id, writes uint64 }

func (n *node) version() version { return version{n.id, n.writes} }

// OnClockSet implements [system.Notices].
func (s *System) OnClockSet(set func()) (cancel func(), err error) {
	if err := s.fault("OnClockSet", ""); err != nil {
		return nil, err
	}
	w := &clockWatch{set}
	s.clockWatches = append(s.clockWatches, w)
	return func() {
		w.set = func() {}
		s.clockWatches = slices.DeleteFunc(s.clockWatches, func(other *clockWatch) bool { return other == w })
	}, nil
}

// SetWallClock makes the wall clock jump. The monotonic clock does not notice.
func (s *System) SetWallClock(date time.Time) {
	s.wallShift += date.Sub(s.WallClock())
	for _, w := range s.clockWatches {
		s.ready = append(s.ready, func() { w.set() })
	}
}

// EnvironmentZone implements [system.Notices]. The desktop's environment says nothing about the device.
func (*System) EnvironmentZone() *time.Location { return nil }

// WatchPath implements [system.Notices].
func (s *System) WatchPath(path string, notify func(system.PathNotice)) (cancel func()) {
	w := &fileWatch{path: path, notify: notify}
	first := system.PathNotice{Kind: system.PathWatched}
	if err := s.fault("WatchPath", path); err != nil {
		first = system.PathNotice{Kind: system.PathFailed, Err: err}
	} else {
		w.file, w.entries = s.versions(path)
		s.fileWatches = append(s.fileWatches, w)
	}
	s.ready = append(s.ready, func() { w.notify(first) })
	return func() {
		w.notify = func(system.PathNotice) {}
		s.fileWatches = slices.DeleteFunc(s.fileWatches, func(other *fileWatch) bool { return other == w })
	}
}

func (s *System) versions(path string) (file version, entries map[string]version) {
	at, err := s.resolve(path, true, false)
	if err != nil || at.node == nil || at.checkFile() != nil {
		return version{}, nil
	}
	if at.node.is(system.TypeDir) {
		entries = map[string]version{}
		for name, n := range s.children(at.node) {
			entries[name] = n.version()
		}
	}
	return at.node.version(), entries
}

// noticeChanges queues a notice of each change. As on Linux, the notice of a write
// comes before the end of the call that wrote.
func (s *System) noticeChanges() {
	var found []func()
	for _, w := range s.fileWatches {
		file, entries := s.versions(w.path)
		changed := []string{""}
		if file == w.file {
			changed = changedEntries(w.entries, entries)
		}
		w.file, w.entries = file, entries
		for _, name := range changed {
			found = append(found, func() { w.notify(system.PathNotice{Kind: system.PathChanged, Entry: name}) })
		}
	}
	if found != nil {
		s.ready = append(found, s.ready...)
	}
}

func changedEntries(before, after map[string]version) []string {
	if maps.Equal(before, after) {
		return nil
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return before[name] == after[name] })
}

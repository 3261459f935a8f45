package system

import "time"

// Notices tells of what others do to the clock and to files. Its methods return at
// once and belong to the loop. Nothing wakes init while nothing changes.
type Notices interface {
	// OnClockSet has Wait deliver set after each step of the wall clock, and after a suspend.
	OnClockSet(set func()) (cancel func(), err error)
	// WatchPath follows an absolute path, which need not exist, through links and mounts.
	// Wait delivers PathWatched once, and then the changes. One change may come several times.
	WatchPath(path string, notify func(PathNotice)) (cancel func())
	// EnvironmentZone returns the time zone that TZ names in init's environment, or nil.
	EnvironmentZone() *time.Location
}

// PathNotice is news of a path that is watched.
type PathNotice struct {
	Kind PathNoticeKind
	// Entry is the name that has changed in the folder at the path. It is empty if the
	// change is to the path itself, or if the kernel has lost the details.
	Entry string
	// Err is set for PathFailed.
	Err error
}

// PathNoticeKind is the sort of a [PathNotice].
type PathNoticeKind uint8

// The kinds of notice.
const (
	// PathWatched says that the watch is in place. What changed earlier is not told.
	PathWatched PathNoticeKind = iota
	// PathChanged says that the file was written, made, removed or replaced, or one of its entries was.
	PathChanged
	// PathFailed says that changes may be missed from here on. It may come in place of PathWatched.
	PathFailed
)

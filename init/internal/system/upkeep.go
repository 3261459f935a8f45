package system

import "time"

// Upkeep is the calls with which init prepares an ordinary Linux root. Like those of
// [Files], they may block, and they refuse the links of other users.
type Upkeep interface {
	// SetClock sets the wall clock.
	SetClock(date time.Time) error
	// Random fills data with the best that the kernel has now. It never waits for entropy.
	Random(data []byte) error
	// EditLocked lets edit change the bytes of a file, under the lock that glibc takes
	// on utmp. They are written back if edit returns true.
	EditLocked(path string, limit int, edit func(data []byte) bool) error
	// Attribute returns an extended attribute, or nil if the file does not have it.
	Attribute(path, name string) ([]byte, error)
	SetAttribute(path, name string, value []byte) error
}

// DefaultMountSource is the source of a mount that only stands in until the root's files make their own.
const DefaultMountSource = "moonrise"

package safemode

import (
	"errors"
	"path"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxBootCount is where the count stops.
const maxBootCount = 1_000_000

// counterFiles is the file operations that the counter needs.
type counterFiles interface {
	Stat(path string) (system.FileInfo, error)
	Lstat(path string) (system.FileInfo, error)
	ReadFile(path string, limit int) ([]byte, error)
	ReplaceFile(path string, data []byte) error
	OverwriteFile(path string, data []byte) error
	ZeroFile(path string, size int64) error
	SyncDirs(dir string) error
}

// counter is the file that counts the boots since the last good one. Its methods block.
//
// The count is a decimal number. On a disk that has no free block for that, it is the
// length of a file of NUL bytes.
type counter struct {
	sys    counterFiles
	path   string
	locate func() (system.Location, error)
}

// bootCount is what a counter held, and on which filesystem.
type bootCount struct {
	failed int // the boots before this one
	at     system.Location
}

// count adds this boot, or clears the counter if the boot was good. Erased is what
// BeforeMount cleared. It counts again if the mount did not hide that counter.
func (c counter) count(good bool, erased bootCount) (found bootCount, err error) {
	found.at, err = c.locate()
	if err != nil {
		return found, err
	}
	if _, err := c.sys.Stat(path.Dir(c.path)); err != nil {
		return found, err
	}
	if good {
		return found, c.write(0)
	}
	found.failed = c.read()
	if found.at == erased.at {
		found.failed = max(found.failed, erased.failed)
	}
	return found, c.write(found.failed + 1)
}

func (c counter) read() int {
	data, _ := c.sys.ReadFile(c.path, maxBootCount) // a counter that cannot be read starts again
	if strings.Trim(string(data), "\x00") == "" {
		return len(data)
	}
	text, _ := source.Decode(c.path, data) // a person may have written it
	count, _ := strconv.Atoi(strings.TrimSpace(text))
	return min(max(count, 0), maxBootCount)
}

// write returns once the count is on the disk.
func (c counter) write(count int) error {
	count = min(count, maxBootCount)
	old, statErr := c.sys.Lstat(c.path)
	text := strconv.Itoa(count) + "\n"
	err := c.sys.ReplaceFile(c.path, []byte(text))
	if diskFull(err) && old.Size <= maxBootCount {
		// Blank lines cover a longer number, so that one write makes the whole change.
		text += strings.Repeat("\n", max(int(old.Size)-len(text), 0))
		err = c.sys.OverwriteFile(c.path, []byte(text))
	}
	if diskFull(err) {
		err = c.sys.ZeroFile(c.path, int64(count))
	}
	if err == nil && statErr != nil {
		return c.sys.SyncDirs(path.Dir(c.path)) // the folder may be as new as the file
	}
	return err
}

func diskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

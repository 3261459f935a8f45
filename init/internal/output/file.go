package output

import (
	"fmt"
	"path"
	"strconv"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxPending bounds what waits for a slow disk; past it, lines are counted and lost.
const maxPending = 512 << 10

// file is a log file that is written aside, one batch at a time.
type file struct {
	pending [][]byte // lines
	size    int
	lost    int
	writing bool
	failing bool // its fault has been reported
}

// Writing reports whether any file has lines that are not written yet.
func (b *Store) Writing() bool {
	for _, f := range b.files {
		if f.writing {
			return true
		}
	}
	return false
}

func (b *Store) write(o Options, text string) {
	f := b.files[o.File]
	if f == nil {
		f = &file{}
		b.files[o.File] = f
	}
	if f.size >= maxPending {
		f.lost++
		return
	}
	line := b.sys.WallClock().UTC().AppendFormat(nil, "2006-01-02T15:04:05.000Z ")
	line = append(append(line, text...), '\n')
	f.pending, f.size = append(f.pending, line), f.size+len(line)
	if !f.writing {
		f.writing = true
		b.loop.Post(func() { b.flush(f, o) })
	}
}

func (b *Store) flush(f *file, o Options) {
	lines := f.pending
	if f.lost > 0 {
		lines = append(lines, fmt.Appendf(nil, "%d lines lost: the disk fell behind\n", f.lost))
	}
	f.pending = nil
	f.size = 0
	f.lost = 0
	loop.OffLoop(b.loop, func() (struct{}, error) { return struct{}{}, b.store(o, lines) }, func(_ struct{}, err error) {
		if err != nil && !f.failing {
			b.report.Errorf(source.Pos{}, "cannot write the log %s: %v", o.File, err)
		}
		f.failing = err != nil
		f.writing = len(f.pending) > 0
		if f.writing {
			b.flush(f, o)
		}
		b.Written.Notify()
	})
}

// store runs off the loop. Under a mount point that failed, a log would fill the
// root filesystem, and be hidden at the next boot.
func (b *Store) store(o Options, lines [][]byte) error {
	if b.Mounts != nil {
		if err := b.Mounts.CheckMounted(b.sys, o.File); err != nil {
			return err
		}
	}
	return appendLines(b.sys, o, lines)
}

// appendLines fills the file up to its size, rotates it, and goes on.
func appendLines(files system.Files, o Options, lines [][]byte) error {
	size, err := files.AppendFile(o.File, nil)
	if system.Missing(err) {
		err = system.MkdirAll(files, path.Dir(o.File), 0o755)
	}
	for err == nil && len(lines) > 0 {
		var batch []byte
		for len(lines) > 0 && (size+int64(len(batch)+len(lines[0])) <= o.FileSize || (size == 0 && batch == nil)) {
			batch, lines = append(batch, lines[0]...), lines[1:]
		}
		_, err = files.AppendFile(o.File, batch)
		if err == nil && len(lines) > 0 {
			size, err = 0, rotate(files, o)
		}
	}
	return err
}

func rotate(files system.Files, o Options) error {
	if o.Keep == 0 {
		return files.Remove(o.File)
	}
	for n := o.Keep; n > 1; n-- {
		_ = files.Rename(o.File+"."+strconv.Itoa(n-1), o.File+"."+strconv.Itoa(n)) // it may not exist yet
	}
	return files.Rename(o.File, o.File+".1")
}

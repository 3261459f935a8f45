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

// file is a log file that is written off the loop, one batch at a time.
type file struct {
	pending [][]byte // lines
	size    int
	lost    int
	writing bool
	failing bool // its fault has been reported
}

// Writing reports whether any file has lines that are not written yet.
func (st *Store) Writing() bool {
	for _, f := range st.files {
		if f.writing {
			return true
		}
	}
	return false
}

func (st *Store) write(o Options, text string) {
	f := st.files[o.File]
	if f == nil {
		f = &file{}
		st.files[o.File] = f
	}
	if f.size >= maxPending {
		f.lost++
		return
	}
	line := st.sys.WallClock().UTC().AppendFormat(nil, "2006-01-02T15:04:05.000Z ")
	line = append(append(line, text...), '\n')
	f.pending = append(f.pending, line)
	f.size += len(line)
	if !f.writing {
		f.writing = true
		st.loop.Post(func() { st.flush(f, o) })
	}
}

func (st *Store) flush(f *file, o Options) {
	lines := f.pending
	if f.lost > 0 {
		lines = append(lines, fmt.Appendf(nil, "%d lines lost: the disk fell behind\n", f.lost))
	}
	f.pending = nil
	f.size = 0
	f.lost = 0
	work := func() (struct{}, error) { return struct{}{}, st.writeLines(o, lines) }
	loop.OffLoop(st.loop, work, func(_ struct{}, err error) {
		if err != nil && !f.failing {
			st.report.Errorf(source.Pos{}, "cannot write the log %s: %v", o.File, err)
		}
		f.failing = err != nil
		f.writing = len(f.pending) > 0
		if f.writing {
			st.flush(f, o)
		}
		st.Written.Notify()
	})
}

// writeLines runs off the loop. Under a mount point that failed, a log would fill the
// root filesystem, and be hidden at the next boot.
func (st *Store) writeLines(o Options, lines [][]byte) error {
	if st.Mounts != nil {
		if err := st.Mounts.CheckMounted(st.sys, o.File); err != nil {
			return err
		}
	}
	return appendLines(st.sys, o, lines)
}

// appendLines fills the file up to its size, rotates it, and goes on.
func appendLines(files Files, o Options, lines [][]byte) error {
	size, err := files.AppendFile(o.File, nil)
	if system.Missing(err) {
		err = system.MkdirAll(files, path.Dir(o.File), 0o755)
	}
	for err == nil && len(lines) > 0 {
		var batch []byte
		for len(lines) > 0 {
			fits := size+int64(len(batch)+len(lines[0])) <= o.FileSize
			firstInFile := size == 0 && batch == nil
			if !fits && !firstInFile {
				break
			}
			batch = append(batch, lines[0]...)
			lines = lines[1:]
		}
		_, err = files.AppendFile(o.File, batch)
		if err == nil && len(lines) > 0 {
			size = 0
			err = rotate(files, o)
		}
	}
	return err
}

func rotate(files Files, o Options) error {
	if o.Keep == 0 {
		return files.Remove(o.File)
	}
	for n := o.Keep; n > 1; n-- {
		_ = files.Rename(o.File+"."+strconv.Itoa(n-1), o.File+"."+strconv.Itoa(n)) // it may not exist yet
	}
	return files.Rename(o.File, o.File+".1")
}

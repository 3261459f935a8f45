package rootfs

import (
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"
)

// readStat fills in the owner and device number, and reports whether the file is a real one.
func readStat(e *Entry, info fs.FileInfo) bool {
	st, ok := info.Sys().(*syscall.Stat_t)
	if ok {
		e.UID, e.GID = st.Uid, st.Gid
		e.Major, e.Minor = unix.Major(uint64(st.Rdev)), unix.Minor(uint64(st.Rdev))
	}
	return ok
}

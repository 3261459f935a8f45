//go:build !linux

package rootfs

import "io/fs"

// readStat reports whether the file is a real one. Another system's owners and
// device numbers would mean nothing to Linux.
func readStat(_ *Entry, info fs.FileInfo) bool { return info.Sys() != nil }

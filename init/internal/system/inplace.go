package system

// InPlace changes a file without making a second one, which a full disk would refuse. Like
// those of [Files], its methods may block. Each creates the file (mode 0600) if need be, and
// returns once the change is on the disk.
type InPlace interface {
	// OverwriteFile writes data over the start of a file, and leaves the rest as it is.
	OverwriteFile(path string, data []byte) error
	// ZeroFile makes a file hold size NUL bytes, for which most filesystems need no block.
	ZeroFile(path string, size int64) error
}

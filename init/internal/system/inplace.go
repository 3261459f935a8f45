package system

// InPlace changes a file without making a second one, which a full disk would refuse. Like
// those of [Files], its methods may block. A change creates the file (mode 0600) if need be, and
// returns once the change is on the disk.
type InPlace interface {
	// ReadStart returns the first size bytes of a file or a disk, or fewer if it is shorter.
	ReadStart(path string, size int) ([]byte, error)
	// OverwriteFile writes data over the start of a file, and leaves the rest as it is.
	OverwriteFile(path string, data []byte) error
	// ZeroFile makes a file hold size NUL bytes, for which most filesystems need no block.
	ZeroFile(path string, size int64) error
}

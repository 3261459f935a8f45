package linux

import (
	"path"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ReadStart implements [system.InPlace].
func (*System) ReadStart(file string, size int) ([]byte, error) {
	fd, err := openNow(file, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer closeFD(fd)
	return readUpTo(fd, size)
}

// readUpTo reads count bytes, or fewer if the file ends.
func readUpTo(fd, count int) ([]byte, error) {
	data := make([]byte, count)
	filled := 0
	for filled < count {
		n, err := read(fd, data[filled:])
		if err != nil {
			return nil, err
		}
		if n == 0 {
			break
		}
		filled += n
	}
	return data[:filled], nil
}

// OverwriteFile implements [system.InPlace].
func (s *System) OverwriteFile(file string, data []byte) error {
	return s.changeInPlace(file, func(fd int) error { return writeAll(fd, data) })
}

// ZeroFile implements [system.InPlace].
func (s *System) ZeroFile(file string, size int64) error {
	return s.changeInPlace(file, func(fd int) error {
		// A file that is all hole only changes its length, so a power cut cannot leave it empty.
		if _, err := unix.Seek(fd, 0, unix.SEEK_DATA); err == nil {
			if err := unix.Ftruncate(fd, 0); err != nil {
				return err
			}
		}
		return unix.Ftruncate(fd, size)
	})
}

func (s *System) changeInPlace(file string, change func(fd int) error) error {
	err := s.labelled(file, system.TypeRegular, func() error {
		return withOutput(file, 0, func(fd int) error {
			if err := change(fd); err != nil {
				return err
			}
			return retry(func() error { return unix.Fsync(fd) })
		})
	})
	if err != nil {
		return err
	}
	return syncDir(path.Dir(file))
}

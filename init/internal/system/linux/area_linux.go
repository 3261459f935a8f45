package linux

import (
	"errors"
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// MapArea implements [system.Descriptors].
func (s *System) MapArea(path string, size int, resume bool) (system.Area, error) {
	flags := unix.O_RDWR | unix.O_NOFOLLOW
	if !resume {
		_ = unix.Unlink(path) // a container's /dev may hold the last boot's
		flags |= unix.O_CREAT | unix.O_EXCL
	}
	fd, err := open(path, flags, 0o444)
	if err != nil {
		return system.Area{}, err
	}
	reader, err := open(path, unix.O_RDONLY|unix.O_NOFOLLOW, 0)
	if err != nil {
		closeFD(fd)
		return system.Area{}, err
	}
	mem, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		closeFD(fd)
		closeFD(reader)
		return system.Area{}, err
	}
	s.area = reader
	reserve := func(offset, length int) error { return reservePages(fd, offset, length) }
	return system.Area{Memory: mem, FD: system.FD(reader), Reserve: reserve}, nil
}

// MoveArea implements [system.Descriptors].
func (*System) MoveArea(from, to string) error { return unix.Rename(from, to) }

func reservePages(fd, offset, length int) error {
	err := retry(func() error { return unix.Fallocate(fd, 0, int64(offset), int64(length)) })
	if !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.ENOSYS) {
		return err
	}
	// Ramfs cannot reserve, and has no limit either. The file only has to be long enough.
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil || st.Size >= int64(offset+length) {
		return err
	}
	return unix.Ftruncate(fd, int64(offset+length))
}

// Wake implements [system.Descriptors].
func (*System) Wake(word *uint32) {
	const futexWake = 1
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWake, math.MaxInt32)
}

package quick

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

func result(r, _ uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(r), nil
}

// Read reads from a non-blocking descriptor.
func Read(fd int, p []byte) (int, error) {
	data := unsafe.Pointer(unsafe.SliceData(p))
	return result(unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(data), uintptr(len(p))))
}

// Write writes to a non-blocking descriptor.
func Write(fd int, p []byte) (int, error) {
	data := unsafe.Pointer(unsafe.SliceData(p))
	return result(unix.RawSyscall(unix.SYS_WRITE, uintptr(fd), uintptr(data), uintptr(len(p))))
}

// Close closes a descriptor that holds nothing for a disk.
func Close(fd int) { _, _, _ = unix.RawSyscall(unix.SYS_CLOSE, uintptr(fd), 0, 0) }

// Fcntl is fcntl with an integer argument.
func Fcntl(fd, command, arg int) (int, error) {
	return result(unix.RawSyscall(unix.SYS_FCNTL, uintptr(fd), uintptr(command), uintptr(arg)))
}

// Poll returns how many events an epoll set has now.
func Poll(epoll int, events []unix.EpollEvent) int {
	n, _ := result(unix.RawSyscall6(unix.SYS_EPOLL_PWAIT,
		uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0))
	return n
}

// Cached reports whether the kernel can find path in its caches alone, which
// Linux can tell from 5.12.
func Cached(path string) bool {
	const resolveCached = 0x20
	name, err := unix.BytePtrFromString(path)
	if err != nil {
		return false
	}
	how := unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: resolveCached}
	cwd := unix.AT_FDCWD
	fd, err := result(unix.RawSyscall6(unix.SYS_OPENAT2,
		uintptr(cwd), uintptr(unsafe.Pointer(name)), uintptr(unsafe.Pointer(&how)), unsafe.Sizeof(how), 0, 0))
	if err == nil {
		Close(fd)
	}
	return err == nil
}

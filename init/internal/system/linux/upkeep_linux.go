package linux

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SetClock implements [system.Upkeep].
func (*System) SetClock(date time.Time) error {
	spec, err := unix.TimeToTimespec(date)
	if err != nil {
		return err
	}
	return unix.ClockSettime(unix.CLOCK_REALTIME, &spec)
}

// Random implements [system.Upkeep].
func (*System) Random(data []byte) error {
	if n, _ := unix.Getrandom(data, unix.GRND_INSECURE); n == len(data) {
		return nil
	}
	fd, err := openNow("/dev/urandom", unix.O_RDONLY) // before Linux 5.6
	if err != nil {
		return err
	}
	defer closeFD(fd)
	n, err := read(fd, data)
	if err == nil && n < len(data) {
		return unix.EIO
	}
	return err
}

// EditLocked implements [system.Upkeep].
func (*System) EditLocked(path string, limit int, edit func(data []byte) bool) error {
	fd, err := openNow(path, unix.O_RDWR|unix.O_NOFOLLOW)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	if err := lockBriefly(fd); err != nil {
		return err
	}
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return err
	}
	if st.Size > int64(limit) {
		return system.ErrTooLarge
	}
	data := make([]byte, st.Size)
	n, err := unix.Pread(fd, data, 0)
	if err != nil || !edit(data[:n]) {
		return err
	}
	return writeAll(fd, data[:n])
}

// lockBriefly gives up after a second, since any user who can read a file can hold a lock on it.
func lockBriefly(fd int) (err error) {
	for range 50 {
		err = unix.FcntlFlock(uintptr(fd), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
		if !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EACCES) {
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	return err
}

// Attribute implements [system.Upkeep].
func (*System) Attribute(path, name string) (value []byte, err error) {
	err = withAttributes(path, func(fd int) error {
		buffer := make([]byte, 4096)
		n, err := unix.Fgetxattr(fd, name, buffer)
		if err == nil {
			value = buffer[:n]
		}
		return err
	})
	if errors.Is(err, unix.ENODATA) {
		return nil, nil
	}
	return value, err
}

// SetAttribute implements [system.Upkeep].
func (*System) SetAttribute(path, name string, value []byte) error {
	return withAttributes(path, func(fd int) error { return unix.Fsetxattr(fd, name, value, 0) })
}

func withAttributes(path string, use func(fd int) error) error {
	fd, err := openNow(path, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NOCTTY)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	return use(fd)
}

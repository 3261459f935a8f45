package linux

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ioctlAt makes a request whose argument is a pointer.
func ioctlAt(fd int, request uintptr, argument unsafe.Pointer) error {
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument))
	return asError(errno)
}

// OpenUevents implements [system.Devices].
func (*System) OpenUevents() (system.FD, error) {
	const kernelGroup = 1 // udev repeats them to group 2
	const kind = unix.SOCK_DGRAM | unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
	fd, err := unix.Socket(unix.AF_NETLINK, kind, unix.NETLINK_KOBJECT_UEVENT)
	if err != nil {
		return system.NoFD, err
	}
	err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: kernelGroup})
	if err != nil {
		closeFD(fd)
	}
	return descriptor(fd, err)
}

// SetUeventBuffer implements [system.Devices].
func (*System) SetUeventBuffer(uevents system.FD, size int) error {
	if unix.SetsockoptInt(int(uevents), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) == nil {
		return nil
	}
	return unix.SetsockoptInt(int(uevents), unix.SOL_SOCKET, unix.SO_RCVBUF, size)
}

// ReceiveUevent implements [system.Devices]. The kernel fills in the sender's
// port, and no process can have port 0.
func (*System) ReceiveUevent(uevents system.FD, p []byte) (int, error) {
	n, from, err := unix.Recvfrom(int(uevents), p, unix.MSG_TRUNC)
	sender, _ := from.(*unix.SockaddrNetlink)
	switch {
	case errors.Is(err, unix.ENOBUFS):
		return 0, system.ErrLost
	case err != nil:
		return 0, err
	case sender == nil || sender.Pid != 0 || sender.Groups == 0:
		return 0, system.ErrForged
	case n > len(p):
		return 0, system.ErrTooLarge
	}
	return n, nil
}

// keyBits has a bit for each key. All of Moonrise's targets are little-endian.
type keyBits [system.MaxKey/8 + 1]byte

func (b *keyBits) has(code uint16) bool { return code <= system.MaxKey && b[code/8]>>(code%8)&1 != 0 }

// The requests of evdev, from linux/input.h.
const (
	evdevHeldKeys = 2<<30 | unsafe.Sizeof(keyBits{})<<16 | 'E'<<8 | 0x18 // EVIOCGKEY
	evdevAllKeys  = 2<<30 | unsafe.Sizeof(keyBits{})<<16 | 'E'<<8 | 0x21 // EVIOCGBIT(EV_KEY)
	evdevSetMask  = 1<<30 | 16<<16 | 'E'<<8 | 0x93                       // EVIOCSMASK
)

// OpenKeys implements [system.Devices].
func (*System) OpenKeys(path string, wanted []uint16) (system.FD, error) {
	fd, err := openNow(path, unix.O_RDONLY)
	if err != nil {
		return system.NoFD, err
	}
	var all keyBits
	if err := ioctlAt(fd, evdevAllKeys, unsafe.Pointer(&all)); err != nil || !slices.ContainsFunc(wanted, all.has) {
		closeFD(fd)
		return system.NoFD, err
	}
	// A touch screen with a button is not to wake init at every stroke.
	types := uint64(1 << unix.EV_KEY)
	mask := struct {
		kind, size uint32
		bits       *uint64
		_          uint32 // the upper half of the pointer, where that has 32 bits
	}{size: 8, bits: &types}
	_ = ioctlAt(fd, evdevSetMask, unsafe.Pointer(&mask)) // it came with Linux 4.4
	return system.FD(fd), nil
}

// ReadKeys implements [system.Devices].
func (*System) ReadKeys(keys system.FD) (found []system.Key, err error) {
	const (
		stamp      = 2 * int(unsafe.Sizeof(uintptr(0))) // two longs
		size       = stamp + 8
		synDropped = 3
		repeat     = 2
	)
	var buf [32 * size]byte
	n, err := unix.Read(int(keys), buf[:])
	for event := range slices.Chunk(buf[:max(n, 0)], size) {
		order := binary.NativeEndian
		kind := order.Uint16(event[stamp:])
		code := order.Uint16(event[stamp+2:])
		value := order.Uint32(event[stamp+4:])
		if kind == unix.EV_SYN && code == synDropped {
			return nil, system.ErrLost
		}
		if kind == unix.EV_KEY && value != repeat {
			found = append(found, system.Key{Code: code, Down: value != 0})
		}
	}
	return found, err
}

// HeldKeys implements [system.Devices].
func (*System) HeldKeys(keys system.FD) (held []uint16, err error) {
	var bits keyBits
	err = ioctlAt(int(keys), evdevHeldKeys, unsafe.Pointer(&bits))
	for code := range uint16(system.MaxKey + 1) {
		if bits.has(code) {
			held = append(held, code)
		}
	}
	return held, err
}

// OpenWatchdog implements [system.Devices].
func (*System) OpenWatchdog(path string, timeout time.Duration) (system.FD, time.Duration, error) {
	return OpenWatchdog(path, timeout)
}

// OpenWatchdog is [system.Devices.OpenWatchdog], for watchdogd too.
func OpenWatchdog(path string, timeout time.Duration) (system.FD, time.Duration, error) {
	fd, err := open(path, unix.O_WRONLY, 0)
	if err != nil {
		return system.NoFD, 0, err
	}
	seconds := int32((timeout + time.Second - 1) / time.Second)
	known := seconds != 0 && ioctlAt(fd, unix.WDIOC_SETTIMEOUT, unsafe.Pointer(&seconds)) == nil
	if !known {
		known = ioctlAt(fd, unix.WDIOC_GETTIMEOUT, unsafe.Pointer(&seconds)) == nil
	}
	if !known || seconds < 1 {
		seconds = 1 // it has started and its timeout is unknown, so assume the shortest
	}
	return system.FD(fd), time.Duration(seconds) * time.Second, nil
}

// ReadEntropy implements [system.Devices].
func (*System) ReadEntropy(path string, p []byte) error {
	fd, err := open(path, unix.O_RDONLY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	for len(p) > 0 {
		n, err := read(fd, p)
		if err != nil {
			return err
		}
		if n == 0 {
			return unix.ENODATA
		}
		p = p[n:]
	}
	return nil
}

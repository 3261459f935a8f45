package linux

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// backlog is cut to net.core.somaxconn by the kernel.
const backlog = 4096

// Open implements [system.Descriptors].
func (*System) Open(path string, write bool) (system.FD, error) {
	flags := unix.O_RDONLY
	if write {
		flags = unix.O_RDWR
	}
	return descriptor(openNow(path, flags))
}

func descriptor(fd int, err error) (system.FD, error) {
	if err != nil {
		return system.NoFD, err
	}
	return system.FD(fd), nil
}

// firstHighFD is where long-lived descriptors start. A new child copies only the
// numbers below it.
const firstHighFD = 256

func (s *System) moveHigh(fd int) int {
	if !s.grown.Load() {
		return fd
	}
	moved, err := quick.Fcntl(fd, unix.F_DUPFD_CLOEXEC, firstHighFD)
	if err != nil {
		return fd
	}
	quick.Close(fd)
	return moved
}

// growTable enlarges the descriptor table once, ahead of need. In a process with
// threads, each enlargement makes its caller wait for milliseconds.
func (s *System) growTable() {
	defer s.grown.Store(true)
	if far, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_DUPFD_CLOEXEC, 4000); err == nil {
		closeFD(far)
	}
}

// Pipe implements [system.Descriptors].
func (s *System) Pipe() (r, w system.FD, err error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return system.NoFD, system.NoFD, err
	}
	_, _ = quick.Fcntl(ends[0], unix.F_SETFL, unix.O_NONBLOCK) // cannot fail on a new pipe
	// Opening /dev/stderr checks the pipe's mode, and the child may be any user or
	// become one. The only way to a pipe is /proc/PID/fd, which has its own guard.
	_, _, _ = unix.RawSyscall(unix.SYS_FCHMOD, uintptr(ends[0]), 0o666, 0) // the descriptor works regardless
	return system.FD(s.moveHigh(ends[0])), system.FD(ends[1]), nil
}

func inet(addr netip.AddrPort) (family int, sa unix.Sockaddr) {
	if addr.Addr().Is4() {
		return unix.AF_INET, &unix.SockaddrInet4{Port: int(addr.Port()), Addr: addr.Addr().As4()}
	}
	return unix.AF_INET6, &unix.SockaddrInet6{Port: int(addr.Port()), Addr: addr.Addr().As16()}
}

// Bind implements [system.Descriptors].
func (s *System) Bind(spec system.Socket) (system.FD, error) {
	family := unix.AF_UNIX
	var addr unix.Sockaddr
	if spec.Path == "" {
		family, addr = inet(spec.Addr)
	}
	flags := unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
	if spec.ForChild {
		flags = unix.SOCK_CLOEXEC
	}
	fd, err := s.socket(family, int(spec.Type)|flags, spec.Label)
	if err != nil {
		return system.NoFD, err
	}
	if spec.Path == "" {
		err = cmp.Or(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), unix.Bind(fd, addr))
	} else {
		err = bindPath(fd, spec)
	}
	if err == nil && spec.PassCred {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PASSCRED, 1)
	}
	if err == nil && spec.Listen {
		err = unix.Listen(fd, backlog)
	}
	if err != nil {
		closeFD(fd)
		return system.NoFD, err
	}
	return system.FD(s.moveHigh(fd)), nil
}

func (s *System) socket(family, kind int, label string) (int, error) {
	if label != "" {
		const attr = "/proc/thread-self/attr/sockcreate"
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if err := s.WriteFile(attr, []byte(label)); err != nil {
			return -1, fmt.Errorf("cannot use the label %s: %w", label, err)
		}
		defer s.WriteFile(attr, []byte{0}) //nolint:errcheck // whoever may set it may clear it
	}
	return unix.Socket(family, kind, 0)
}

func bindPath(fd int, spec system.Socket) error {
	// The file takes the socket's mode, so it is never open wider than asked.
	if err := unix.Fchmod(fd, spec.Mode&0o700); err != nil {
		return err
	}
	return inFolder(spec.Path, func(w *walk) error {
		// Programs read the address back, so it must be the path itself. All else goes
		// through the checked folder: a swap cannot make init remove or give away a file.
		addr := &unix.SockaddrUnix{Name: spec.Path}
		err := unix.Bind(fd, addr)
		if errors.Is(err, unix.EADDRINUSE) && unix.Unlinkat(w.dir, w.name, 0) == nil {
			err = unix.Bind(fd, addr)
		}
		if err != nil {
			return err
		}
		w.foreign = nil // the folder has passed, and the new file is still root's
		err = w.change(spec.Path, func(f *heldFile) error { return shareSocket(f, spec) })
		if err != nil {
			_ = unix.Unlinkat(w.dir, w.name, 0)
		}
		return err
	})
}

// shareSocket gives a new socket its owner and its mode.
func shareSocket(f *heldFile, spec system.Socket) error {
	if !info(&f.stat).Is(system.TypeSocket) {
		return errChanged
	}
	if spec.UID != 0 || spec.GID != 0 {
		if err := f.chown(spec.UID, spec.GID); err != nil {
			return err
		}
	}
	if spec.Mode&^0o700 == 0 {
		return nil
	}
	return f.chmod(spec.Mode)
}

// Accept implements [system.Descriptors].
func (*System) Accept(listener system.FD) (system.FD, system.Peer, error) {
	const flags = unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
	r, _, errno := unix.RawSyscall6(unix.SYS_ACCEPT4, uintptr(listener), 0, 0, flags, 0, 0)
	if errno != 0 {
		return system.NoFD, system.Peer{}, errno
	}
	cred, err := unix.GetsockoptUcred(int(r), unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		closeFD(int(r))
		return system.NoFD, system.Peer{}, err
	}
	return system.FD(r), peer(cred), nil
}

// peer reports init's own user as root. In a container that user may be another, and
// can already signal init and every service.
func peer(c *unix.Ucred) system.Peer {
	p := system.Peer{PID: int(c.Pid), UID: c.Uid, GID: c.Gid}
	if p.UID != 0 && int(p.UID) == unix.Geteuid() {
		p.UID = 0
	}
	return p
}

// PeerGroups implements [system.Descriptors].
func (*System) PeerGroups(conn system.FD) []uint32 {
	for size := uint32(64 * 4); ; {
		groups := make([]uint32, size/4)
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(conn), unix.SOL_SOCKET, unix.SO_PEERGROUPS,
			uintptr(unsafe.Pointer(&groups[0])), uintptr(unsafe.Pointer(&size)), 0)
		if errno == 0 {
			return groups[:size/4]
		}
		if errno != unix.ERANGE { // which comes with the size that is needed
			return nil
		}
	}
}

// Dial implements [system.Descriptors].
func (*System) Dial(addr netip.AddrPort) (system.FD, error) {
	family, sa := inet(addr)
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return system.NoFD, err
	}
	if err := unix.Connect(fd, sa); err != nil && !errors.Is(err, unix.EINPROGRESS) {
		closeFD(fd)
		return system.NoFD, err
	}
	return system.FD(fd), nil
}

// DialResult implements [system.Descriptors].
func (*System) DialResult(conn system.FD) error {
	errno, err := unix.GetsockoptInt(int(conn), unix.SOL_SOCKET, unix.SO_ERROR)
	if err == nil && errno != 0 {
		return unix.Errno(errno)
	}
	return err
}

// Read implements [system.Descriptors].
func (*System) Read(fd system.FD, p []byte) (int, error) {
	return quick.Read(int(fd), p)
}

// Write implements [system.Descriptors].
func (*System) Write(fd system.FD, p []byte) (int, error) {
	return quick.Write(int(fd), p)
}

// Receive implements [system.Descriptors].
func (*System) Receive(fd system.FD, p []byte) (int, system.Peer, error) {
	// With room for the credentials alone, the kernel closes any descriptors
	// that a sender attached, instead of handing them to init.
	control := make([]byte, unix.CmsgSpace(unix.SizeofUcred))
	n, size, flags, _, err := unix.Recvmsg(int(fd), p, control, unix.MSG_DONTWAIT|unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return 0, system.Peer{}, err
	}
	messages, _ := unix.ParseSocketControlMessage(control[:size])
	if len(messages) == 0 {
		return 0, system.Peer{}, unix.EBADMSG
	}
	cred, err := unix.ParseUnixCredentials(&messages[0])
	if err != nil {
		return 0, system.Peer{}, err
	}
	if flags&unix.MSG_TRUNC != 0 {
		return 0, peer(cred), system.ErrTooLarge
	}
	return n, peer(cred), nil
}

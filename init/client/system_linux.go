package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func exists(path string) bool { return unix.Access(path, unix.F_OK) == nil }

func mapArea(path string) ([]byte, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return nil, err
	}
	if st.Mode&0o022 != 0 {
		return nil, errors.New("others can write to it")
	}
	return unix.Mmap(fd, 0, int(st.Size), unix.PROT_READ, unix.MAP_SHARED)
}

const (
	futexWait = 0
	futexWake = 1
)

// wait sleeps while *word is old, for at most limit if that is not 0.
func wait(word *uint32, old uint32, limit time.Duration) {
	var timeout *unix.Timespec
	if limit != 0 {
		timeout = new(unix.NsecToTimespec(int64(limit)))
	}
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWait,
		uintptr(old), uintptr(unsafe.Pointer(timeout)), 0, 0)
}

func wake(word *uint32) {
	_, _, _ = unix.Syscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWake, math.MaxInt32)
}

// conn is a blocking socket, which answers sooner than one under Go's poller.
// The end of its context shuts it down.
type conn struct {
	ctx  context.Context
	stop func() bool

	mu sync.Mutex // prevents a shutdown of fd after it is closed and reused
	fd int
}

func dial(ctx context.Context, path string) (*conn, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot make a socket: %w", err)
	}
	c := &conn{ctx: ctx, fd: fd}
	c.stop = context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		_ = unix.Shutdown(c.fd, unix.SHUT_RDWR) // it may be closed by now
	})
	address := &unix.SockaddrUnix{Name: path}
	err = unix.Connect(fd, address)
	for errors.Is(err, unix.EINTR) {
		err = unix.Connect(fd, address)
	}
	err = cmp.Or(ctx.Err(), err)
	if err != nil {
		c.close()
		return nil, fmt.Errorf("cannot reach init at %s: %w", path, err)
	}
	return c, nil
}

func (c *conn) close() {
	c.stop()
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = unix.Close(c.fd) // nothing is buffered
	c.fd = -1
}

// explain prefers the context's error, since a cancelled context makes the socket fail too.
func (c *conn) explain(err error) error { return cmp.Or(c.ctx.Err(), err) }

func (c *conn) Read(p []byte) (int, error) {
	for {
		n, err := unix.Read(c.fd, p)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case (n == 0 && len(p) > 0) || errors.Is(err, unix.ECONNRESET):
			return 0, io.EOF
		default:
			return max(n, 0), err
		}
	}
}

func (c *conn) Write(p []byte) (int, error) {
	for sent := 0; sent < len(p); {
		n, err := unix.SendmsgN(c.fd, p[sent:], nil, nil, unix.MSG_NOSIGNAL)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return sent, err
		}
		sent += n
	}
	return len(p), nil
}

package linux

import (
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// poller is one epoll set, which Go's own poller watches in turn. The loop thus
// sleeps as a goroutine and not in a system call, so that on a board with one
// core, work off the loop starts at once and on the same thread.
type poller struct {
	epoll   int
	file    *os.File
	raw     syscall.RawConn
	events  [64]unix.EpollEvent
	pending int
	poll    func(uintptr) bool
	until   time.Duration // the deadline that file has, or 0

	watches []watch // by descriptor
	serial  int32

	signals
	workers

	wakeFD int // an eventfd by which other goroutines wake the loop
	mu     sync.Mutex
	posted []func()
}

type watch struct {
	ready  func()
	serial int32 // tells this watch from an earlier one of the same number
}

func newPoller() (*poller, error) {
	p := &poller{workers: newWorkers()}
	p.catch()

	var err error
	p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	err = unix.SetNonblock(p.epoll, true)
	if err != nil {
		return nil, err
	}
	p.file = os.NewFile(uintptr(p.epoll), "epoll")
	p.raw, err = p.file.SyscallConn()
	if err != nil {
		return nil, err
	}
	p.wakeFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, err
	}
	p.poll = func(uintptr) bool {
		p.pending = quick.Poll(p.epoll, p.events[:])
		return p.pending > 0
	}
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(p.wakeFD)}
	return p, unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, p.wakeFD, &event)
}

func (p *poller) wait(now, until time.Duration, dispatch func(func())) {
	p.pending = 0
	if until <= now {
		p.poll(0)
	} else {
		if until != p.until {
			p.until = until
			setReadTimeout(p.file, min(until-now, longestTimeout))
		}
		if p.raw.Read(p.poll) != nil { // the one error is that the time is up
			p.until = 0
		}
	}
	woken := false
	for _, e := range p.events[:p.pending] {
		if int(e.Fd) == p.wakeFD {
			woken = true
		} else if w := p.watches[e.Fd]; w.ready != nil && w.serial == e.Pad {
			dispatch(w.ready)
		}
	}
	// Signals come last: what a child wrote is read before its death is seen.
	if woken {
		var count [8]byte
		_, _ = quick.Read(p.wakeFD, count[:])
		p.mu.Lock()
		posted := p.posted
		p.posted = nil
		p.mu.Unlock()
		for _, f := range posted {
			dispatch(f)
		}
	}
}

// post hands f to the loop from any goroutine.
func (p *poller) post(f func()) {
	p.mu.Lock()
	p.posted = append(p.posted, f)
	first := len(p.posted) == 1
	p.mu.Unlock()
	if first {
		one := [8]byte{1}
		_, _ = quick.Write(p.wakeFD, one[:]) // the counter cannot overflow
	}
}

// Watch implements [system.Descriptors].
func (p *poller) Watch(fd system.FD, interest system.Interest, ready func()) error {
	if grow := int(fd) + 1 - len(p.watches); grow > 0 {
		p.watches = append(p.watches, make([]watch, grow)...)
	}
	op := unix.EPOLL_CTL_ADD
	if p.watches[fd].ready != nil {
		op = unix.EPOLL_CTL_MOD
	}
	p.serial++
	e := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd), Pad: p.serial}
	switch interest {
	case system.Writable:
		e.Events = unix.EPOLLOUT
	case system.ReadableOrWritable:
		e.Events |= unix.EPOLLOUT
	case system.Changed:
		// Not EPOLLPRI: the kernel reports that only once, and Go's own poller would take it.
		e.Events |= unix.EPOLLET
	case system.Readable:
	}
	if err := unix.EpollCtl(p.epoll, op, int(fd), &e); err != nil {
		return err
	}
	p.watches[fd] = watch{ready, p.serial}
	return nil
}

// Unwatch implements [system.Descriptors].
func (p *poller) Unwatch(fd system.FD) {
	if int(fd) < len(p.watches) && p.watches[fd].ready != nil {
		p.watches[fd] = watch{}
		_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, int(fd), nil) // it is in the set
	}
}

// Close implements [system.Descriptors].
func (p *poller) Close(fd system.FD) {
	if fd != system.NoFD {
		// A child that has not reached exec holds a copy, which would keep the
		// descriptor in the set.
		p.Unwatch(fd)
		quick.Close(int(fd))
	}
}

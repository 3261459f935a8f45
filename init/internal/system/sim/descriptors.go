package sim

import (
	"net/netip"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// pipe is a stream of bytes in one direction.
type pipe struct {
	data             []byte
	readers, writers int
	// sizes divides the data, if it is datagrams.
	sizes []int
	// hear, if set, takes what is written.
	hear func([]byte)
	// failure is for the next read.
	failure error
}

type datagram struct {
	data []byte
	from system.Peer
}

// descriptor is an open file of any sort; the fields of other sorts stay empty.
type descriptor struct {
	fd       system.FD
	in, out  *pipe
	address  string
	backlog  []*descriptor
	messages []datagram
	peer     system.Peer
	groups   []uint32
	dialled  error

	interest system.Interest
	watcher  func()
}

type descriptors struct {
	fds     map[system.FD]*descriptor
	watched []*descriptor // in the order that they were watched
	bound   map[string]*descriptor
	nextFD  system.FD
	areas   map[string][]byte // by path
}

func (d *descriptor) satisfied() bool {
	writes := d.interest == system.Writable || d.interest == system.ReadableOrWritable
	if writes || len(d.backlog) > 0 || len(d.messages) > 0 {
		return true
	}
	return d.in != nil && (len(d.in.data) > 0 || d.in.writers == 0 || d.in.failure != nil)
}

func (s *System) readyWatches() (ready []*descriptor) {
	for _, d := range s.watched {
		if d.satisfied() {
			ready = append(ready, d)
		}
	}
	return ready
}

// open gives d a number, unless a fault prevents it.
func (s *System) open(call, subject string, d *descriptor) (system.FD, error) {
	if err := s.fault(call, subject); err != nil {
		return system.NoFD, err
	}
	return s.number(d), nil
}

func (s *System) number(d *descriptor) system.FD {
	s.nextFD++
	d.fd = s.nextFD
	s.fds[d.fd] = d
	return d.fd
}

// OpenDescriptors counts the descriptors that are open.
func (s *System) OpenDescriptors() int { return len(s.fds) }

// Open implements [system.Descriptors]. The file never becomes readable.
func (s *System) Open(path string, _ bool) (system.FD, error) {
	return s.open("Open", path, &descriptor{})
}

// Pipe implements [system.Descriptors].
func (s *System) Pipe() (r, w system.FD, err error) {
	p := &pipe{readers: 1, writers: 1}
	r, err = s.open("Pipe", "", &descriptor{in: p})
	if err != nil {
		return system.NoFD, system.NoFD, err
	}
	return r, s.number(&descriptor{out: p}), nil
}

// MemoryFile implements [system.Processes].
func (s *System) MemoryFile(data []byte) (system.FD, error) {
	return s.open("MemoryFile", "", &descriptor{in: &pipe{data: slices.Clone(data), readers: 1}})
}

// Bind implements [system.Descriptors].
func (s *System) Bind(socket system.Socket) (system.FD, error) {
	d := &descriptor{address: socket.Path}
	if socket.Path == "" {
		d.address = socket.Addr.String()
	} else {
		file := &node{mode: system.TypeSocket | socket.Mode, uid: socket.UID, gid: socket.GID}
		if err := s.create("Bind", socket.Path, file, true); err != nil {
			return system.NoFD, err
		}
	}
	fd, err := s.open("Bind", d.address, d)
	if err == nil {
		s.bound[d.address] = d
	}
	return fd, err
}

// Connect is a client's side of a connection to a path or an address.
func (s *System) Connect(address string, as system.Peer, groups ...uint32) (system.FD, error) {
	listener := s.bound[address]
	if listener == nil {
		return system.NoFD, syscall.ECONNREFUSED
	}
	up, down := &pipe{readers: 1, writers: 1}, &pipe{readers: 1, writers: 1}
	listener.backlog = append(listener.backlog, &descriptor{in: up, out: down, peer: as, groups: groups})
	return s.number(&descriptor{in: down, out: up}), nil
}

// SendTo implements [system.Datagrams]. It is also how a client sends a datagram.
func (s *System) SendTo(address string, from system.Peer, data []byte) error {
	socket := s.bound[address]
	if socket == nil {
		return syscall.ECONNREFUSED
	}
	socket.messages = append(socket.messages, datagram{slices.Clone(data), from})
	return nil
}

// Accept implements [system.Descriptors].
func (s *System) Accept(listener system.FD) (system.FD, system.Peer, error) {
	l := s.fds[listener]
	if len(l.backlog) == 0 {
		return system.NoFD, system.Peer{}, syscall.EAGAIN
	}
	conn := l.backlog[0]
	fd, err := s.open("Accept", l.address, conn)
	if err == nil {
		l.backlog = l.backlog[1:]
	}
	return fd, conn.peer, err
}

// PeerGroups implements [system.Descriptors].
func (s *System) PeerGroups(conn system.FD) []uint32 { return s.fds[conn].groups }

// Dial implements [system.Descriptors]. Every port is taken to answer.
func (s *System) Dial(addr netip.AddrPort) (system.FD, error) {
	return s.open("Dial", addr.String(), &descriptor{dialled: s.fault("DialResult", addr.String())})
}

// DialResult implements [system.Descriptors].
func (s *System) DialResult(conn system.FD) error { return s.fds[conn].dialled }

// Read implements [system.Descriptors].
func (s *System) Read(fd system.FD, p []byte) (int, error) {
	if err := s.fault("Read", ""); err != nil {
		return 0, err
	}
	in := s.fds[fd].in
	if in != nil && in.failure != nil {
		defer func() { in.failure = nil }()
		return 0, in.failure
	}
	if in == nil || (len(in.data) == 0 && in.writers > 0) {
		return 0, syscall.EAGAIN
	}
	return in.take(p), nil
}

// Receive implements [system.Descriptors].
func (s *System) Receive(fd system.FD, p []byte) (int, system.Peer, error) {
	d := s.fds[fd]
	if len(d.messages) == 0 {
		return 0, system.Peer{}, syscall.EAGAIN
	}
	m := d.messages[0]
	d.messages = d.messages[1:]
	if len(m.data) > len(p) {
		copy(p, m.data)
		return 0, m.from, system.ErrTooLarge
	}
	return copy(p, m.data), m.from, s.fault("Receive", d.address)
}

// Write implements [system.Descriptors].
func (s *System) Write(fd system.FD, p []byte) (int, error) {
	if err := s.fault("Write", ""); err != nil {
		return 0, err
	}
	if out := s.fds[fd].out; out != nil {
		if out.readers == 0 {
			return 0, syscall.EPIPE
		}
		if out.hear != nil {
			out.hear(p)
		} else {
			out.data = append(out.data, p...)
		}
	}
	return len(p), nil
}

// Watch implements [system.Descriptors].
func (s *System) Watch(fd system.FD, interest system.Interest, ready func()) error {
	if err := s.fault("Watch", ""); err != nil {
		return err
	}
	d := s.fds[fd]
	if d.watcher == nil {
		s.watched = append(s.watched, d)
	}
	d.interest, d.watcher = interest, ready
	return nil
}

// Unwatch implements [system.Descriptors].
func (s *System) Unwatch(fd system.FD) {
	if d := s.fds[fd]; d != nil && d.watcher != nil {
		d.watcher = nil
		s.watched = slices.DeleteFunc(s.watched, func(x *descriptor) bool { return x == d })
	}
}

// Close implements [system.Descriptors]. Closing twice would, on Linux, close
// somebody else's descriptor, so here it is a fault.
func (s *System) Close(fd system.FD) {
	if fd == system.NoFD {
		return
	}
	d := s.fds[fd]
	if d == nil {
		panic("a descriptor was closed twice")
	}
	s.Unwatch(fd)
	delete(s.fds, fd)
	if d.in != nil {
		d.in.readers--
	}
	if d.out != nil {
		d.out.writers--
	}
	if s.bound[d.address] == d {
		delete(s.bound, d.address)
	}
	for _, waiting := range d.backlog {
		s.Close(s.number(waiting))
	}
}

// MapArea implements [system.Descriptors].
func (s *System) MapArea(path string, size int, resume bool) (system.Area, error) {
	if s.AreaSize != 0 {
		size = min(size, s.AreaSize)
	}
	if s.areas == nil {
		s.areas = map[string][]byte{}
	}
	if !resume || s.areas[path] == nil {
		s.areas[path] = make([]byte, size)
	}
	fd, err := s.open("MapArea", path, &descriptor{})
	if err != nil {
		return system.Area{}, err
	}
	return system.Area{Memory: s.areas[path], FD: fd, Reserve: s.reserveArea}, nil
}

// MoveArea implements [system.Descriptors].
func (s *System) MoveArea(from, to string) error {
	if s.areas[from] == nil {
		return syscall.ENOENT
	}
	s.areas[to] = s.areas[from]
	delete(s.areas, from)
	return nil
}

// Wake implements [system.Descriptors].
func (*System) Wake(*uint32) {}

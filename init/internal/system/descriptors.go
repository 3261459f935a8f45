package system

import "net/netip"

// FD is an open descriptor. It is closed in children unless it is passed to
// them, and keeps its number across a re-exec.
type FD int

// NoFD is the absence of a descriptor. Init's own standard input is never
// handled as an FD, so the zero value can mean this.
const NoFD FD = 0

// Interest is what a watcher waits for.
type Interest uint8

// A hang-up or an error satisfies every interest.
const (
	Readable Interest = 1 + iota
	Writable
	// Changed is for a kernel file that can always be read, such as the table of mounts.
	// It is satisfied once for each change, and may be once at the start.
	Changed
	ReadableOrWritable
)

// Descriptors is input and output that never blocks: a call that would block
// returns EAGAIN.
type Descriptors interface {
	// Open opens a device or a kernel file, for reading or for writing too.
	Open(path string, write bool) (FD, error)
	// Pipe returns a reading end for init and a writing end for a child.
	Pipe() (r, w FD, err error)
	// Bind makes a socket. A stale file at its path is replaced.
	Bind(s Socket) (FD, error)
	Accept(listener FD) (FD, Peer, error)
	// PeerGroups returns the supplementary groups of a connection's peer.
	PeerGroups(conn FD) []uint32
	// Dial starts a TCP connection. Once it is Writable, DialResult tells how it went.
	Dial(addr netip.AddrPort) (FD, error)
	DialResult(conn FD) error

	// Read returns 0 and no error at the end of the stream.
	Read(fd FD, p []byte) (int, error)
	// Receive reads a datagram from a socket bound with PassCred. One that
	// does not fit p is dropped with ErrTooLarge.
	Receive(fd FD, p []byte) (int, Peer, error)
	Write(fd FD, p []byte) (int, error)

	// Watch has Wait deliver ready for as long as fd satisfies the interest.
	// It replaces any earlier watch of fd.
	Watch(fd FD, interest Interest, ready func()) error
	Unwatch(fd FD)
	// Close ends any watch too. It ignores NoFD.
	Close(fd FD)

	// MapArea maps the file that holds the property area, making it anew
	// unless resume is set.
	MapArea(path string, size int, resume bool) (Area, error)
	// MoveArea renames the file of an area. Its mappings and descriptors stay valid.
	MoveArea(from, to string) error
	// Wake wakes all who wait on a word of the mapped area.
	Wake(word *uint32)
}

// Watcher is the part of [Descriptors] that waits for a descriptor.
type Watcher interface {
	Watch(fd FD, interest Interest, ready func()) error
	Unwatch(fd FD)
}

// Area is the mapped file of the property area. A new one is empty, so no part of
// its memory may be touched before it is reserved.
type Area struct {
	Memory []byte
	// FD is a read-only descriptor of the file.
	FD FD
	// Reserve gives storage to a part of the file, which grows to hold it.
	Reserve func(offset, length int) error
}

// SocketType is Linux's number for a type of socket.
type SocketType int

// The types of socket.
const (
	Stream    SocketType = 1
	Datagram  SocketType = 2
	SeqPacket SocketType = 5
)

// Socket describes a socket to bind: at Path, or else at Addr.
type Socket struct {
	Type SocketType
	Addr netip.AddrPort

	Path     string
	Mode     uint32
	UID, GID uint32
	Label    string // SELinux context

	Listen   bool
	PassCred bool
	// ForChild leaves the socket blocking, as programs expect it.
	ForChild bool
}

// Peer is who is at the other end of a socket, as the kernel reports it.
type Peer struct {
	PID      int
	UID, GID uint32
}

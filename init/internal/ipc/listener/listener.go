// Package listener accepts clients on one of init's sockets and gives each a
// task of its own, so that a slow, silent or greedy client delays nobody.
package listener

import (
	"errors"
	"maps"
	"path"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// Patience is how long a client has to send its request.
	Patience = 2 * time.Second
	// sendTimeout is how long it has to read the answer.
	sendTimeout = 10 * time.Second

	// Connections are capped for each user, and for all but root together, so
	// that root always gets through.
	maxPerUser = 64
	maxNonRoot = 512
	maxRoot    = 1024

	maxRequest = 256 << 10

	// pauseTimeout is how long a slow client may keep others in the backlog.
	pauseTimeout = 500 * time.Millisecond

	// At most maxLoggedRefusals refusals are logged in each logPeriod.
	maxLoggedRefusals = 20
	logPeriod         = 10 * time.Second
)

// System is the part of the system that a server uses.
type System interface {
	system.Watcher
	system.DirMaker
	system.FileReader
	Bind(s system.Socket) (system.FD, error)
	Accept(listener system.FD) (system.FD, system.Peer, error)
	Read(fd system.FD, p []byte) (int, error)
	Write(fd system.FD, p []byte) (int, error)
	Close(fd system.FD)
}

// Server serves one listening socket.
type Server struct {
	// FD is the socket, to be kept across a re-exec.
	FD system.FD
	// Changed is notified when a connection ends.
	Changed loop.Waiters

	loop   *loop.Loop
	sys    System
	report *report.Reporter
	handle func(*Conn)

	byUser         map[uint32][]*Conn // oldest first
	nonRoot        int
	retry          *loop.Timer
	paused         bool
	pausedAt       time.Duration
	logPeriodStart time.Duration // when the current period of refusals began
	logBudget      int

	holders  []*Conn        // of a part of a budget, oldest first
	released map[uint32]int // how often each connected user has given a part back
	room     loop.Waiters
}

// Bind makes a socket that anyone may connect to.
func Bind(sys System, file string) (system.FD, error) {
	if err := system.MkdirAll(sys, path.Dir(file), 0o755); err != nil {
		return system.NoFD, err
	}
	return sys.Bind(system.Socket{Type: system.Stream, Path: file, Mode: 0o666, Listen: true})
}

// New returns a server for a bound socket. Clients wait until Resume is called.
func New(l *loop.Loop, sys System, r *report.Reporter, fd system.FD, handle func(*Conn)) *Server {
	return &Server{
		FD: fd, loop: l, sys: sys, report: r, handle: handle,
		byUser: map[uint32][]*Conn{}, released: map[uint32]int{},
	}
}

// Resume accepts clients.
func (s *Server) Resume() {
	s.paused = false
	if s.FD == system.NoFD {
		return
	}
	if err := s.sys.Watch(s.FD, system.Readable, s.accept); err != nil {
		s.backOff()
	}
}

// Pause leaves new clients waiting in the socket's backlog.
func (s *Server) Pause() {
	s.retry.Stop()
	s.sys.Unwatch(s.FD)
	if !s.paused {
		s.paused = true
		s.pausedAt = s.loop.Now()
	}
}

// DropSlow drops the clients that have neither finished their request nor taken
// their answer, once a pause has lasted long enough for that.
func (s *Server) DropSlow() {
	if !s.paused || s.loop.Now()-s.pausedAt < pauseTimeout {
		return
	}
	for _, uid := range slices.Sorted(maps.Keys(s.byUser)) {
		for _, c := range slices.Clone(s.byUser[uid]) {
			if c.waitingForClient && !c.Lasting {
				c.drop()
			}
		}
	}
}

// backOff is for when init is out of descriptors or memory: the socket stays
// readable, and would spin the loop.
func (s *Server) backOff() {
	s.Pause()
	s.retry = s.loop.After(50*time.Millisecond, s.Resume)
}

// Busy counts the connections that are to be answered, as opposed to streams.
func (s *Server) Busy() (n int) {
	for _, conns := range s.byUser {
		for _, c := range conns {
			if !c.Lasting {
				n++
			}
		}
	}
	return n
}

// accept takes one client in each turn of the loop, so that a flood delays nothing else.
func (s *Server) accept() {
	fd, peer, err := s.sys.Accept(s.FD)
	if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ECONNABORTED) {
		return
	} else if err != nil {
		s.backOff()
		return
	}
	if !s.makeRoom(peer.UID) {
		s.sys.Close(fd)
		return
	}
	c := &Conn{Caller: access.Caller{Peer: peer, Conn: fd}, server: s}
	s.byUser[peer.UID] = append(s.byUser[peer.UID], c)
	if peer.UID != 0 {
		s.nonRoot++
	}
	s.loop.Go(func(t *loop.Task) {
		c.Task = t
		defer func() {
			s.forget(c)
			c.release()
			s.sys.Close(fd)
			s.Changed.Notify()
		}()
		s.handle(c)
	})
}

// makeRoom drops the user's oldest silent connection if the user is at the cap.
func (s *Server) makeRoom(uid uint32) bool {
	conns := s.byUser[uid]
	rootHasRoom := uid == 0 && len(conns) < maxRoot
	userHasRoom := len(conns) < maxPerUser && s.nonRoot < maxNonRoot
	if rootHasRoom || userHasRoom {
		return true
	}
	i := slices.IndexFunc(conns, func(c *Conn) bool { return !c.hasRequest })
	if i >= 0 {
		conns[i].drop()
	}
	return i >= 0
}

func (s *Server) forget(c *Conn) {
	i := slices.Index(s.byUser[c.UID], c)
	if i < 0 {
		return
	}
	s.byUser[c.UID] = slices.Delete(s.byUser[c.UID], i, i+1)
	if c.UID != 0 {
		s.nonRoot--
		if len(s.byUser[c.UID]) == 0 {
			delete(s.byUser, c.UID)
			delete(s.released, c.UID)
		}
	}
}

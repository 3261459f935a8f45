// Package devlog serves /dev/log while no syslog daemon does, and adds each message
// to the output of the service that sent it. It changes no file but that socket.
package devlog

import (
	"errors"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/syslog"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/daemon"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Path is where programs send their messages.
const Path = "/dev/log"

const (
	// maxMessage is where a message is cut.
	maxMessage = 8 << 10
	// batchSize is how many messages are read in one turn of the loop.
	batchSize = 16
	// queueSize is more than the socket holds, with the usual values of net.unix.max_dgram_qlen.
	queueSize = 1024
)

// System is the part of the system interface that the server uses.
type System interface {
	daemon.Files
	system.Watcher
	system.Datagrams
	Bind(s system.Socket) (system.FD, error)
	Receive(fd system.FD, p []byte) (int, system.Peer, error)
	Close(fd system.FD)
	Lstat(path string) (system.FileInfo, error)
	Remove(path string) error
	ParentAndGroup(pid int) (parent, group int, err error)
}

// World is what the server acts through.
type World struct {
	Loop     *loop.Loop
	Sys      System
	Report   *report.Reporter
	Services *service.Supervisor
	Logs     *output.Store
}

// State is what a re-exec hands over.
type State struct {
	Started bool `json:"started,omitempty"`
	// Socket is absent while another program has the path.
	Socket system.FD `json:"socket,omitempty"`
	// Inode is that of the socket's file.
	Inode uint64 `json:"inode,omitempty"`
	// Forward is the socket of a daemon that gets a copy of each message.
	Forward string `json:"forward,omitempty"`
}

// Server owns the socket. It does nothing until Start.
type Server struct {
	World
	State

	buf      []byte
	paused   bool
	closed   bool
	failed   bool // a failure to take the path has been reported
	budget   loop.Budget
	throttle loop.Throttle
	senders  senders
	outbox   outbox
}

// Start takes the path if it is free, and otherwise once it is.
func (s *Server) Start(t *loop.Task, forward string) error {
	if forward != "" {
		s.Forward = forward
	}
	if s.Started || s.closed {
		return nil
	}
	s.Started = true
	err := s.takeIfFree(t)
	s.failed = err != nil
	s.Loop.Go(s.guard)
	return err
}

// Continue goes on from a restored State.
func (s *Server) Continue() {
	if s.Started {
		s.watch()
		s.Loop.Go(s.guard)
	}
}

// Pause leaves messages waiting in the socket.
func (s *Server) Pause() {
	s.paused = true
	if s.Socket != system.NoFD {
		s.Sys.Unwatch(s.Socket)
	}
}

// Resume undoes Pause.
func (s *Server) Resume() {
	s.paused = false
	s.watch()
}

// Close reads the last messages, and gives the path up for good.
func (s *Server) Close() {
	s.closed = true
	if s.Socket == system.NoFD {
		return
	}
	s.receive(queueSize, s.Forward)
	if s.ownsPath() {
		_ = s.Sys.Remove(Path) // a stale socket does no harm
	}
	s.closeSocket()
}

func (s *Server) closeSocket() {
	s.Sys.Close(s.Socket)
	s.Socket = system.NoFD
	s.buf = nil
}

func (s *Server) watch() {
	if s.Socket == system.NoFD || s.paused {
		return
	}
	if err := s.Sys.Watch(s.Socket, system.Readable, s.readable); err != nil {
		s.Loop.After(loop.Window, s.watch)
	}
}

func (s *Server) readable() {
	began := s.Loop.Now()
	cost := s.serve()
	if s.Socket != system.NoFD && s.Loop.Charge(&s.budget, &s.throttle, began, cost, s.watch) {
		s.Sys.Unwatch(s.Socket)
	}
}

// BeforeReap reads what has come, while the kernel can still say whose children sent it.
func (s *Server) BeforeReap() {
	if s.Socket == system.NoFD {
		return
	}
	s.senders.noteMainProcesses(s.Services)
	if !s.paused && !s.budget.Crowded(s.Loop.Now()) {
		s.readable()
	}
}

// serve reads a batch, and returns its cost.
func (s *Server) serve() time.Duration {
	if s.ownsPath() {
		return s.receive(batchSize, s.Forward)
	}
	s.giveWay()
	return 0
}

// receive reads some messages, and sends a copy of each to the given socket, if any.
func (s *Server) receive(most int, forward string) (cost time.Duration) {
	if s.buf == nil {
		s.buf = make([]byte, maxMessage)
	}
	for range most {
		n, peer, err := s.Sys.Receive(s.Socket, s.buf)
		if errors.Is(err, syscall.EAGAIN) {
			break
		}
		note := ""
		if errors.Is(err, system.ErrTooLarge) {
			n = len(s.buf)
			note = " [cut]"
		} else if err != nil {
			return cost + loop.Window // an error that lasts must not keep init busy
		}
		message := syslog.Parse(s.buf[:n])
		name := output.Syslog
		var options output.Options
		if sender := s.findSender(peer, message.Tag); sender != nil {
			name = sender.Name()
			options = sender.Spec().Log
		}
		cost += s.Logs.AddMessage(name, options, []byte(message.String()+note))
		if forward != "" {
			s.forward(forward, peer, s.buf[:n])
		}
	}
	return cost
}

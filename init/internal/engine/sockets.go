package engine

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/engine/control"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// sockets is the servers of the property socket and the control socket.
type sockets struct {
	engine *Engine
	// servers is in the order of State.Sockets. It is empty in a boot that is only a rescue.
	servers []*listener.Server
}

func socketSubsystem(e *Engine) subsystem {
	s := &sockets{engine: e}
	return subsystem{
		open:   s.open,
		start:  s.accept,
		resume: s.accept,
		pause: func() {
			for _, server := range s.servers {
				server.Pause()
				server.DropSlow()
			}
		},
		busy: busyIf(s.busy, "a client has been waiting"),
		save: func(state *State) []system.FD {
			for i, server := range s.servers {
				state.Sockets[i] = server.FD
			}
			return state.Sockets[:]
		},
		restore: func(state *State) { s.makeServers(state.Sockets) },
		stop: func() {
			for _, server := range s.servers {
				server.Pause()
			}
		},
	}
}

func (s *sockets) open() {
	e := s.engine
	var fds [2]system.FD
	for i, file := range [...]string{propwire.SocketPath, protocol.SocketPath} {
		var err error
		fds[i], err = e.bindSocket(file)
		if err != nil {
			e.Report.Errorf(source.Pos{}, "cannot listen on %s: %v", file, err)
		}
	}
	s.makeServers(fds)
}

// makeServers does not accept clients yet.
func (s *sockets) makeServers(fds [2]system.FD) {
	e := s.engine
	controlServer := &control.Server{
		Loop: e.Loop, Sys: e.Sys, Props: e.Props, Services: e.Services, Queue: e.Queue,
		Logs: e.Logs, Timeline: e.Timeline, Access: e.Access, Boot: controlHost{e}, Power: e.powerRequests,
	}
	for i, serve := range [...]func(*listener.Conn){e.Props.Serve, controlServer.Serve} {
		server := listener.New(e.Loop, e.Sys, e.Report, fds[i], func(c *listener.Conn) {
			e.Report.Chain = e.Services.ChainOfClient(c.PID)
			serve(c)
		})
		s.servers = append(s.servers, server)
	}
}

func (s *sockets) accept() {
	for _, server := range s.servers {
		server.Resume()
	}
}

func (s *sockets) busy() bool {
	return slices.ContainsFunc(s.servers, func(server *listener.Server) bool { return server.Busy() > 0 })
}

// controlHost implements [control.Boot].
type controlHost struct{ *Engine }

func (h controlHost) InSafeMode() bool { return h.safeMode.On() }

func (h controlHost) SwitchedOff() []string { return h.Scripts.SwitchedOff() }

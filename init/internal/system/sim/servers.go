package sim

import (
	"cmp"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Server is a program that answers on a socket.
type Server struct {
	// Greeting is sent as soon as a client connects.
	Greeting string
	// Answer is called for each write of the client. After the last answer, the server closes the connection.
	Answer func(request string) (reply string, last bool)
}

// ConnectSocket implements [system.Sockets]. Only a [Server] or one of init's own sockets answers.
func (s *System) ConnectSocket(to system.Socket) (system.FD, error) {
	address := cmp.Or(to.Path, to.Addr.String())
	if to.Path == "" && !s.reaches(to.Addr.Addr()) {
		return system.NoFD, syscall.ENETUNREACH
	}
	if err := s.fault("DialResult", address); err != nil {
		return system.NoFD, err
	}
	var server *Server
	if s.FindServer != nil {
		server = s.FindServer(to.Type, address)
	}
	switch {
	case server != nil:
		return s.number(serve(server, to.Type)), nil
	case to.Type == system.Datagram:
		return s.number(unheardDatagrams()), nil
	case to.Path != "":
		if _, err := s.Stat(to.Path); err != nil {
			return system.NoFD, err
		}
	}
	return s.Connect(address, system.Peer{PID: 1})
}

// serve returns the client's end of a connection to a server.
func serve(server *Server, kind system.SocketType) *descriptor {
	in := &pipe{readers: 1, writers: 1}
	out := &pipe{readers: 1, writers: 1}
	if kind == system.Stream {
		in.data = []byte(server.Greeting)
	}
	out.hear = func(request []byte) {
		reply, last := server.Answer(string(request))
		in.data = append(in.data, reply...)
		switch {
		case kind == system.Datagram && reply != "":
			in.sizes = append(in.sizes, len(reply))
		case kind == system.Stream && last:
			in.writers = 0
			out.readers = 0
		}
	}
	return &descriptor{in: in, out: out}
}

// unheardDatagrams returns a UDP socket that learns only after a send that nothing listens.
func unheardDatagrams() *descriptor {
	in := &pipe{readers: 1, writers: 1}
	out := &pipe{readers: 1, writers: 1, hear: func([]byte) { in.failure = syscall.ECONNREFUSED }}
	return &descriptor{in: in, out: out}
}

// take reads from a pipe: one datagram if it holds those, and else as much as fits.
func (in *pipe) take(p []byte) int {
	size := min(len(p), len(in.data))
	if len(in.sizes) > 0 {
		size = in.sizes[0]
		in.sizes = in.sizes[1:]
	}
	n := copy(p, in.data[:size])
	in.data = in.data[size:]
	return n
}

// Call connects to a socket file as a user, and sends a request.
func (s *System) Call(path string, as system.Peer, request string) (system.FD, error) {
	info, err := s.Stat(path)
	if err != nil {
		return system.NoFD, err
	}
	mayWrite := uint32(0o002)
	if as.UID == info.UID {
		mayWrite = 0o200
	} else if as.GID == info.GID {
		mayWrite = 0o020
	}
	if as.UID != 0 && info.Mode&mayWrite == 0 {
		return system.NoFD, syscall.EACCES
	}
	conn, err := s.Connect(path, as)
	if err == nil {
		s.fds[conn].out.data = []byte(request)
	}
	return conn, err
}

// TakeAll reads all that has come on a connection.
func (s *System) TakeAll(conn system.FD) string {
	in := s.fds[conn].in
	text := string(in.data)
	in.data = nil
	return text
}

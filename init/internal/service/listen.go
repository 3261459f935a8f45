package service

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// openListener is a listen socket, which outlives the runs of its service.
type openListener struct {
	FD   system.FD `json:"fd"`
	Path string    `json:"path,omitempty"`
	// Spec tells whether a new definition still asks for this very socket. It is
	// handed over, so its form is part of the state's.
	Spec string `json:"spec"`
}

// listenSockets opens and closes the sockets of the `listen` option. They are in Service.Listeners.
type listenSockets struct{ s *Service }

// open makes the sockets that the definition asks for, and keeps those that are open already.
func (ls *listenSockets) open() error {
	s := ls.s
	if len(s.spec.Listen) == 0 && len(s.Listeners) == 0 {
		return nil
	}
	old := s.Listeners
	wanted := make([]openListener, len(s.spec.Listen))
	for i, l := range s.spec.Listen {
		key := fmt.Sprintf("%d %s %o %s:%s", l.Type, l.Address(), l.Mode, l.User, l.Group)
		wanted[i] = openListener{Path: l.Path, Spec: key}
		for j := range old {
			if old[j].Spec == key && wanted[i].FD == system.NoFD {
				wanted[i].FD = old[j].FD
				old[j] = openListener{}
			}
		}
	}
	ls.close() // those that are not wanted
	s.Listeners = wanted
	for i, l := range s.spec.Listen {
		if wanted[i].FD != system.NoFD {
			continue
		}
		fd, err := ls.bind(l)
		if err != nil {
			ls.close()
			return fmt.Errorf("cannot listen on %s: %w", l.Address(), err)
		}
		wanted[i].FD = fd
	}
	return nil
}

func (ls *listenSockets) bind(l unit.Listener) (fd system.FD, err error) {
	s := ls.s
	socket := system.Socket{
		Type:     l.Type,
		Addr:     l.Addr,
		Path:     l.Path,
		Mode:     l.Mode,
		Listen:   l.Type != system.Datagram,
		ForChild: true,
	}
	if l.User != "" || l.Group != "" {
		socket.UID, socket.GID, err = s.sup.accounts.owner([]string{cmp.Or(l.User, "0"), cmp.Or(l.Group, "0")})
		if err != nil {
			return system.NoFD, err
		}
	}
	fd, err = s.sup.bind(socket)
	if errors.Is(err, syscall.EAFNOSUPPORT) && l.Addr.Addr() == netip.IPv6Unspecified() {
		// [::] stands for every address, also on a kernel without IPv6.
		socket.Addr = netip.AddrPortFrom(netip.IPv4Unspecified(), l.Addr.Port())
		return s.sup.bind(socket)
	}
	return fd, err
}

// bind makes a socket, and the folders above it.
func (sup *Supervisor) bind(socket system.Socket) (system.FD, error) {
	fd, err := sup.Sys.Bind(socket)
	if socket.Path == "" {
		return fd, err
	}
	if system.Missing(err) {
		if mkdirErr := system.MkdirAll(sup.Sys, path.Dir(socket.Path), 0o755); mkdirErr != nil {
			return fd, err
		}
		fd, err = sup.Sys.Bind(socket)
	}
	if err == nil && sup.Labeller != nil {
		sup.Labeller.Created(socket.Path)
	}
	return fd, err
}

func (ls *listenSockets) close() {
	s := ls.s
	for _, l := range s.Listeners {
		s.sup.Sys.Close(l.FD)
		if l.FD != system.NoFD && l.Path != "" {
			_ = s.sup.Sys.Remove(l.Path) // the service may have removed it
		}
	}
	s.Listeners = nil
}

func (ls *listenSockets) unwatch() {
	s := ls.s
	for _, l := range s.Listeners {
		s.sup.Sys.Unwatch(l.FD)
	}
}

func (ls *listenSockets) watch(traffic func()) error {
	s := ls.s
	for _, l := range s.Listeners {
		if err := s.sup.Sys.Watch(l.FD, system.Readable, traffic); err != nil {
			ls.unwatch()
			return err
		}
	}
	return nil
}

// holdsSockets reports whether the service is on_demand and takes clients.
func (s *Service) holdsSockets() bool { return s.spec.OnDemand && len(s.Listeners) > 0 }

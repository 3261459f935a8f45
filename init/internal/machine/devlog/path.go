package devlog

import (
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/daemon"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file decides who has the path. A syslog daemon removes what is there and then
// binds its own socket. If init bound one between those two steps, the daemon would be deaf.

// vacancy is how long the path must be free before init takes it back.
const vacancy = time.Second

func syslogDaemons() daemon.Programs {
	return daemon.Programs{"rsyslogd", "syslogd", "syslog-ng", "systemd-journald", "metalog", "socklog"}
}

func (s *Server) ownsPath() bool {
	info, err := s.Sys.Lstat(Path)
	if err != nil {
		return !system.Missing(err)
	}
	return info.ID.Inode == s.Inode
}

// pathIsFree reports whether nothing is there, or only a socket that nobody reads.
func (s *Server) pathIsFree() bool {
	info, err := s.Sys.Lstat(Path)
	if err != nil {
		return system.Missing(err)
	}
	return info.Is(system.TypeSocket) && errors.Is(s.Sys.ProbeSocket(Path), syscall.ECONNREFUSED)
}

// giveWay closes a socket that has lost its path. The programs that are still connected
// to it then connect again, to the daemon. That also gets what they have sent meanwhile.
func (s *Server) giveWay() {
	s.receive(queueSize, Path)
	s.closeSocket()
	s.Services.Changed.Notify() // for guard, in case the file was only removed
}

func (s *Server) takeIfFree(t *loop.Task) error {
	if !s.pathIsFree() || syslogDaemons().InServices(s.Services) {
		return nil
	}
	running, err := loop.Get(t, func() (bool, error) { return syslogDaemons().InProcesses(s.Sys), nil })
	if err != nil || running || s.closed || !s.pathIsFree() {
		return err
	}
	s.Socket, err = s.Sys.Bind(system.Socket{Type: system.Datagram, Path: Path, Mode: 0o666, PassCred: true})
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", Path, err)
	}
	info, _ := s.Sys.Lstat(Path) // if it has gone already, ownsPath says so
	s.Inode = info.ID.Inode
	s.outbox.dropFor(Path)
	if labeller := s.Services.Labeller; labeller != nil {
		labeller.Created(Path)
	}
	s.watch()
	return nil
}

// guard looks at the path whenever a service changes or a child ends, which is how daemons come and go.
func (s *Server) guard(t *loop.Task) {
	for !s.closed {
		if s.Socket != system.NoFD && !s.paused && !s.ownsPath() {
			s.giveWay()
		}
		s.flush()
		if s.Socket == system.NoFD && s.pathIsFree() {
			_ = t.Sleep(vacancy) // nothing cancels this task
			if err := s.takeIfFree(t); err != nil && !s.failed {
				s.failed = true
				s.Report.Warnf(source.Pos{}, "%v", err)
			}
		}
		looked := false
		_ = s.Services.Changed.Until(t, system.Forever, func() bool {
			changed := looked
			looked = true
			return changed
		})
	}
}

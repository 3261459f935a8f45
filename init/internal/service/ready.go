package service

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxNotification is the longest sd_notify datagram, as systemd has it.
const maxNotification = 4096

func (s *Service) signalsReadiness() bool { return s.spec.Ready != unit.Readiness{} }

// becomeReady hears that a run is ready. Word from an earlier run is ignored.
func (s *Service) becomeReady(r *run) {
	if s.Run != r || r.Ending != "" || s.Ready {
		return
	}
	if s.State == Starting {
		r.early = true
		return
	}
	r.ReadyAt, r.ReadyBy, r.BeatBy = max(s.sup.Loop.Now(), 1), 0, s.after(s.spec.Watchdog)
	r.heard()
	s.arm()
	s.startHealth(r)
	s.setReady(true)
}

// endChecks stops waiting for a run's readiness and testing its health.
func (s *Service) endChecks(r *run) {
	r.health.Cancel()
	if r.cancelPath != nil {
		r.cancelPath()
	}
	r.health, r.cancelPath = nil, nil
}

// PropertySet is told of every set. A value left by an earlier run is no news,
// so only a set made during a run makes that run ready.
func (sup *Supervisor) PropertySet(name, value string) {
	for _, s := range sup.byProperty[name] {
		if want := s.spec.Ready.Value; s.Run != nil && (want == value || want == "*") {
			s.becomeReady(s.Run)
		}
	}
}

// watchSignals listens on the descriptors through which a run reports.
func (s *Service) watchSignals(r *run) error {
	if r.NotifyFD != system.NoFD {
		if err := s.sup.Sys.Watch(r.NotifyFD, system.Readable, func() { s.readSignals(r) }); err != nil {
			return err
		}
	}
	if r.ReadyFD != system.NoFD {
		return s.sup.Sys.Watch(r.ReadyFD, system.Readable, func() { s.readSignals(r) })
	}
	return nil
}

// readReadyFD looks for the newline of s6's protocol.
func (s *Service) readReadyFD(r *run) (cost time.Duration) {
	if r.ReadyFD == system.NoFD {
		return 0
	}
	buf := make([]byte, maxNotification)
	n, err := s.sup.Sys.Read(r.ReadyFD, buf)
	ready := bytes.IndexByte(buf[:n], '\n') >= 0
	if ready || (n == 0 && !errors.Is(err, syscall.EAGAIN)) {
		s.sup.Sys.Close(r.ReadyFD)
		r.ReadyFD = system.NoFD
	}
	if ready {
		s.becomeReady(r)
	}
	return messageCost
}

// readNotifications takes a bounded number of datagrams from a run's own socket.
func (s *Service) readNotifications(r *run) (cost time.Duration) {
	if r.NotifyFD == system.NoFD {
		return 0
	}
	buf := make([]byte, maxNotification)
	for i := 0; i < 32 && r.NotifyFD != system.NoFD; i++ {
		n, sender, err := s.sup.Sys.Receive(r.NotifyFD, buf)
		if err != nil && !errors.Is(err, system.ErrTooLarge) {
			return max(cost, messageCost)
		}
		cost += costOfMessage(n)
		if n == 0 || !s.owns(r, sender) {
			continue
		}
		for line := range strings.SplitSeq(string(buf[:n]), "\n") {
			s.notified(r, line)
		}
	}
	return cost
}

func (s *Service) notified(r *run, line string) {
	switch key, value, _ := strings.Cut(line, "="); {
	case line == "READY=1" && s.spec.Ready.Notify:
		s.becomeReady(r)
	case line == "WATCHDOG=1" && r.BeatBy != 0:
		r.BeatBy = s.after(s.spec.Watchdog)
		r.heard()
		s.arm()
	case line == "WATCHDOG=trigger" && s.State == Running:
		s.fault("it reported itself stuck")
	case key == "STATUS":
		r.Note = strings.Clone(source.Printable(value[:min(len(value), 200)]))
	}
}

// owns reports whether a sender is a process of the run.
func (s *Service) owns(r *run, sender system.Peer) bool {
	sup := s.sup
	for pid, hops := sender.PID, 0; pid > 1 && hops < 32; hops++ {
		if pid == r.PID {
			return true
		}
		parent, group, err := sup.Sys.Lineage(pid)
		if err != nil && hops == 0 {
			// A helper that has sent its message and been reaped can no longer be
			// traced, but only the service's own user can have reached this socket.
			return sender.UID == r.UID
		}
		if group == r.PID {
			return true
		}
		pid = parent
	}
	return slices.Contains(sup.cgroups.Processes(r.Cgroup), sender.PID)
}

// behaviour tells the simulation how to play the service.
func (s *Service) behaviour(r *run) system.Behaviour {
	b := system.Behaviour{Exits: s.Oneshot}
	if ready := s.spec.Ready; ready.Property != "" {
		b.Ready = func() { s.sup.Props.Publish(ready.Property, strings.Replace(ready.Value, "*", "1", 1)) }
	} else if s.signalsReadiness() {
		b.Ready = func() { s.becomeReady(r) }
	}
	if s.spec.Watchdog > 0 {
		b.Heartbeat, b.HeartbeatEvery = func() { s.notified(r, "WATCHDOG=1") }, s.spec.Watchdog/2
	}
	return b
}

package service

import (
	"bytes"
	"errors"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// maxNotification is the longest sd_notify datagram, as in systemd.
	maxNotification = 4096
	// notificationBatch is how many datagrams init reads before it does other work.
	notificationBatch = 32
	// maxStatusText is how much of a STATUS= line is kept.
	maxStatusText = 200
	// maxAncestors is how many parents of a sender init looks at.
	maxAncestors = 32
)

// notifyReader reads what a run tells init, through sd_notify's socket or s6's ready descriptor.
type notifyReader struct{ s *Service }

// watch has the loop call init when one of those has data.
func (nr *notifyReader) watch(r *run) error {
	s := nr.s
	for _, fd := range [...]system.FD{r.NotifyFD, r.ReadyFD} {
		if fd == system.NoFD {
			continue
		}
		if err := s.sup.Sys.Watch(fd, system.Readable, func() { s.flood.read(r) }); err != nil {
			return err
		}
	}
	return nil
}

// readReadyFD looks for the newline of s6's protocol.
func (nr *notifyReader) readReadyFD(r *run) (cost time.Duration) {
	s := nr.s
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
		s.readiness.markReady(r)
	}
	return messageCost
}

// readSocket takes a bounded number of datagrams from a run's own socket.
func (nr *notifyReader) readSocket(r *run) (cost time.Duration) {
	if r.NotifyFD == system.NoFD {
		return 0
	}
	buf := make([]byte, maxNotification)
	for i := 0; i < notificationBatch && r.NotifyFD != system.NoFD; i++ {
		n, sender, err := nr.s.sup.Sys.Receive(r.NotifyFD, buf)
		if err != nil && !errors.Is(err, system.ErrTooLarge) {
			return max(cost, messageCost)
		}
		cost += costOfMessage(n)
		if n == 0 || !nr.belongsToRun(r, sender) {
			continue
		}
		for line := range strings.SplitSeq(string(buf[:n]), "\n") {
			// Another user's login session may be among its processes.
			isOwner := sender.UID == 0 || sender.UID == r.UID || sender.PID == r.PID
			if pid, ok := strings.CutPrefix(line, "MAINPID="); ok && isOwner {
				nr.s.follower.claim(r, pid)
			}
			nr.handleLine(r, line)
		}
	}
	return cost
}

// handleLine acts on one line of an sd_notify datagram.
func (nr *notifyReader) handleLine(r *run, line string) {
	s := nr.s
	key, value, _ := strings.Cut(line, "=")
	switch {
	case line == "RELOADING=1" && s.Ready:
		r.Reloading = true
		r.reloadNotices++
		s.sup.Changed.Notify()
	case line == "READY=1" && r.Reloading:
		r.Reloading = false
		s.sup.Changed.Notify()
	case line == "READY=1" && s.spec.Ready.Notify:
		s.readiness.markReady(r)
	case line == "WATCHDOG=1" && r.HeartbeatBy != 0:
		r.HeartbeatBy = s.after(s.spec.Watchdog)
		r.metDeadline()
		s.timer.arm()
	case line == "WATCHDOG=trigger" && s.State == Running:
		s.stopper.fail("it reported itself stuck")
	case key == "STATUS":
		text := value[:min(len(value), maxStatusText)]
		r.Note = strings.Clone(source.Printable(text))
	}
}

// belongsToRun reports whether a sender is a process of the run.
func (nr *notifyReader) belongsToRun(r *run, sender system.Peer) bool {
	sup := nr.s.sup
	pid := sender.PID
	for hops := 0; pid > 1 && hops < maxAncestors; hops++ {
		if pid == r.PID {
			return true
		}
		parent, group, err := sup.Sys.ParentAndGroup(pid)
		if err != nil && hops == 0 {
			// A helper that has sent its message and been reaped can no longer be
			// traced, but only the service's own user can have reached this socket.
			return sender.UID == r.UID
		}
		if group == r.PID && r.PID != 0 {
			return true
		}
		pid = parent
	}
	_, isMember := nr.s.member(r, sender.PID)
	return isMember
}

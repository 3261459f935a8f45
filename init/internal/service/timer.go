package service

import (
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// deadlineTimer is a service's one timer. The deadlines themselves are in the saved state.
type deadlineTimer struct {
	s       *Service
	pending *loop.Timer
}

// arm sets the timer for the nearest deadline.
func (dt *deadlineTimer) arm() {
	next := dt.nextDeadline()
	if dt.pending.Due() == next {
		return
	}
	dt.pending.Stop()
	dt.pending = nil
	if next != system.Forever {
		dt.pending = dt.s.sup.Loop.At(next, dt.expire)
	}
}

func (dt *deadlineTimer) nextDeadline() time.Duration {
	s := dt.s
	if r := s.Run; r != nil {
		return earliest(r.ReadyBy, r.HeartbeatBy, r.EndBy, r.KillAt, r.GiveUpAt, r.Helper.deadline())
	}
	if s.State != Restarting {
		return system.Forever
	}
	if s.hooks.task != nil { // onrestart delays the restart
		return max(s.RestartAt, s.Since+hookLimit)
	}
	return earliest(s.RestartAt)
}

// earliest returns the first of the deadlines that are set, or system.Forever.
func earliest(deadlines ...time.Duration) time.Duration {
	first := system.Forever
	for _, deadline := range deadlines {
		if deadline != 0 {
			first = min(first, deadline)
		}
	}
	return first
}

// expire acts on one deadline that has come.
func (dt *deadlineTimer) expire() {
	s := dt.s
	if r := s.Run; r != nil { // if init itself was late, the service's message may be waiting
		s.notify.readSocket(r)
		s.notify.readReadyFD(r)
	}
	now := s.sup.Loop.Now()
	due := func(deadline time.Duration) bool { return deadline != 0 && deadline <= now }
	r := s.Run
	switch {
	case r == nil:
		s.Restarts++
		s.causes.followRestart()
		s.starter.begin()
	case due(r.Helper.deadline()):
		s.helpers.timeOut(r)
	case due(r.ReadyBy) && r.Daemon.starting():
		s.stopper.fail("it was not ready within " + s.spec.ReadyTimeout.String() + ": " + r.Daemon.waitReason())
	case due(r.ReadyBy):
		deadline, given := s.flood.extendDeadline(r, min(s.spec.ReadyTimeout, maxUnthrottled))
		r.ReadyBy = deadline
		if !given {
			s.stopper.fail("it was not ready within " + s.spec.ReadyTimeout.String())
		}
	case due(r.HeartbeatBy):
		deadline, given := s.flood.extendDeadline(r, s.spec.Watchdog)
		r.HeartbeatBy = deadline
		if !given {
			s.stopper.fail("it sent no heartbeat for " + s.spec.Watchdog.String())
		}
	case due(r.EndBy):
		r.EndBy = 0
		s.stopper.stop(timedOut, "its timeout_period is over")
	case due(r.KillAt):
		s.stopper.kill()
	case due(r.GiveUpAt):
		r.GiveUpAt = 0
		s.stopper.giveUp()
	}
	dt.arm()
}

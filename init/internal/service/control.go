package service

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// launchLimit is how long a command waits for a program to begin.
	// If a slow disk delays it for longer, the command goes on without it.
	launchLimit = 2 * time.Second
	// startBatch is how many services a class starts between turns of the loop.
	startBatch = 16
	// maxLaunching is how many children may be launching before a class pauses.
	maxLaunching = 16
)

// Start starts the service, and first what it needs and wants. Args are extra
// arguments, for a oneshot only.
func (s *Service) Start(args []string) error { return s.starter.request(args, map[*Service]bool{}) }

// Launched waits until a service that was just started has begun its program,
// and returns why it could not. It does not wait for before_start.
func (s *Service) Launched(t *loop.Task) error {
	err := s.sup.Changed.Until(t, launchLimit, func() bool {
		return (s.State != Starting || s.preparing()) && (s.Run == nil || s.Run.launchErr == nil)
	})
	if errors.Is(err, loop.ErrCancelled) {
		return err
	}
	return s.lastErr
}

// WaitStarted is Launched for a service that may first have to restart. It also
// fails if the service waits for a need that nothing is starting. It waits for
// before_start, and until the daemon of a forking service has been found.
func (s *Service) WaitStarted(t *loop.Task) error {
	err := s.sup.Changed.Until(t, launchLimit, func() bool {
		return s.State != Restarting || s.RestartAt > s.sup.Loop.Now()
	})
	if errors.Is(err, loop.ErrCancelled) {
		return err
	}
	if s.blockedByNeed() {
		return fmt.Errorf("%s has to wait: %s", s.Name(), s.Reason)
	}
	r := s.Run
	if r == nil || (!r.Preparing && !r.Daemon.starting()) {
		return s.Launched(t)
	}
	t.Waits++
	err = s.sup.Changed.Until(t, system.Forever, func() bool { // ready_timeout ends the run
		return s.Run != r || r.Stuck || (!r.Preparing && !r.Daemon.starting())
	})
	if err != nil {
		return err
	}
	if s.spec.DaemonOptional && s.finished() {
		return nil
	}
	if (r.Preparing || r.Daemon.starting()) && s.lastErr == nil {
		return fmt.Errorf("cannot start %s: %s", s.Name(), cmp.Or(s.Reason, "it was stopped"))
	}
	return s.Launched(t)
}

// WaitStopped waits until a service that was just stopped has ended its run.
func (s *Service) WaitStopped(t *loop.Task) error {
	r := s.Run
	err := s.sup.Changed.Until(t, system.Forever, func() bool { return r == nil || s.Run != r || r.Stuck })
	if err == nil && r != nil && s.Run == r {
		return fmt.Errorf("%s is still stopping: SIGKILL did not end it; it may be blocked in a driver", s.Name())
	}
	return err
}

// WaitEmpty is WaitStopped, and also waits for the processes that a oneshot left.
func (s *Service) WaitEmpty(t *loop.Task) error {
	if err := s.WaitStopped(t); err != nil {
		return err
	}
	err := s.sup.Changed.Until(t, killLimit, func() bool {
		if s.Run != nil || s.keepsLeftovers() {
			return true
		}
		s.exits.removeLeftoverCgroup()
		return s.LeftoverCgroup == ""
	})
	if errors.Is(err, loop.ErrTimeout) {
		return fmt.Errorf("%s left processes that SIGKILL does not end", s.Name())
	}
	return err
}

// Stop stops and disables the service, with all that an earlier run left behind.
func (s *Service) Stop() {
	s.Enabled = false
	s.SkippedByClass = false
	s.stopper.stopWithLeftovers("it was stopped")
}

// disable is Stop for a class. As on Android, the processes that a finished oneshot left keep running.
func (s *Service) disable() {
	s.Enabled = false
	s.SkippedByClass = false
	s.stopper.stop(stopped, "it was stopped")
}

// Reset stops the service, but lets its class start it again.
func (s *Service) Reset() {
	s.SkippedByClass = false
	if s.disabledByDefinition() && !s.DisabledUndone {
		s.Enabled = false
	}
	s.stopper.stop(stopped, "its class was reset")
}

// Restart stops the service if it runs, and starts it. An operator's restart is immediate:
// it does not wait for the restart period.
func (s *Service) Restart(immediate bool) error {
	s.sup.Report.CheckRestart(s.causes.restartPlace())
	if s.State == Restarting && !immediate {
		return nil
	}
	if s.sup.stoppingAll {
		return s.Start(nil) // which refuses
	}
	if s.Run == nil || s.Run.Placeholder {
		// What a oneshot left, and those that depend on it, stop before it runs again.
		if (s.Ready && s.deps.inUse()) || s.hasLeftovers() || s.undoable() {
			s.stopper.stopWithLeftovers("it was asked to restart")
		}
		return s.Start(nil)
	}
	s.Enabled = true
	s.SkippedByClass = false
	s.lastErr = nil
	s.cause = s.sup.Report.Cause
	s.Run.Immediate = s.Run.Immediate || immediate
	if s.Run.EndReason == exited || s.Run.EndReason == faulted {
		s.starter.bringUp(map[*Service]bool{}) // a crash stays a crash
	} else {
		s.stopper.stop(restarted, "it was asked to restart")
	}
	return nil
}

// Enable undoes `disabled`, and starts the service if its class has been started.
func (s *Service) Enable() error {
	s.Enabled = true
	s.DisabledUndone = true
	if s.SkippedByClass {
		return s.Start(nil)
	}
	return nil
}

// SetOneshot overrides the oneshot option of the definition.
func (s *Service) SetOneshot(on bool) { s.Oneshot = on }

// SetPause is the sigstop option, at run time.
func (s *Service) SetPause(on bool) { s.Pause = on }

// RunOnce starts the service as a oneshot and waits for it to end.
func (s *Service) RunOnce(t *loop.Task) error {
	s.Oneshot = true
	runs := s.Runs
	if err := s.Start(nil); err != nil {
		return err
	}
	t.Waits++
	over := func() bool {
		willRetry := s.State == Restarting && (s.Runs > runs || s.lastErr != nil)
		return s.State == Stopped || s.blockedByNeed() || willRetry
	}
	if err := s.sup.Changed.Until(t, system.Forever, over); err != nil {
		return err
	}
	switch {
	case s.lastErr != nil:
		return s.lastErr
	case s.Runs == runs:
		return fmt.Errorf("%s did not run: %s", s.Name(), s.Reason)
	case s.spec.Inittab != "" && s.sup.shuttingDown:
		return nil // the usual last line, umount -a, fails on every mount that init still uses
	case !s.spec.Succeeded(*s.LastExit):
		return fmt.Errorf("%s %s", s.Name(), s.LastExit)
	}
	return nil
}

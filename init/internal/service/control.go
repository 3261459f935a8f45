package service

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// launchLimit is how long a command waits to hear that a program has begun.
	// One that a slow disk holds up for longer is left to it.
	launchLimit = 2 * time.Second
	// startBatch is how many services a class starts between turns of the loop.
	startBatch = 16
	// maxLaunching is how many children may be on their way before it pauses.
	maxLaunching = 16
)

// Start starts the service, and first what it needs and wants. Args are extra
// arguments, for a oneshot only.
func (s *Service) Start(args []string) error { return s.start(args, map[*Service]bool{}) }

func (s *Service) start(args []string, pulled map[*Service]bool) error {
	if s.sup.final {
		return fmt.Errorf("cannot start %s: init is shutting down", s.Name())
	}
	if len(args) > 0 && !s.Oneshot {
		return fmt.Errorf("cannot pass arguments to %s: it is not a oneshot", s.Name())
	}
	if len(args) > 0 && s.Run != nil && s.Run.Ending == "" {
		return fmt.Errorf("cannot pass arguments to %s: it is already running", s.Name())
	}
	s.Enabled, s.Passed = true, false
	if s.State == Running || s.State == Starting {
		return nil
	}
	s.Args, s.lastErr = args, nil
	s.bringUp(pulled)
	return s.lastErr
}

// bringUp heads for Running from any state but that.
func (s *Service) bringUp(pulled map[*Service]bool) {
	s.cause = s.sup.Report.Cause
	if r := s.Run; r == nil {
		s.pull(pulled)
		s.begin()
	} else if r.Ending == stopped || (s.Oneshot && r.Ending != suspended) {
		r.Ending = restarted
		s.noteRestart()
		s.pull(pulled)
	}
}

// Launched waits until a service that was just started has begun its program,
// and returns why it could not.
func (s *Service) Launched(t *loop.Task) error {
	err := s.sup.Changed.Until(t, launchLimit, func() bool {
		return s.State != Starting && (s.Run == nil || s.Run.failure == nil)
	})
	if errors.Is(err, loop.ErrCancelled) {
		return err
	}
	return s.lastErr
}

// WaitStarted is Launched for a service that may still have a prompt restart ahead. It
// also tells of a wait for a need that nothing is bringing up.
func (s *Service) WaitStarted(t *loop.Task) error {
	if err := s.sup.Changed.Until(t, launchLimit, func() bool {
		return s.State != Restarting || s.RestartAt > s.sup.Loop.Now()
	}); errors.Is(err, loop.ErrCancelled) {
		return err
	}
	if s.doomed() {
		return fmt.Errorf("%s has to wait: %s", s.Name(), s.Reason)
	}
	return s.Launched(t)
}

// WaitStopped waits until a service that was just stopped has ended its run.
func (s *Service) WaitStopped(t *loop.Task) error {
	r := s.Run
	err := s.sup.Changed.Until(t, system.Forever, func() bool { return r == nil || s.Run != r || r.Stuck })
	if err == nil && r != nil && s.Run == r {
		return fmt.Errorf("%s has outlived SIGKILL, and is still stopping", s.Name())
	}
	return err
}

// WaitEmpty is Gone for a service that was stopped, and waits for what a oneshot
// had left behind as well.
func (s *Service) WaitEmpty(t *loop.Task) error {
	if err := s.WaitStopped(t); err != nil {
		return err
	}
	err := s.sup.Changed.Until(t, killLimit, func() bool {
		if s.Run == nil && s.sup.cgroups.Remove(s.Leftovers) {
			s.Leftovers = ""
		}
		return s.Run != nil || s.Leftovers == ""
	})
	if errors.Is(err, loop.ErrTimeout) {
		return fmt.Errorf("%s left processes that SIGKILL does not end", s.Name())
	}
	return err
}

// Stop stops and disables the service, with all that an earlier run left behind.
func (s *Service) Stop() {
	s.Enabled, s.Passed = false, false
	s.haltAll("it was stopped")
}

// disable is Stop for a class. As on Android, that spares what a finished oneshot left.
func (s *Service) disable() {
	s.Enabled, s.Passed = false, false
	s.halt(stopped, "it was stopped")
}

// Reset stops the service, but lets its class start it again.
func (s *Service) Reset() {
	s.Passed = false
	s.Enabled = s.Enabled && !s.spec.Disabled
	s.halt(stopped, "its class was reset")
}

// Restart stops the service if it runs, and starts it. Hurry is for an operator,
// whose restart does not wait out the restart period.
func (s *Service) Restart(hurry bool) error {
	s.sup.Report.CheckRestart(s.restartPlace())
	if s.State == Restarting && !hurry {
		return nil
	}
	if s.sup.final {
		return s.Start(nil) // which refuses
	}
	if s.Run == nil || s.Run.StandIn {
		// What a oneshot left, and those that depend on it, stop before it runs again.
		if (s.Ready && s.inUse()) || s.sup.cgroups.Populated(s.Leftovers) {
			s.haltAll("it was asked to restart")
		}
		return s.Start(nil)
	}
	s.Enabled = true
	s.Passed = false
	s.lastErr = nil
	s.cause = s.sup.Report.Cause
	s.Run.Hurry = s.Run.Hurry || hurry
	if s.Run.Ending == exited || s.Run.Ending == faulted {
		s.bringUp(map[*Service]bool{}) // a crash stays a crash
	} else {
		s.halt(restarted, "it was asked to restart")
	}
	return nil
}

// Enable undoes `disabled`, and starts the service if its class has been started.
func (s *Service) Enable() error {
	s.Enabled = true
	if s.Passed {
		return s.Start(nil)
	}
	return nil
}

// SetOneshot and SetPause override the definition.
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
	if err := s.sup.Changed.Until(t, system.Forever, func() bool { return s.State == Stopped || s.doomed() }); err != nil {
		return err
	}
	switch {
	case s.lastErr != nil:
		return s.lastErr
	case s.Runs == runs:
		return fmt.Errorf("%s did not run: %s", s.Name(), s.Reason)
	case !s.LastExit.OK():
		return fmt.Errorf("%s %s", s.Name(), s.LastExit)
	}
	return nil
}

// Class returns the services of a class.
func (sup *Supervisor) Class(class string) (members []*Service) {
	for _, s := range sup.services {
		if slices.Contains(s.spec.Classes, class) && !s.Retired {
			members = append(members, s)
		}
	}
	return members
}

// StartClass starts the enabled services of a class, side by side. Each reports
// its own failure.
func (sup *Supervisor) StartClass(t *loop.Task, class string) error {
	if !slices.Contains(sup.Classes, class) {
		sup.Classes = append(sup.Classes, class)
	}
	// A need that fails is tried once for the class, not once for each dependent.
	members, pulled := sup.Class(class), map[*Service]bool{}
	for i, s := range members {
		if i%startBatch == startBatch-1 {
			// Launches that are under way hold memory and descriptors, so they are
			// given a moment to finish.
			_ = sup.Changed.Until(t, 20*time.Millisecond, func() bool { return sup.launching < maxLaunching })
			if err := t.Yield(); err != nil {
				return err
			}
		}
		s.startInClass(pulled)
	}
	err := sup.Changed.Until(t, launchLimit, func() bool {
		for len(members) > 0 && members[0].State != Starting {
			members = members[1:]
		}
		return len(members) == 0
	})
	if errors.Is(err, loop.ErrCancelled) {
		return err
	}
	return nil
}

func (s *Service) startInClass(pulled map[*Service]bool) {
	switch {
	case s.Retired:
	case s.Enabled:
		_ = s.start(nil, pulled) // it has been reported
	case s.State == Stopped:
		s.Passed = true
		if s.Reason == "" {
			s.Reason = "it is disabled"
		}
	default:
		s.Passed = true
	}
}

// StopClass stops the services of a class, and with disable set disables them.
func (sup *Supervisor) StopClass(class string, disable bool) {
	sup.Classes = slices.DeleteFunc(sup.Classes, func(c string) bool { return c == class })
	stop := (*Service).Reset
	if disable {
		stop = (*Service).disable
	}
	sup.together(sup.Class(class), stop)
}

// RestartClass restarts the services of a class, or just the enabled ones.
func (sup *Supervisor) RestartClass(class string, onlyEnabled bool) {
	sup.together(sup.Class(class), func(s *Service) {
		if s.Enabled || !onlyEnabled {
			_ = s.Restart(false) // it has been reported
		}
	})
}

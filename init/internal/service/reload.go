package service

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// reloadNotice is how long a reload waits to see whether a service answers it with RELOADING=1.
const reloadNotice = 200 * time.Millisecond

// Signal sends a signal to the service's main process.
func (s *Service) Signal(sig system.Signal) error {
	if s.PID() == 0 {
		return fmt.Errorf("cannot signal %s: %s", s.Name(), s.whyNoProcess())
	}
	if err := s.stopper.signalMain(s.Run, sig); err != nil {
		return fmt.Errorf("cannot signal %s: %w", s.Name(), err)
	}
	return nil
}

func (s *Service) whyNoProcess() string {
	if s.State == Running {
		return "init has not found its daemon yet"
	}
	return "it is not running, but " + string(s.State)
}

// Reload has the service read its configuration again, and waits for as much of that as init can see.
// A service that is starting or reloading finishes that first.
func (s *Service) Reload(t *loop.Task) error {
	r := s.Run
	if r == nil || r.EndReason != "" {
		return fmt.Errorf("cannot reload %s: %s", s.Name(), s.whyNoProcess())
	}
	if err := s.awaitSteady(t, r); err != nil {
		return err
	}
	notices := r.reloadNotices
	if len(s.spec.ReloadCommands) > 0 {
		s.helpers.run(r, reloadCommand, 0)
		// The helpers have their own time limit.
		err := s.sup.Changed.Until(t, system.Forever, func() bool { return r.Helper == nil || r.EndReason != "" })
		if err := cmp.Or(err, r.reloadErr); err != nil {
			return err
		}
	} else if err := s.Signal(s.reloadSignal()); err != nil {
		return err
	}
	if s.spec.Ready.Notify {
		err := s.sup.Changed.Until(t, reloadNotice, func() bool { return r.reloadNotices != notices })
		if errors.Is(err, loop.ErrCancelled) {
			return err
		}
	}
	return s.awaitSteady(t, r)
}

func (s *Service) reloadSignal() system.Signal { return cmp.Or(s.spec.ReloadSignal, system.SIGHUP) }

// awaitSteady waits until a run has a main process that is ready, and is not reloading.
func (s *Service) awaitSteady(t *loop.Task, r *run) error {
	over := func() bool {
		ready := s.Ready || s.Oneshot
		steady := s.State == Running && ready && r.Helper == nil && !r.Reloading && !r.Daemon.searching()
		return steady || r.EndReason != ""
	}
	for !over() { // another reload may have been woken first
		err := s.sup.Changed.Until(t, cmp.Or(s.spec.ReadyTimeout, system.Forever), over)
		if errors.Is(err, loop.ErrTimeout) {
			return fmt.Errorf("cannot reload %s: it was not ready within %v", s.Name(), s.spec.ReadyTimeout)
		} else if err != nil {
			return err
		}
	}
	if r.EndReason != "" {
		return fmt.Errorf("cannot reload %s: it ended before the reload was done", s.Name())
	}
	return nil
}

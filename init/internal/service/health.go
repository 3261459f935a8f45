package service

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// healthChecker runs the check of the `health` option.
type healthChecker struct{ s *Service }

// start checks a ready run once in each period, until the run ends.
func (hc *healthChecker) start(r *run) {
	s := hc.s
	if s.spec.Health == nil || r.health != nil {
		return
	}
	r.health = s.sup.Loop.Go(func(t *loop.Task) {
		for s.spec.Health != nil && !t.Cancelled() {
			if r.CheckAt == 0 {
				r.CheckAt = s.after(s.spec.Health.Period)
			}
			if err := t.Sleep(r.CheckAt - s.sup.Loop.Now()); err != nil {
				return
			}
			h := s.spec.Health // read each time, because a reload may replace it
			if h == nil {
				return
			}
			err := hc.checkWithTimeout(t, h)
			if !t.Cancelled() {
				r.CheckAt = 0
				hc.count(r, h, err)
			}
		}
	})
}

// count records the result of a check. A check that a reload cancelled, or that init had no
// resources for, says nothing about the service.
func (hc *healthChecker) count(r *run, h *unit.Health, err error) {
	s := hc.s
	switch {
	case err == nil:
		r.Failures = 0
		r.HealthError = ""
	case errors.Is(err, loop.ErrCancelled):
	case outOfResources(err):
		s.warnf("cannot check the health of %s: %v", s.Name(), err)
	case r.Failures+1 < h.Failures:
		r.Failures++
		r.HealthError = fmt.Sprintf("failed its health check (%d of %d): %.200v", r.Failures, h.Failures, err)
		s.warnf("%s %s", s.Name(), r.HealthError)
	default:
		s.stopper.fail(fmt.Sprintf("it failed its health check (%d of %[1]d): %.200v", h.Failures, err))
	}
}

// outOfResources reports whether init had no descriptor, memory or pid.
func outOfResources(err error) bool {
	noDescriptor := errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
	return noDescriptor || errors.Is(err, syscall.ENOMEM) || errors.Is(err, syscall.EAGAIN)
}

// checkWithTimeout makes one check, on a task of its own so that a timeout can end it.
func (hc *healthChecker) checkWithTimeout(t *loop.Task, h *unit.Health) error {
	var check *loop.Task
	err := t.Await(h.Timeout, func(wake func(error)) {
		check = hc.s.sup.Loop.Go(func(t *loop.Task) { wake(hc.check(t, h)) })
	})
	check.Cancel()
	if errors.Is(err, loop.ErrTimeout) {
		return fmt.Errorf("no answer within %v", h.Timeout)
	}
	return err
}

func (hc *healthChecker) check(t *loop.Task, h *unit.Health) error {
	s := hc.s
	if s.sup.Unwell != nil {
		if err := s.sup.Unwell(s.Name()); err != nil {
			return err
		}
	}
	switch {
	case h.Line.Func != nil && s.FunctionsLost:
		return loop.ErrCancelled
	case h.Line.Func != nil:
		return h.Line.Func.Test(t)
	case h.Line.Words != nil:
		return s.sup.Command(t, h.Line)
	case h.Exec != nil:
		job := Job{Argv: h.Exec, User: s.spec.User, Groups: s.spec.Groups, Env: s.spec.Env, Log: s.Name()}
		if s.spec.Settings != nil {
			job.NetNamespace = s.spec.Settings.NetNamespace
		}
		if s.spec.HasSetup() {
			job = Job{Argv: h.Exec, Service: s, Log: s.Name()}
		}
		return s.sup.Exec(t, job)
	}
	if err := checkTCP(t, s.sup.Sys, h); err != nil {
		return fmt.Errorf("cannot connect to %s: %w", h.TCP, err)
	}
	return nil
}

func checkTCP(t *loop.Task, sys system.Descriptors, h *unit.Health) error {
	conn, err := sys.Dial(h.TCP)
	if err != nil {
		return err
	}
	defer sys.Close(conn)
	if err := t.AwaitFD(sys, conn, system.Writable, system.Forever); err != nil {
		return err
	}
	return sys.DialResult(conn)
}

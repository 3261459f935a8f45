package service

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// startHealth checks a ready run, period after period, until it ends.
func (s *Service) startHealth(r *run) {
	if s.spec.Health == nil || r.health != nil {
		return
	}
	r.health = s.sup.Loop.Go(func(t *loop.Task) {
		for s.spec.Health != nil && !t.Cancelled() {
			if r.CheckAt == 0 {
				r.CheckAt = s.after(s.spec.Health.Period)
			}
			// The check is read anew each time, since a reload may replace its function.
			if t.Sleep(r.CheckAt-s.sup.Loop.Now()) != nil || s.spec.Health == nil {
				return
			}
			h := s.spec.Health
			if err := s.probe(t, h); !t.Cancelled() {
				r.CheckAt = 0
				s.judge(r, h, err)
			}
		}
	})
}

// judge counts the outcome of a check. One that a reload cut short, or that init
// lacked the means to make, says nothing about the service.
func (s *Service) judge(r *run, h *unit.Health, err error) {
	switch {
	case err == nil:
		r.Failures, r.Symptom = 0, ""
	case errors.Is(err, loop.ErrCancelled):
	case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE), errors.Is(err, syscall.ENOMEM), errors.Is(err, syscall.EAGAIN):
		s.warnf("cannot check the health of %s: %v", s.Name(), err)
	case r.Failures+1 < h.Failures:
		r.Failures++
		r.Symptom = fmt.Sprintf("failed its health check (%d of %d): %.200v", r.Failures, h.Failures, err)
		s.warnf("%s %s", s.Name(), r.Symptom)
	default:
		s.fault(fmt.Sprintf("it failed its health check (%d of %[1]d): %.200v", h.Failures, err))
	}
}

// probe makes one check, on a task of its own so that a timeout can end it.
func (s *Service) probe(t *loop.Task, h *unit.Health) error {
	var check *loop.Task
	err := t.Await(h.Timeout, func(wake func(error)) {
		check = s.sup.Loop.Go(func(t *loop.Task) { wake(s.check(t, h)) })
	})
	check.Cancel()
	if errors.Is(err, loop.ErrTimeout) {
		return fmt.Errorf("no answer within %v", h.Timeout)
	}
	return err
}

func (s *Service) check(t *loop.Task, h *unit.Health) error {
	sys := s.sup.Sys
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
		return s.sup.Exec(t, job)
	}
	conn, err := sys.Dial(h.TCP)
	if err == nil {
		defer sys.Close(conn)
		err = t.AwaitFD(sys, conn, system.Writable, system.Forever)
		if err == nil {
			err = sys.DialResult(conn)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot connect to %s: %w", h.TCP, err)
	}
	return nil
}

package service

import (
	"errors"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/unit"
)

// startHealth checks a ready run, period after period, until it ends.
func (s *Service) startHealth(r *run) {
	if s.spec.Health == nil || r.health != nil {
		return
	}
	r.health = s.sup.Loop.Go(func(t *loop.Task) {
		// The check is read anew each time, since a reload may replace its function.
		for failures := 0; s.spec.Health != nil && t.Sleep(s.spec.Health.Period) == nil; {
			h := s.spec.Health
			err := s.probe(t, h)
			if t.Cancelled() {
				return
			}
			if err == nil {
				failures = 0
			} else if failures++; failures < h.Failures {
				s.warnf("%s failed its health check (%d of %d): %v", s.Name(), failures, h.Failures, err)
			} else {
				s.fault(fmt.Sprintf("it failed %d health checks: %v", failures, err))
			}
		}
	})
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
		if err = t.AwaitFD(sys, conn, system.Writable, system.Forever); err == nil {
			err = sys.DialResult(conn)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot connect to %s: %w", h.TCP, err)
	}
	return nil
}

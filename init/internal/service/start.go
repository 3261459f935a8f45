package service

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ErrReported marks a failure to start that the supervisor has logged itself.
var ErrReported = errors.New("reported")

type startError struct{ error }

func (e startError) Unwrap() []error { return []error{e.error, ErrReported} }

// begin takes a service that has no run as far towards Running as it can go.
func (s *Service) begin() {
	// Starting its dependencies may have started it already.
	if s.Run != nil || s.State == Starting {
		return
	}
	s.RestartAt = 0
	s.setReady(false)
	s.unwatchListeners()
	s.LostNeed = s.missingNeed()
	if s.sup.final && !s.holdsSockets() {
		s.rest("shutting down")
		return
	}
	if s.spec.Broken != nil {
		s.cannotStart(s.spec.Broken)
		return
	}
	if reason, hopeless := s.obstacle(); reason != "" {
		if s.State != Waiting || s.Reason != reason || s.blocked != hopeless {
			changed := s.State != Waiting || s.blocked != hopeless
			s.blocked = hopeless
			s.sup.Report.Emit(report.Event{Kind: report.Held, Pos: s.spec.Pos(), Name: s.Name(), Message: reason})
			if hopeless && strings.HasSuffix(reason, undefined) {
				s.sup.Report.Warnf(s.spec.Pos(), "%s has to wait: %s", s.Name(), reason)
			}
			s.enter(Waiting, reason)
			if changed {
				s.propagate()
			}
		}
		return
	}
	s.blocked = false
	if err := s.openListeners(); err != nil {
		s.cannotStart(err)
		return
	}
	if s.spec.OnDemand && !s.Demanded {
		s.awaitClient()
		return
	}
	s.Demanded = false
	s.enter(Starting, "")
	s.resolveCommand(s.launch)
	if s.State == Starting {
		s.propagate()
	}
}

// resolveCommand passes the service's command to use: at once, or when its script has answered.
func (s *Service) resolveCommand(use func(argv []string, err error)) {
	checked := func(argv []string, err error) {
		if err == nil && len(argv) == 0 {
			err = errors.New("its command is empty")
		}
		use(argv, err)
	}
	if command := s.spec.Command; len(command.Words) > 0 {
		checked(keyword.Expand(command.Words, command.Literal, s.sup.Props.Get))
	} else {
		s.askForCommand(checked)
	}
}

func (s *Service) launch(argv []string, err error) {
	r := &run{Argv: slices.Concat(argv, s.Args), Started: s.sup.Loop.Now()}
	if err == nil {
		err = s.spawn(r)
	}
	if err != nil {
		s.release(r)
		s.cannotStart(err)
		return
	}
	s.Run, s.Args = r, nil
}

// launched hears whether the program of a run has begun.
func (s *Service) launched(r *run, err error) {
	r.failure = err
	if err != nil || s.State != Starting {
		return // its exit follows
	}
	s.lastErr = nil
	s.NewProgram = false
	r.EndBy = s.after(s.spec.Timeout)
	if s.signalsReadiness() {
		r.ReadyBy = s.after(s.spec.ReadyTimeout)
	}
	s.enter(Running, "")
	s.sup.Props.Publish("ro.boottime."+s.Name(), strconv.FormatInt(int64(r.Started), 10))
	s.watchPath(r)
	if r.early || (!s.signalsReadiness() && !s.Oneshot) {
		s.becomeReady(r)
	}
}

// cannotStart reports a start that failed before there was a process. A
// shortage may pass, and so may whatever stops a service that has run before, so
// those starts are tried again. Anything else is taken for a mistake.
func (s *Service) cannotStart(err error) {
	s.startFailed(err)
	hasRun := s.Runs > 0 && !s.NewProgram && s.spec.Broken == nil
	if (hasRun || transient(err)) && !s.Oneshot && !s.sup.closing {
		delay := s.delayAfterCrash(0)
		if hasRun && s.spec.BackoffMin == 0 {
			delay = max(delay, s.spec.RestartPeriod)
		}
		s.RestartAt = s.after(delay)
		s.enter(Restarting, "it could not start: "+err.Error())
	} else {
		s.Enabled = s.Enabled && !errors.Is(err, errNoProgram)
		s.rest("it could not start: " + err.Error())
	}
	s.propagate()
}

func (s *Service) startFailed(err error) {
	s.lastErr = startError{fmt.Errorf("cannot start %s: %w", s.Name(), err)}
	s.errorf("%v", s.lastErr)
	s.rebootOnFailure()
}

func (s *Service) rebootOnFailure() {
	if power, err := system.ParsePower(s.spec.RebootOnFailure); err == nil && !s.sup.closing {
		s.errorf("%s failed, and has reboot_on_failure %s", s.Name(), power)
		s.sup.Power(power)
	}
}

func transient(err error) bool {
	return slices.ContainsFunc([]error{
		syscall.EAGAIN, syscall.ENOMEM, syscall.EMFILE, syscall.ENFILE, syscall.ENOSPC, syscall.ENOBUFS,
		syscall.EIO, syscall.EINTR, syscall.EADDRINUSE, syscall.EADDRNOTAVAIL, system.ErrStalled, loop.ErrCancelled,
	}, func(kind error) bool { return errors.Is(err, kind) })
}

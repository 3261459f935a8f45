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

// starter is the start sequence of a service:
//
//	request    checks the request, and enables the service
//	bringUp    starts what it needs and wants
//	begin      waits for those, opens its listen sockets, and waits for a client if it is on_demand
//	launch     runs its before_start (helper.go)
//	spawn      builds and spawns its process (process.go)
//	launched   learns that the program runs, and begins to wait for readiness
//
// A restart, and a start that had to wait, enter the sequence at begin.
type starter struct{ s *Service }

// request starts the service. Pulled holds the dependencies that the same command has started already.
func (st *starter) request(args []string, pulled map[*Service]bool) error {
	s := st.s
	if s.sup.stoppingAll {
		return fmt.Errorf("cannot start %s: init is shutting down", s.Name())
	}
	if len(args) > 0 && !s.Oneshot {
		return fmt.Errorf("cannot pass arguments to %s: it is not a oneshot", s.Name())
	}
	if len(args) > 0 && s.Run != nil && s.Run.EndReason == "" {
		return fmt.Errorf("cannot pass arguments to %s: it is already running", s.Name())
	}
	s.Enabled = true
	s.SkippedByClass = false
	if s.State == Running || s.State == Starting {
		return nil
	}
	s.Args = args
	s.lastErr = nil
	st.bringUpInOrder(pulled)
	return s.lastErr
}

func (st *starter) bringUpInOrder(pulled map[*Service]bool) {
	order := &st.s.sup.startOrder
	order.beginRequest()
	defer order.endRequest()
	st.bringUp(pulled)
}

// bringUp starts a service that is not running. If its run is still ending, it starts after that.
func (st *starter) bringUp(pulled map[*Service]bool) {
	s := st.s
	s.cause = s.sup.Report.Cause
	r := s.Run
	if r == nil {
		s.deps.start(pulled)
		st.begin()
		return
	}
	wouldStayDown := r.EndReason == stopped || (r.EndReason != suspended && !s.restartsAfter(r))
	if wouldStayDown {
		r.EndReason = restarted
		s.causes.noteRestart()
		s.deps.start(pulled)
	}
}

// begin takes a service that has no run as far towards Running as it can go.
func (st *starter) begin() {
	s := st.s
	// Starting its dependencies may have started it already.
	if s.Run != nil || s.State == Starting {
		return
	}
	s.RestartAt = 0
	s.readiness.set(false)
	s.sockets.unwatch()
	s.LostNeed = s.deps.missingNeed()
	if s.sup.stoppingAll && !s.holdsSockets() {
		s.stopper.setStopped("shutting down")
		return
	}
	if s.spec.Broken != nil {
		st.cannotStart(s.spec.Broken)
		return
	}
	if reason := s.deps.unmetCondition(); reason != "" {
		s.sockets.close()
		st.waitForDependency(reason, true)
		return
	}
	if reason, blocked := s.deps.waitReason(); reason != "" {
		st.waitForDependency(reason, blocked)
		return
	}
	s.deps.blocked = false
	if s.ResumeAt > s.sup.Loop.Now() {
		s.RestartAt = s.ResumeAt
		s.enter(Restarting, "its condition holds again, very soon after its last start")
		return
	}
	held := s.sup.startOrder.hold(s)
	if held {
		return
	}
	asked := st.awaitCondition()
	if asked {
		return
	}
	if err := s.sockets.open(); err != nil {
		st.cannotStart(err)
		return
	}
	if s.spec.OnDemand && !s.Demanded {
		s.demand.awaitClient()
		return
	}
	s.Demanded = false
	s.enter(Starting, "")
	st.resolveCommand(st.launch)
	if s.State == Starting {
		s.deps.notifyDependents()
	}
}

// waitForDependency puts the service in the Waiting state, and reports each new reason once.
func (st *starter) waitForDependency(reason string, blocked bool) {
	s := st.s
	changed := s.State != Waiting || s.deps.blocked != blocked
	if !changed && s.Reason == reason {
		return
	}
	s.deps.blocked = blocked
	s.sup.Report.Emit(report.Event{Kind: report.Held, Pos: s.spec.Pos(), Name: s.Name(), Message: reason})
	if blocked && strings.HasSuffix(reason, notDefined) {
		s.sup.Report.Warnf(s.spec.Pos(), "%s has to wait: %s", s.Name(), reason)
	}
	s.enter(Waiting, reason)
	if changed {
		s.deps.notifyDependents()
	}
}

// resolveCommand passes the service's command to use: at once, or when its script has answered.
func (st *starter) resolveCommand(use func(argv []string, err error)) {
	s := st.s
	checked := func(argv []string, err error) {
		if err == nil && len(argv) == 0 {
			err = errors.New("its command is empty")
		}
		use(argv, err)
	}
	if command := s.spec.Command; len(command.Words) > 0 {
		checked(keyword.Expand(command.Words, command.Literal, s.sup.Props.Get))
	} else {
		s.hooks.askForCommand(checked)
	}
}

// launch begins a new run. Err is why there is no command.
func (st *starter) launch(argv []string, err error) {
	s := st.s
	r := &run{Argv: slices.Concat(argv, s.Args), Args: s.Args, Started: s.sup.Loop.Now()}
	if err == nil && len(s.spec.BeforeStart) > 0 {
		r.Preparing = true
		s.Run = r
		s.Args = nil
		s.helpers.run(r, beforeStart, 0)
		return
	}
	if err == nil {
		err = st.spawn(r)
	}
	if err != nil {
		s.exits.release(r)
		st.cannotStart(err)
		return
	}
	s.Run = r
	s.Args = nil
}

// prepared is called when before_start is done. Err is why it failed.
func (st *starter) prepared(r *run, err error) {
	if err == nil {
		r.ReadyEarly = false
		err = st.spawn(r)
	}
	if err != nil {
		const couldNotRun = 127 // as in a shell
		r.launchErr = err
		r.Daemon = nil
		st.s.exits.mainGone(r, system.Exit{Code: couldNotRun})
		return
	}
	r.Preparing = false
}

func (st *starter) spawn(r *run) error {
	s := st.s
	s.follower.expect(r)
	return s.sup.builder.spawnRun(s, r)
}

// launched is called when the program of a run has begun, or could not.
func (st *starter) launched(r *run, err error) {
	s := st.s
	r.launchErr = err
	if err != nil || s.State != Starting {
		return // its exit follows
	}
	s.lastErr = nil
	s.NewProgram = false
	r.EndBy = s.after(s.spec.Timeout)
	if s.readiness.awaitsSignal() || r.Daemon.starting() {
		r.ReadyBy = s.after(s.spec.ReadyTimeout)
	}
	s.enter(Running, "")
	s.sup.Props.Publish("ro.boottime."+s.Name(), strconv.FormatInt(int64(r.Started), 10))
	s.readiness.watchPath(r)
	readyAtOnce := !s.readiness.awaitsSignal() && !s.Oneshot
	if r.ReadyEarly || readyAtOnce {
		s.readiness.markReady(r)
	}
}

// cannotStart handles a start that failed before there was a process. It is tried again after
// a shortage, or if the service has run before. Any other failure is a mistake in the configuration.
func (st *starter) cannotStart(err error) {
	s := st.s
	st.reportFailure(err)
	reason := couldNotStart + err.Error()
	hasRun := s.Runs > 0 && !s.NewProgram && s.spec.Broken == nil
	if s.spec.Inittab != "" && s.spec.Broken == nil {
		hasRun = true // BusyBox keeps trying, and roots rely on that for a program on a late mount
	}
	mayPass := hasRun || transient(err)
	if mayPass && s.restartsAfterFailure() && !s.sup.shuttingDown {
		delay := s.exits.nextBackoff(0)
		if hasRun && s.spec.BackoffMin == 0 {
			delay = max(delay, s.spec.RestartPeriod)
		}
		s.RestartAt = s.after(delay)
		s.enter(Restarting, reason)
	} else {
		if errors.Is(err, errNoProgram) {
			s.Enabled = false
		}
		s.stopper.setStopped(reason)
	}
	s.deps.notifyDependents()
}

func (st *starter) reportFailure(err error) {
	s := st.s
	s.lastErr = startError{fmt.Errorf("cannot start %s: %w", s.Name(), err)}
	s.errorf("%v", s.lastErr)
	s.exits.rebootOnFailure()
}

// transient reports whether a failure may pass by itself.
func transient(err error) bool {
	kinds := []error{
		syscall.EAGAIN, syscall.ENOMEM, syscall.EMFILE, syscall.ENFILE, syscall.ENOSPC, syscall.ENOBUFS,
		syscall.EIO, syscall.EINTR, syscall.EADDRINUSE, syscall.EADDRNOTAVAIL, system.ErrStalled, loop.ErrCancelled,
	}
	return slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
}

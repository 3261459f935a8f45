package service

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// State is where a service is in its life.
type State string

// The states; see the package's diagram.
const (
	Stopped    State = "stopped"
	Waiting    State = "waiting"
	Starting   State = "starting"
	Running    State = "running"
	Stopping   State = "stopping"
	Restarting State = "restarting"
)

// Service is one supervised program. It holds the state, and each of its parts does one job on that state.
type Service struct {
	record
	sup  *Supervisor
	spec *unit.Spec

	condition conditionState

	starter     starter
	stopper     stopper
	exits       exitHandler
	deps        dependencyLinks
	readiness   readiness
	notify      notifyReader
	flood       floodGuard
	health      healthChecker
	sockets     listenSockets
	demand      demandStarter
	hooks       hookRunner
	placeholder placeholder
	causes      causeTracker
	timer       deadlineTimer
	helpers     helperRunner
	follower    follower

	// cause is what asked for the current state, for `why` and `blame`.
	cause      report.ID
	startEvent report.ID // the event of its last start
	lastErr    error     // why the last start failed
}

func newService(sup *Supervisor, spec *unit.Spec) *Service {
	s := &Service{sup: sup, spec: spec}
	s.starter.s = s
	s.stopper.s = s
	s.exits.s = s
	s.deps.s = s
	s.readiness.s = s
	s.notify.s = s
	s.flood.s = s
	s.health.s = s
	s.sockets.s = s
	s.demand.s = s
	s.hooks.s = s
	s.placeholder.s = s
	s.causes.s = s
	s.timer.s = s
	s.helpers.s = s
	s.follower.s = s
	s.State = Stopped
	s.Since = sup.Loop.Now()
	s.applyDefinition()
	return s
}

// record is the part of a service that a re-exec hands over.
type record struct {
	State     State         `json:"state"`
	Published State         `json:"published,omitempty"`
	Reason    string        `json:"reason,omitempty"`
	Since     time.Duration `json:"since"`
	Ready     bool          `json:"ready,omitempty"`
	// LostNeed names a need that is not available. That passes on to its own
	// dependents, even if it is a finished oneshot or its sockets are open.
	LostNeed string `json:"lost_need,omitempty"`
	// NewProgram is set from a reload that changes its program until that has run.
	NewProgram bool `json:"new_program,omitempty"`

	// Enabled lets class_start start it. SkippedByClass is set once class_start has
	// skipped it, so that a later enable starts it.
	Enabled        bool `json:"enabled,omitempty"`
	SkippedByClass bool `json:"passed,omitempty"`
	// SkippedByCondition is set while the last answer of its condition was no.
	SkippedByCondition bool `json:"skipped,omitempty"`
	// DisabledUndone is set once `enable` has cancelled the option `disabled`.
	DisabledUndone bool `json:"disabled_undone,omitempty"`
	// HadDaemon is set once a service with `forking optional` has left a daemon.
	HadDaemon bool `json:"had_daemon,omitempty"`
	// Oneshot and Pause start as the definition says; ctl properties change them.
	Oneshot bool `json:"oneshot,omitempty"`
	Pause   bool `json:"pause,omitempty"`
	// Dynamic services were declared by a handler, and are in no file.
	// Retired ones are no longer defined, and go once they have stopped.
	Dynamic bool `json:"dynamic,omitempty"`
	Retired bool `json:"retired,omitempty"`
	// FunctionsLost is set while the script that gave it functions is gone.
	// LastArgv, which its command function last returned, is then used.
	FunctionsLost bool     `json:"functions_lost,omitempty"`
	LastArgv      []string `json:"last_argv,omitempty"`

	// Args are extra arguments for the next start.
	Args []string `json:"args,omitempty"`
	// Demanded is set when a client has come for an on_demand service.
	Demanded       bool            `json:"demanded,omitempty"`
	Listeners      []openListener  `json:"listeners,omitempty"`
	LeftoverCgroup string          `json:"leftovers,omitempty"` // the cgroup in which a oneshot left processes
	RestartAt      time.Duration   `json:"restart_at,omitempty"`
	Backoff        time.Duration   `json:"backoff,omitempty"`
	Crashes        []time.Duration `json:"crashes,omitempty"`
	// ImmediateRestartAt is when a requested restart last skipped the restart period.
	ImmediateRestartAt time.Duration `json:"hurried_at,omitempty"`
	Restarts           int           `json:"restarts,omitempty"`
	Runs               int           `json:"runs,omitempty"` // that have ended
	LastExit           *system.Exit  `json:"last_exit,omitempty"`

	// RuntimeDirs are the folders that init has made for it, and has yet to remove.
	RuntimeDirs []string `json:"runtime_dirs,omitempty"`

	// ResumeAt is the earliest time of the next start, after a `when` has stopped it.
	ResumeAt time.Duration `json:"resume_at,omitempty"`

	Run *run `json:"run,omitempty"`
}

// Spec returns the service's definition.
func (s *Service) Spec() *unit.Spec { return s.spec }

// Name returns the service's name.
func (s *Service) Name() string { return s.spec.Name }

// PID returns the pid of its main process, or 0.
func (s *Service) PID() int {
	if s.Run == nil || s.Run.Exit != nil || s.Run.Preparing {
		return 0
	}
	return s.Run.PID
}

// enter changes the state, publishes it, and sets the timer.
func (s *Service) enter(state State, reason string) {
	if s.State != state {
		s.Since = s.sup.Loop.Now()
	}
	s.State = state
	s.Reason = reason
	if state == Stopped || state == Restarting || state == Waiting {
		s.removeRuntimeDirs()
	}
	s.publishState()
	s.timer.arm()
	s.sup.Changed.Notify()
}

// publishState logs a new state and sets init.svc.NAME. Android has no word for Waiting or Starting.
func (s *Service) publishState() {
	state := s.State
	if state == Waiting && s.Published != "" {
		state = Stopped
	}
	if state == s.Published || state == Waiting || state == Starting {
		return
	}
	s.Published = state
	event := report.Event{
		Kind:    report.Service,
		Level:   report.Info,
		Pos:     s.spec.Pos(),
		Name:    s.Name(),
		Value:   string(state),
		Message: s.Reason,
	}
	neverRan := s.Run == nil && s.Runs == 0
	if state == Running {
		event.Cause = s.cause
	} else if state == Stopping || neverRan {
		event.Level = report.Debug
	}
	id := s.sup.Report.Emit(event)
	if state == Running {
		s.startEvent = id
	}
	s.sup.Report.Because(id, func() { s.sup.Props.Publish("init.svc."+s.Name(), string(state)) })
}

// after returns the deadline that lies d ahead. For 0 it returns 0, which is no deadline.
func (s *Service) after(d time.Duration) time.Duration {
	if d == 0 {
		return 0
	}
	return s.sup.Loop.Now() + d
}

// timestamp makes a time fit for a field in which 0 means "not set". A dry run's clock starts at 0.
func timestamp(at time.Duration) time.Duration { return max(at, 1) }

func (s *Service) errorf(format string, args ...any) {
	s.sup.Report.Errorf(s.spec.Pos(), format, args...)
}

func (s *Service) warnf(format string, args ...any) {
	s.sup.Report.Diagnose(source.Warningf(s.spec.Pos(), format, args...))
}

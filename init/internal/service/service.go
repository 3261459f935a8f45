// Package service supervises services: it starts, watches, restarts and stops
// them, orders them by their needs, and reaps every child of init.
//
// A service is in one of six states:
//
//	           start            needs ready        program runs
//	Stopped ---------> Waiting -------------> Starting ---------> Running
//	   ^                 ^  ^                                        |
//	   |      time is up |  | a need was lost                        | exit, stop
//	   |                 |  +------------------------+               | or fault
//	   |             Restarting <---------------- Stopping <---------+
//	   |                           crash, restart    |
//	   +---------------------------------------------+ stop, or a oneshot's end
//
// Stopping lasts until the last process of that run is gone, so two runs of a
// service never overlap. The property init.svc.NAME shows only Android's four
// states: Waiting reads as stopped, and Starting as whatever came before.
package service

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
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

// ending is why a run ends, which decides what follows it.
type ending string

const (
	exited    ending = "exited"    // by itself
	faulted   ending = "faulted"   // init ended it: not ready in time, unhealthy, silent
	timedOut  ending = "timed-out" // init ended it after its timeout_period
	stopped   ending = "stopped"   // on request, to stay down
	restarted ending = "restarted" // on request, to come back
	suspended ending = "suspended" // a need was lost or its definition changed; it waits, then comes back
)

// Service is one supervised program.
type Service struct {
	record
	chains
	sup  *Supervisor
	spec *unit.Spec

	dependents []*Service // those that need or want it
	timer      *loop.Timer
	// hook is a script at work on its behalf: a command function, or onrestart.
	hook *loop.Task
	// cause is what asked for the current state, for `why` and `blame`.
	cause   report.ID
	running report.ID // the event of its last start
	blocked bool      // it lacks a need that nothing is bringing up
	lastErr error     // why the last start failed
	demand  *demand   // once an on_demand program has exited 0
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

	// Enabled lets class_start start it. Passed is set once class_start has
	// passed it over, so that enable can catch up.
	Enabled bool `json:"enabled,omitempty"`
	Passed  bool `json:"passed,omitempty"`
	// Oneshot and Pause start as the definition says; ctl properties change them.
	Oneshot bool `json:"oneshot,omitempty"`
	Pause   bool `json:"pause,omitempty"`
	// Dynamic services were declared by a handler, so no file accounts for them.
	// Retired ones are no longer defined, and go once they have stopped.
	Dynamic bool `json:"dynamic,omitempty"`
	Retired bool `json:"retired,omitempty"`
	// FunctionsLost is set while the script that gave it functions is gone.
	// LastArgv, which its command function last returned, then stands in.
	FunctionsLost bool     `json:"functions_lost,omitempty"`
	LastArgv      []string `json:"last_argv,omitempty"`

	// Args are extra arguments for the next start.
	Args []string `json:"args,omitempty"`
	// Demanded is set when a client has come for an on_demand service.
	Demanded  bool            `json:"demanded,omitempty"`
	Listeners []openListener  `json:"listeners,omitempty"`
	Leftovers string          `json:"leftovers,omitempty"` // the cgroup in which a oneshot left processes
	RestartAt time.Duration   `json:"restart_at,omitempty"`
	Backoff   time.Duration   `json:"backoff,omitempty"`
	Crashes   []time.Duration `json:"crashes,omitempty"`
	// HurriedAt is when a requested restart last skipped the restart period.
	HurriedAt time.Duration `json:"hurried_at,omitempty"`
	Restarts  int           `json:"restarts,omitempty"`
	Runs      int           `json:"runs,omitempty"` // that have ended
	LastExit  *system.Exit  `json:"last_exit,omitempty"`

	Run *run `json:"run,omitempty"`
}

// run is one instance of a service, from its fork until all of it is gone.
type run struct {
	PID     int           `json:"pid"`
	Argv    []string      `json:"argv"`
	UID     uint32        `json:"uid,omitempty"`
	Started time.Duration `json:"started"`
	Cgroup  string        `json:"cgroup,omitempty"`
	// StandIn marks a run without a main process; see standin.go.
	StandIn bool `json:"stand_in,omitempty"`
	// Used names what it depends on although a reload has dropped that from the definition.
	Used []string `json:"used,omitempty"`
	// Unlink lists the socket files that were made for it.
	Unlink   []string  `json:"unlink,omitempty"`
	NotifyFD system.FD `json:"notify_fd,omitempty"`
	ReadyFD  system.FD `json:"ready_fd,omitempty"`
	OutputFD system.FD `json:"output_fd,omitempty"`
	Note     string    `json:"note,omitempty"`
	// Terminal is set while the run's user has it on loan.
	Terminal *lentTerminal `json:"terminal,omitempty"`
	// StaleFile is the stamp that the file of `ready path:` had before the run.
	StaleFile string `json:"stale_file,omitempty"`

	// ReadyAt is when it became ready, if it has. CheckAt is when its next health
	// check is due; Failures counts the failed ones in a row, and Symptom is the last.
	ReadyAt  time.Duration `json:"ready_at,omitempty"`
	CheckAt  time.Duration `json:"check_at,omitempty"`
	Failures int           `json:"failures,omitempty"`
	Symptom  string        `json:"symptom,omitempty"`

	// Deadlines; 0 is none.
	ReadyBy  time.Duration `json:"ready_by,omitempty"`
	BeatBy   time.Duration `json:"beat_by,omitempty"`
	EndBy    time.Duration `json:"end_by,omitempty"`
	KillAt   time.Duration `json:"kill_at,omitempty"`
	GiveUpAt time.Duration `json:"give_up_at,omitempty"`

	Ending    ending `json:"ending,omitempty"`
	Hurry     bool   `json:"hurry,omitempty"` // an operator waits for the restart
	Signalled bool   `json:"signalled,omitempty"`
	// Stuck is set when it has outlived SIGKILL; nothing waits for it any more.
	Stuck bool         `json:"stuck,omitempty"`
	Exit  *system.Exit `json:"exit,omitempty"` // of the main process

	early      bool  // it signalled readiness before init heard that it had begun
	failure    error // why its program never ran
	output     *output.Stream
	health     *loop.Task
	cancelPath func()
	throttle   loop.Throttle // of its notify socket and ready descriptor
	excused    bool          // a deadline has been moved since it was last heard
}

// Spec returns the service's definition.
func (s *Service) Spec() *unit.Spec { return s.spec }

// Name returns the service's name.
func (s *Service) Name() string { return s.spec.Name }

// PID returns the pid of its main process, or 0.
func (s *Service) PID() int {
	if s.Run == nil || s.Run.Exit != nil {
		return 0
	}
	return s.Run.PID
}

// enter changes the state, and tells the world unless Android has no word for it.
func (s *Service) enter(state State, reason string) {
	sup := s.sup
	if s.State != state {
		s.Since = sup.Loop.Now()
	}
	s.State, s.Reason = state, reason
	if state == Waiting && s.Published != "" {
		state = Stopped
	}
	if state != s.Published && state != Waiting && state != Starting {
		s.Published = state
		event := report.Event{Kind: report.Service, Level: report.Info, Pos: s.spec.Pos(), Name: s.Name(), Value: string(state), Message: reason}
		if state == Running {
			event.Cause = s.cause
		} else if state == Stopping || (s.Run == nil && s.Runs == 0) {
			event.Level = report.Debug
		}
		id := sup.Report.Emit(event)
		if state == Running {
			s.running = id
		}
		sup.Report.Because(id, func() { sup.Props.Publish("init.svc."+s.Name(), string(state)) })
	}
	s.arm()
	sup.Changed.Notify()
}

// arm sets the service's one timer for the nearest of its deadlines.
func (s *Service) arm() {
	var deadlines [5]time.Duration
	if r := s.Run; r != nil {
		deadlines = [...]time.Duration{r.ReadyBy, r.BeatBy, r.EndBy, r.KillAt, r.GiveUpAt}
	} else if s.State == Restarting {
		deadlines[0] = s.RestartAt
		if s.hook != nil {
			deadlines[0] = max(s.RestartAt, s.Since+hookLimit)
		}
	}
	next := system.Forever
	for _, d := range deadlines {
		if d != 0 {
			next = min(next, d)
		}
	}
	if s.timer.Due() != next {
		s.timer.Stop()
		s.timer = nil
		if next != system.Forever {
			s.timer = s.sup.Loop.At(next, s.deadline)
		}
	}
}

// deadline acts on whichever deadline has come.
func (s *Service) deadline() {
	if r := s.Run; r != nil { // if init itself was held up, the word may be waiting
		s.readNotifications(r)
		s.readReadyFD(r)
	}
	now := s.sup.Loop.Now()
	due := func(d *time.Duration) bool {
		if *d == 0 || *d > now {
			return false
		}
		*d = 0
		return true
	}
	switch r := s.Run; {
	case r == nil:
		s.Restarts++
		s.followRestart()
		s.begin()
	case due(&r.ReadyBy):
		if !s.excuse(r, &r.ReadyBy, min(s.spec.ReadyTimeout, maxLift)) {
			s.fault("it was not ready within " + s.spec.ReadyTimeout.String())
		}
	case due(&r.BeatBy):
		if !s.excuse(r, &r.BeatBy, s.spec.Watchdog) {
			s.fault("it sent no heartbeat for " + s.spec.Watchdog.String())
		}
	case due(&r.EndBy):
		s.halt(timedOut, "its timeout_period is over")
	case due(&r.KillAt):
		s.kill()
	case due(&r.GiveUpAt):
		s.giveUp()
	}
	s.arm()
}

// after returns the deadline that lies d ahead, or none for 0.
func (s *Service) after(d time.Duration) time.Duration {
	if d == 0 {
		return 0
	}
	return s.sup.Loop.Now() + d
}

func (s *Service) errorf(format string, args ...any) {
	s.sup.Report.Errorf(s.spec.Pos(), format, args...)
}

func (s *Service) warnf(format string, args ...any) {
	s.sup.Report.Diagnose(source.Warningf(s.spec.Pos(), format, args...))
}

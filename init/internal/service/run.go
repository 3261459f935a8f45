package service

import (
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// endReason is why a run ends, which decides what follows it.
type endReason string

const (
	exited    endReason = "exited"    // by itself
	faulted   endReason = "faulted"   // init ended it: not ready in time, unhealthy, silent
	timedOut  endReason = "timed-out" // init ended it after its timeout_period
	stopped   endReason = "stopped"   // on request, to stay down
	restarted endReason = "restarted" // on request, to come back
	suspended endReason = "suspended" // a need was lost or its definition changed; it waits, then comes back
)

// run is one instance of a service, from its fork until all of it is gone.
type run struct {
	PID     int           `json:"pid"`
	Argv    []string      `json:"argv"`
	UID     uint32        `json:"uid,omitempty"`
	Started time.Duration `json:"started"`
	Cgroup  string        `json:"cgroup,omitempty"`
	// Args are the extra arguments at the end of Argv.
	Args []string `json:"args,omitempty"`
	// Preparing is set from the first before_start until the program has been spawned.
	Preparing bool           `json:"preparing,omitempty"`
	Helper    *runningHelper `json:"helper,omitempty"`
	// Daemon is set if the main process may change; see daemon.go. For Mark, see members.go.
	Daemon *daemon `json:"daemon,omitempty"`
	Mark   uint64  `json:"mark,omitempty"`
	// MarkBorn is the age of the first process with the mark. MarkAnyUser is set if that may change its user.
	MarkBorn    uint64 `json:"mark_born,omitempty"`
	MarkAnyUser bool   `json:"mark_any_user,omitempty"`
	// Undo marks the placeholder that runs the stop_command of a finished oneshot.
	Undo bool `json:"undo,omitempty"`
	// Placeholder marks a run without a main process; see placeholder.go.
	Placeholder bool `json:"stand_in,omitempty"`
	// FormerDependencies names what it depends on although a reload has dropped that from the definition.
	FormerDependencies []string `json:"used,omitempty"`
	// SocketFiles lists the socket files that were made for it.
	SocketFiles []string  `json:"unlink,omitempty"`
	NotifyFD    system.FD `json:"notify_fd,omitempty"`
	ReadyFD     system.FD `json:"ready_fd,omitempty"`
	OutputFD    system.FD `json:"output_fd,omitempty"`
	Note        string    `json:"note,omitempty"`
	// Terminal is set while the run's user owns the terminal.
	Terminal *lentTerminal `json:"terminal,omitempty"`
	// StaleFile is the stamp that the file of `ready path:` had before the run.
	StaleFile string `json:"stale_file,omitempty"`

	// ReadyAt is when it became ready, if it has. CheckAt is when its next health
	// check is due; Failures counts the failed ones in a row, and HealthError is the last.
	ReadyAt     time.Duration `json:"ready_at,omitempty"`
	CheckAt     time.Duration `json:"check_at,omitempty"`
	Failures    int           `json:"failures,omitempty"`
	HealthError string        `json:"symptom,omitempty"`

	// ReadyEarly is set if it signalled readiness before init knew that it had begun, or had found its daemon.
	ReadyEarly bool `json:"ready_early,omitempty"`
	// Reloading is set from RELOADING=1 until READY=1.
	Reloading bool `json:"reloading,omitempty"`

	// Deadlines; 0 is none.
	ReadyBy     time.Duration `json:"ready_by,omitempty"`
	HeartbeatBy time.Duration `json:"beat_by,omitempty"`
	EndBy       time.Duration `json:"end_by,omitempty"`
	KillAt      time.Duration `json:"kill_at,omitempty"`
	GiveUpAt    time.Duration `json:"give_up_at,omitempty"`

	EndReason endReason `json:"ending,omitempty"`
	Immediate bool      `json:"hurry,omitempty"` // an operator waits for the restart
	Signalled bool      `json:"signalled,omitempty"`
	// Stuck is set when SIGKILL did not end it; nothing waits for it any more.
	Stuck bool         `json:"stuck,omitempty"`
	Exit  *system.Exit `json:"exit,omitempty"` // of the main process
	// Succeeded is set if that exit is no failure. An earlier release does not set it for status 0.
	Succeeded bool `json:"succeeded,omitempty"`

	// Ended says how it ended. It is set when after_stop begins.
	Ended string `json:"ended,omitempty"`

	reloadErr     error // of the latest reload_command
	reloadNotices int   // how often it has sent RELOADING=1
	badClaim      bool  // it has named a foreign process as its main one
	leftDaemon    bool  // it seems to lack the option forking

	launchErr  error // why its program never ran
	output     *output.Stream
	health     *loop.Task
	cancelPath func()
	throttle   loop.Throttle // of its notify socket and ready descriptor
	extended   bool          // a deadline has been moved since it last met one
}

// failed reports whether a run that has ended counts as a failure.
func (r *run) failed() bool {
	if r.EndReason == exited {
		return (!r.Exit.OK() && !r.Succeeded) || r.launchErr != nil
	}
	return r.EndReason == faulted || r.EndReason == timedOut
}

// cancelDeadlines clears the deadlines that apply only while the program runs.
func (r *run) cancelDeadlines() {
	r.ReadyBy = 0
	r.HeartbeatBy = 0
	r.EndBy = 0
}

// cancelChecks stops the health checks, the search for a daemon, and the wait for the file of `ready path:`.
func (r *run) cancelChecks() {
	r.Daemon.stopSearching()
	r.health.Cancel()
	r.health = nil
	if r.cancelPath != nil {
		r.cancelPath()
		r.cancelPath = nil
	}
}

package service

import (
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Job is a program that init runs once, and does not supervise.
type Job struct {
	Argv         []string
	User         string
	Groups       []string
	Env          []string
	Label        string
	NetNamespace string
	// Service, if set, gives it that service's user, environment, limits and confinement, in
	// place of the fields above. Only Env is still added.
	Service *Service
	// Log is the service whose log takes its output, if not that of exec.
	Log string
	// Timeout, if set, is when it is killed.
	Timeout time.Duration

	// stdio are its own standard streams, if it has any. Init closes them.
	stdio [3]system.FD
	// mergeErrors makes its standard error the same as its output.
	mergeErrors bool
	// launched, if set, is told that its program has begun, or why it could not.
	launched func(error)
	// background is where a job that nothing waits for was started.
	background *source.Pos
}

// runningJob is what a re-exec has to know of a job.
type runningJob struct {
	PID     int    `json:"pid"`
	Program string `json:"program"`
	// Pos is set for a job in the background, whose failure is reported there.
	Pos *source.Pos `json:"pos,omitempty"`
}

func (sup *Supervisor) jobEnded(job runningJob, exit system.Exit, failure error) {
	sup.Jobs = slices.DeleteFunc(sup.Jobs, func(j runningJob) bool { return j.PID == job.PID })
	if err := jobError(job.Program, exit, failure); err != nil && job.Pos != nil && !sup.shuttingDown {
		sup.Report.Errorf(*job.Pos, "%v", err)
	}
}

func (job Job) closeStreams(sys system.Descriptors) {
	for _, fd := range job.stdio {
		sys.Close(fd)
	}
}

// startJob spawns a job. Ended is called with its exit, and with the reason if its program never ran.
func (sup *Supervisor) startJob(job Job, ended func(system.Exit, error)) (int, error) {
	b := &processBuilder{sup: sup, lent: job.stdio[:]}
	defer b.close()
	if err := b.addJob(job); err != nil {
		return 0, err
	}
	b.Script.Exits = true
	for i, fd := range job.stdio {
		b.Files[i].FD = fd
	}
	if job.mergeErrors {
		b.Files[2] = b.Files[1]
	}
	var logged *output.Stream
	if job.stdio[1] == system.NoFD {
		name := output.Exec
		var options output.Options
		if s := sup.byName[job.Log]; s != nil {
			name = job.Log
			options = s.spec.Log
		}
		stream, w, err := sup.Logs.Capture(name, options)
		if err != nil {
			return 0, err
		}
		logged = stream
		b.Files[1] = b.lend(w)
		b.Files[2] = b.Files[1]
		if w, apart := stream.CaptureErrors(); apart {
			b.Files[2] = b.lend(w)
		}
	}
	b.passWorkspace()
	var failure error
	running := runningJob{Program: job.Argv[0], Pos: job.background}
	launched := func(err error) {
		failure = err
		if job.launched != nil {
			job.launched(err)
		}
	}
	pid, err := sup.children.spawn(&b.Process, launched, func(exit system.Exit) {
		logged.Drain()
		sup.jobEnded(running, exit, failure)
		ended(exit, failure)
	})
	running.PID = pid
	if err == nil {
		sup.Jobs = append(sup.Jobs, running)
	}
	return pid, err
}

// Wait runs a job to its end. If the task is cancelled or the job's time is up
// (loop.ErrTimeout), the job is killed.
func (sup *Supervisor) Wait(t *loop.Task, job Job) (exit system.Exit, err error) {
	timeout := job.Timeout
	if timeout == 0 {
		timeout = system.Forever
	}
	pid := 0
	begun := false
	t.Waits++
	err = t.Await(timeout, func(wake func(error)) {
		var err error
		begun = true
		pid, err = sup.startJob(job, func(e system.Exit, failure error) {
			pid = 0
			exit = e
			t.Follow()
			wake(failure)
		})
		if err != nil {
			wake(err)
		}
	})
	if !begun {
		job.closeStreams(sup.Sys)
	}
	if pid != 0 {
		sup.children.signal(pid, true, system.SIGKILL)
		return system.Exit{PID: pid, Signal: system.SIGKILL}, err
	}
	return exit, err
}

// Exec runs a job to its end, and makes an error of any status but 0.
func (sup *Supervisor) Exec(t *loop.Task, job Job) error {
	exit, err := sup.Wait(t, job)
	return jobError(job.Argv[0], exit, err)
}

func jobError(program string, exit system.Exit, err error) error {
	if err == nil && !exit.OK() {
		return fmt.Errorf("%s %s", program, exit)
	}
	return err
}

// Background starts a job, and reports at pos if it fails.
func (sup *Supervisor) Background(pos source.Pos, job Job) error {
	job.background = &pos
	_, err := sup.startJob(job, func(system.Exit, error) {})
	return err
}

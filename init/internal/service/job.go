package service

import (
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/logs"
	"github.com/moonrise-init/moonrise/init/internal/loop"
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
	// Log is the service whose log takes its output, if not that of exec.
	Log string
	// Timeout, if set, is when it is killed.
	Timeout time.Duration

	// stdio are its own standard streams, if it has any. Init closes them.
	stdio [3]system.FD
}

func (job Job) abandon(sys system.System) {
	for _, fd := range job.stdio {
		sys.Close(fd)
	}
}

// start spawns a job. Ended hears why it could not run, or else how it ended.
func (sup *Supervisor) start(job Job, ended func(system.Exit, error)) (int, error) {
	a := &assembly{sup: sup, lent: job.stdio[:]}
	a.Label, a.NetNamespace, a.Script.Exits = job.Label, job.NetNamespace, true
	defer a.close()
	if err := sup.assemble(a, job.Argv, job.User, job.Groups, job.Env); err != nil {
		return 0, err
	}
	for i, fd := range job.stdio {
		a.Files[i].FD = fd
	}
	var output *logs.Stream
	if job.stdio[1] == system.NoFD {
		name, options := logs.Exec, logs.Options{}
		if s := sup.byName[job.Log]; s != nil {
			name, options = job.Log, s.spec.Log
		}
		stream, w, err := sup.Logs.Capture(name, options)
		if err != nil {
			return 0, err
		}
		output, a.Files[1] = stream, a.lend(w)
		a.Files[2] = a.Files[1]
	}
	a.passWorkspace()
	var failure error
	return sup.spawn(&a.Process, func(err error) { failure = err }, func(exit system.Exit) {
		output.Drain()
		ended(exit, failure)
	})
}

// Wait runs a job to its end. If the task is cancelled or the job's time is up
// (loop.ErrTimeout), the job is killed.
func (sup *Supervisor) Wait(t *loop.Task, job Job) (exit system.Exit, err error) {
	timeout := job.Timeout
	if timeout == 0 {
		timeout = system.Forever
	}
	pid, begun := 0, false
	t.Waits++
	err = t.Await(timeout, func(wake func(error)) {
		var err error
		begun = true
		pid, err = sup.start(job, func(e system.Exit, failure error) {
			pid, exit = 0, e
			wake(failure)
		})
		if err != nil {
			wake(err)
		}
	})
	if !begun {
		job.abandon(sup.Sys)
	}
	if pid != 0 {
		sup.signal(pid, true, system.SIGKILL)
		return system.Exit{PID: pid, Signal: system.SIGKILL}, err
	}
	return exit, err
}

// Exec runs a job to its end, and makes an error of any status but 0.
func (sup *Supervisor) Exec(t *loop.Task, job Job) error {
	exit, err := sup.Wait(t, job)
	return jobError(job, exit, err)
}

func jobError(job Job, exit system.Exit, err error) error {
	if err == nil && !exit.OK() {
		return fmt.Errorf("%s %s", job.Argv[0], exit)
	}
	return err
}

// Background starts a job, and reports at pos if it fails.
func (sup *Supervisor) Background(pos source.Pos, job Job) error {
	_, err := sup.start(job, func(exit system.Exit, err error) {
		if err := jobError(job, exit, err); err != nil && !sup.closing {
			sup.Report.Errorf(pos, "%v", err)
		}
	})
	return jobError(job, system.Exit{}, err)
}

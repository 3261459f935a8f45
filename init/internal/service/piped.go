package service

import (
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// PipedJob is a job with which its starter talks while it runs.
type PipedJob struct {
	Job
	// Input and Output are the child's ends. StartPiped closes them. Input may be NoFD.
	Input, Output system.FD
	// MergeErrors sends its standard error to Output, and not to the log of exec.
	MergeErrors bool
	// Launched is called when the program has begun or could not, and Ended after that, at its exit.
	Launched func(error)
	Ended    func(system.Exit)
}

// StartPiped starts a job, and does not wait for it. A re-exec kills it.
func (sup *Supervisor) StartPiped(p PipedJob) (pid int, err error) {
	job := p.Job
	job.stdio = [3]system.FD{p.Input, p.Output}
	job.mergeErrors = p.MergeErrors
	job.launched = p.Launched
	var logged *output.Stream
	if !p.MergeErrors {
		logged, job.stdio[2], err = sup.Logs.Capture(output.Exec, output.Options{})
		if err != nil {
			job.closeStreams(sup.Sys)
			return 0, err
		}
	}
	return sup.startJob(job, func(exit system.Exit, _ error) {
		logged.Drain()
		p.Ended(exit)
	})
}

// SignalPiped signals the process group of a job that has not ended.
func (sup *Supervisor) SignalPiped(pid int, sig system.Signal) { sup.children.signal(pid, true, sig) }

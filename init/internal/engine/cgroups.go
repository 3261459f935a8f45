package engine

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service/taskprofile"
)

// androidCgroupSubsystem mounts the controllers of Android's cgroups.json before the first action.
func androidCgroupSubsystem(e *Engine) subsystem {
	return subsystem{prepare: func(t *loop.Task) *Fault {
		// A version 1 mount would take its controller from the host's hierarchy.
		if !e.Sys.Container() {
			e.mountAndroidCgroups(t)
		}
		return nil
	}}
}

func (e *Engine) mountAndroidCgroups(t *loop.Task) {
	sys := e.Sys
	release := taskprofile.ReleaseOf(e.Props.Get)
	outcome, err := loop.GetWithin(t, diskTimeout, func() (taskprofile.Outcome, error) {
		return taskprofile.Mount(sys, release), nil
	})
	if err != nil && !t.Cancelled() {
		e.Report.Warnf(source.Pos{}, "cannot set up the controllers of cgroups.json: %v", err)
	}
	for _, problem := range outcome.Problems {
		e.Report.Warnf(source.Pos{}, "%v", problem)
	}
	for _, absent := range outcome.Absent {
		e.Report.Infof("%v; it is optional", absent)
	}
	if labeller := e.Services.Labeller; labeller != nil {
		for _, file := range outcome.Made {
			labeller.Created(file)
		}
	}
}

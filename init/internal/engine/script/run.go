package script

import (
	"errors"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/luart"
)

// Run implements [luart.Thread].
func (th *thread) Run(pos luart.Pos, spec luart.RunSpec) (result luart.RunResult, err error) {
	job := service.Job{Argv: spec.Argv, User: spec.User, Groups: spec.Groups, Env: spec.Env, Timeout: spec.Timeout}
	run := func() error {
		got, err := th.Services.Capture(th.task, job, []byte(spec.Stdin), spec.MaxOutput)
		result = luart.RunResult{
			Code:      got.Exit.Status(),
			Stdout:    got.Stdout,
			Stderr:    got.Stderr,
			Truncated: got.Truncated,
			TimedOut:  errors.Is(err, loop.ErrTimeout),
		}
		if result.TimedOut {
			return nil
		}
		return err
	}
	failureLevel := func(error) report.Level {
		if th.task.Cancelled() {
			return report.Debug
		}
		return report.Error
	}
	err = th.Report.Command(source.Pos(pos), append([]string{"run"}, spec.Argv...), run, failureLevel)
	th.visit(source.Pos(pos), "run")
	return result, th.resume(err)
}

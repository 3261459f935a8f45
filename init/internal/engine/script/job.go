package script

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/cron"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// maxJobs bounds the live tasks, timers and watches of all scripts together.
const maxJobs = 8192

// job is a task, a timer, a schedule, a watch or a spawned program. Two runs of one job never overlap.
type job struct {
	luart.Job
	runtime *Runtime
	// One of these is set for a job of its kind.
	schedule *schedule
	watch    *watch
	net      netJob
	program  *program

	timer *loop.Timer
	task  *loop.Task // nil between runs
	// declared is set for a job of the top level, which begins with the configuration.
	declared     bool
	begun, ended bool
}

// jobs implements [luart.Jobs].
type jobs struct{ r *Runtime }

func (jobs) CheckTimes(times string) error {
	_, err := cron.Parse(times)
	return err
}

func (js jobs) Start(t luart.Thread, spec luart.Job) (cancel func(), err error) {
	r := js.r
	if len(r.jobs) >= maxJobs {
		return nil, fmt.Errorf("%w: there are %d tasks and timers already; cancel those that are not needed",
			luart.ErrFlood, maxJobs)
	}
	th, inHandler := t.(*thread)
	j := &job{Job: spec, runtime: r, declared: !inHandler}
	switch spec.Kind {
	case luart.ScheduleJob:
		j.schedule, err = newSchedule(j)
	case luart.WatchJob:
		j.watch, err = newWatch(j)
	case luart.ListenJob:
		j.net, err = newListener(j)
	case luart.NetWatchJob:
		j.net, err = newNetWatch(j)
	}
	if err != nil {
		return nil, err
	}
	r.jobs = append(r.jobs, j)
	if !inHandler {
		return j.cancel, nil
	}
	j.begin()
	if j.net != nil {
		if err := j.net.awaitReady(th); err != nil {
			j.cancel()
			return nil, err
		}
	}
	if j.watch != nil {
		// The handler's next line may change the file.
		if err := th.resume(j.watch.awaitPlaced(th.task)); err != nil {
			j.cancel()
			return nil, err
		}
	}
	return j.cancel, nil
}

// Spawn implements [luart.Thread].
func (th *thread) Spawn(pos luart.Pos, fn *luart.Func, delay, period time.Duration) (func(), error) {
	spec := luart.Job{Kind: luart.AfterJob, Pos: pos, Script: pos.File, Func: fn, Delay: delay}
	if period > 0 {
		spec.Kind = luart.EveryJob
	}
	return jobs{th.Runtime}.Start(th, spec)
}

// Begin starts what the top levels have declared since the last call.
func (r *Runtime) Begin() {
	for _, j := range slices.Clone(r.jobs) {
		if !j.begun {
			j.begin()
		}
	}
}

// Declares reports whether a top level has declared a timer or a watch.
func (r *Runtime) Declares() bool {
	return slices.ContainsFunc(r.jobs, func(j *job) bool { return j.declared })
}

func (j *job) begin() {
	j.begun = true
	r := j.runtime
	switch {
	case j.schedule != nil:
		j.schedule.begin()
	case j.watch != nil:
		j.watch.begin()
	case j.net != nil:
		j.net.begin()
	default:
		j.runAt(j.firstRun(), r.Report.Chain.AfterSleep(j.Delay))
	}
}

// firstRun keeps an every in step with the one that it replaces. Otherwise frequent
// reloads would keep a long period from ever passing.
func (j *job) firstRun() time.Duration {
	due := later(j.runtime.Loop.Now(), j.Delay)
	if j.declared {
		if saved, ok := j.runtime.inherit(j); ok && saved.Due > 0 {
			return min(saved.Due, due)
		}
	}
	return due
}

// runAt serves a task, an after and an every. A run that outlasts the period makes the next wait.
func (j *job) runAt(at time.Duration, chain report.Chain) {
	l := j.runtime.Loop
	j.timer = l.At(at, func() {
		j.run(chain, nil, func() {
			// An empty chain keeps a periodic timer from being reported as a loop.
			j.runAt(max(later(at, j.Delay), l.Now()), report.Chain{})
		})
	})
}

// run calls the function on a new task, with the arguments that prepare gives, if that is
// not nil. Afterwards it calls next, unless the job has ended.
func (j *job) run(chain report.Chain, prepare func(*loop.Task) []luart.Value, next func()) {
	r := j.runtime
	r.Loop.Go(func(t *loop.Task) {
		j.task = t
		t.Local = &thread{Runtime: r, task: t, spawned: true}
		r.Report.Chain = chain
		_ = t.Visit(j.place()) // a cancellation sets j.ended
		var args []luart.Value
		if prepare != nil {
			args = prepare(t)
		}
		r.turns.wait(r.Loop, t)
		if j.ended {
			return
		}
		_, err := (&function{r, j.Func}).call(t, args...)
		j.task = nil
		if !j.Repeats() || j.ended || errors.Is(err, luart.ErrSwitchedOff) {
			j.end()
			return
		}
		next()
	})
}

func (j *job) place() report.Place {
	place := report.Place{Kind: report.AtTask, Pos: source.Pos(j.Pos), Name: "task"}
	switch {
	case j.Subject != "":
		place.Name = string(j.Kind)
	case j.Delay > 0:
		place.Name = "timer"
	}
	return place
}

func (j *job) cancel() {
	j.task.Cancel()
	j.end()
}

func (j *job) end() {
	if j.ended {
		return
	}
	j.ended = true
	j.timer.Stop()
	r := j.runtime
	r.jobs = slices.DeleteFunc(r.jobs, func(other *job) bool { return other == j })
	switch {
	case j.schedule != nil:
		j.schedule.end()
	case j.watch != nil:
		j.watch.end()
	case j.net != nil:
		j.net.end()
	case j.program != nil:
		j.program.release()
	}
}

// later returns t+d, or the last time before Forever if the sum would pass that.
func later(t, d time.Duration) time.Duration { return t + min(d, system.Forever-1-t) }

package luart

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// JobKind is the function that started a job.
type JobKind string

// The kinds of job.
const (
	TaskJob     JobKind = "task"
	AfterJob    JobKind = "after"
	EveryJob    JobKind = "every"
	ScheduleJob JobKind = "schedule"
	WatchJob    JobKind = "fs.watch"
	ListenJob   JobKind = "net.listen"
	NetWatchJob JobKind = "net.watch"
	// SpawnJob is a program. It has no function, and starts through a Spawner.
	SpawnJob JobKind = "spawn"
)

// Job is a function that the engine calls on a Thread of its own, once or repeatedly.
type Job struct {
	Kind JobKind
	Pos  Pos
	// Script is the file that the job belongs to. Pos may be in a module.
	Script string
	Func   *Func
	// Delay is the time before the first call of an after or an every, and between the calls of an every.
	Delay time.Duration
	// Subject is the times of a schedule, or the path of a watch.
	Subject string
	// Args are the arguments of a Native, without the function.
	Args *Table
}

// Repeats reports whether the job goes on until it is cancelled.
func (j Job) Repeats() bool { return j.Kind != TaskJob && j.Kind != AfterJob }

// Jobs starts jobs, in place of Thread.Spawn.
type Jobs interface {
	// CheckTimes says what is wrong with the times of a schedule, or returns nil.
	CheckTimes(times string) error
	// Start may suspend the Thread. At top level that is nil, and the job is only
	// declared: it must not begin before the script is put to use.
	Start(t Thread, job Job) (cancel func(), err error)
}

// jobModules lists the functions that need Config.Jobs.
func (r *Runtime) jobModules() (globals, fs []vm.Entry) {
	if r.cfg.Jobs == nil {
		return nil, nil
	}
	globals = []vm.Entry{vm.Export("schedule", schedule), vm.Export("spawn", spawnProgram)}
	return globals, []vm.Entry{vm.Export("watch", fsWatch)}
}

func schedule(t *vm.Thread) int {
	c := currentCall(t)
	times := strings.Join(strings.Fields(checkName(t, "schedule")), " ")
	t.Spend(commandCost)
	if err := c.unit.runtime.cfg.Jobs.CheckTimes(times); err != nil {
		t.ArgError(1, err.Error())
	}
	loadZone(t)
	return c.spawn(t, t.CheckFunction(2), Job{Kind: ScheduleJob, Subject: times})
}

func fsWatch(t *vm.Thread) int {
	path := checkName(t, "path")
	if !strings.HasPrefix(path, "/") {
		t.ArgError(1, fmt.Sprintf("the path %.80q must start with /", path))
	}
	if strings.Contains(path, "\x00") {
		t.ArgError(1, "the path must not have a NUL byte")
	}
	return currentCall(t).spawn(t, t.CheckFunction(2), Job{Kind: WatchJob, Subject: path})
}

// start hands a job to the engine.
func (c *call) start(job Job) (cancel func(), err error) {
	if jobs := c.unit.runtime.cfg.Jobs; jobs != nil {
		return jobs.Start(c.thread, job)
	}
	var period time.Duration
	if job.Repeats() {
		period = job.Delay
	}
	return c.thread.Spawn(job.Pos, job.Func, job.Delay, period)
}

package luart

import (
	"fmt"
	"math"
	"slices"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	// shortestWait is the shortest sleep that renews the run budget. A loop of shorter sleeps is a busy loop.
	shortestWait = time.Millisecond
	longestWait  = 100 * 365 * 24 * time.Hour
	// taskCost is charged for starting a task or timer, and bounds a chain of tasks that start each other.
	taskCost = 100 * time.Microsecond
	// maxTasks bounds the live tasks and timers of one script, so that it leaves room for the others'.
	maxTasks = 1024
)

// toDuration converts seconds. It limits large values, such as math.huge, so that sums cannot overflow.
func toDuration(seconds float64) (time.Duration, bool) {
	if seconds >= longestWait.Seconds() {
		return longestWait, true
	}
	return time.Duration(math.Round(seconds * float64(time.Second))), seconds >= 0
}

func checkSeconds(t *vm.Thread) time.Duration {
	d, ok := toDuration(t.CheckNumber(1))
	if !ok {
		t.ArgError(1, "seconds must be zero or more")
	}
	return d
}

func sleep(t *vm.Thread) int {
	c, d := requireHandler(t, "sleep"), checkSeconds(t)
	if d < shortestWait {
		t.Spend(shortestWait) // a timer may well take this long
	}
	if err := callEngine(t, func() error { return c.thread.Sleep(d) }); err != nil {
		return failed(t, err)
	}
	if d >= shortestWait {
		c.waited()
	}
	return t.Return(lua.LTrue)
}

func task(t *vm.Thread) int {
	return requireHandler(t, "task").spawn(t, t.CheckFunction(1), Job{Kind: TaskJob})
}

func after(t *vm.Thread) int {
	return requireHandler(t, "after").spawn(t, t.CheckFunction(2), Job{Kind: AfterJob, Delay: checkSeconds(t)})
}

func every(t *vm.Thread) int {
	c := currentCall(t)
	if c.unit.runtime.cfg.Jobs == nil {
		requireHandler(t, "every")
	}
	period := checkSeconds(t)
	if period < shortestWait {
		t.ArgError(1, fmt.Sprintf("the period must be at least %v seconds", shortestWait.Seconds()))
	}
	return c.spawn(t, t.CheckFunction(2), Job{Kind: EveryJob, Delay: period})
}

// spawn hands fn to the engine and returns its handle.
func (c *call) spawn(t *vm.Thread, fn *lua.LFunction, job Job) int {
	t.Spend(taskCost)
	if len(c.unit.tasks) >= maxTasks {
		// Cancel the tasks that this call started. Otherwise the script could never start another one.
		for _, f := range slices.Clone(c.unit.tasks) {
			if f.parent == c.id {
				f.cancel(t)
			}
		}
		t.Overrun("the script has %d tasks and timers already; those that this call started are cancelled", maxTasks)
	}
	stats := &funcStats{}
	if !fn.IsG {
		stats = c.unit.statsOf(t, fn.Proto)
	}
	f := c.unit.newFunc(t, fn)
	f.stats = stats
	f.parent = c.id
	f.once = !job.Repeats()
	c.unit.tasks = append(c.unit.tasks, f)
	if f.once && job.Delay < shortestWait && c.fn.once {
		f.inherited = c.run.Used()
	}
	defer func() {
		if f.stop == nil {
			f.release()
		}
	}()
	job.Pos = currentPos(t)
	job.Script = c.unit.file
	job.Func = f
	err := callEngine(t, func() (err error) {
		f.stop, err = c.start(job)
		return err
	})
	if err != nil {
		return failed(t, err)
	}
	handle := t.PushTable()
	t.Set(handle, lua.LString("cancel"), t.NewClosure(func(t *vm.Thread) int {
		f.cancel(t)
		return 0
	}))
	return 1
}

func (f *Func) cancel(t *vm.Thread) {
	stop := f.stop
	f.release()
	if stop != nil {
		t.Pause(stop)
	}
}

// release frees a function that will not be called again, and the values that only it refers to.
func (f *Func) release() {
	f.root.Release()
	f.stop = nil
	if i := slices.Index(f.unit.tasks, f); i >= 0 {
		f.unit.tasks = slices.Delete(f.unit.tasks, i, i+1)
	}
}

func (u *unit) statsOf(t *vm.Thread, proto *lua.FunctionProto) *funcStats {
	pos := Pos{proto.SourceName, proto.LineDefined}
	if stats := u.spawned[pos]; stats != nil {
		return stats
	}
	if u.spawned == nil {
		u.spawned = map[Pos]*funcStats{}
	}
	t.Retain(declarationBytes)
	stats := &funcStats{}
	u.spawned[pos] = stats
	return stats
}

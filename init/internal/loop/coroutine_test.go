package loop_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func TestRecycledTasksStartCleanAndLeaveNothing(t *testing.T) {
	sys := sim.New(nil)
	faults := 0
	slept := 0
	l := loop.New(sys, report.New(sys.Now, func(report.Event) { faults++ }))
	before, stop := runtime.NumGoroutine(), l.Recycle()
	for range 100 {
		ended := l.Go(func(*loop.Task) { panic("a fault") })
		l.Go(func(t *loop.Task) {
			if t.Sleep(time.Second) == nil {
				slept++
			}
		})
		ended.Cancel() // must not reach the task that has its stack now
		for l.Next() != system.Forever {
			l.Turn(system.Forever)
		}
	}
	during := runtime.NumGoroutine()
	stop()
	if faults != 100 || slept != 100 || during > before+1 || runtime.NumGoroutine() > before {
		t.Errorf("%d faults and %d sleeps; goroutines went from %d to %d to %d", faults, slept, before, during, runtime.NumGoroutine())
	}
}

package linux

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Each call that blocks pins a thread, and the Go runtime dies if it cannot make
// one that it needs, as when a fork bomb has taken every pid. So init keeps
// threads in reserve, and lets only so many calls run off the loop at once.
const (
	// maxActive calls may run at once. One that has taken stuckAfter makes room
	// for another, up to maxOffLoop in all.
	maxActive  = 3
	stuckAfter = 250 * time.Millisecond
	maxOffLoop = 64
	// spareThreads covers those calls, the loop, its poller, WaitOffLoop, the
	// log's two writers, and a wait for a file.
	spareThreads = maxActive + 6
	// reserveAfter keeps making them out of the way of the first services.
	reserveAfter = 200 * time.Millisecond

	// waitLimit is how long WaitOffLoop may hold the loop up, and maxStalled how
	// many of its calls may be left stuck.
	waitLimit  = 2 * time.Second
	maxStalled = 16
)

type workers struct {
	active, running chan struct{} // semaphores
	stalled         atomic.Int32  // calls of WaitOffLoop that have not ended

	// Every start calls WaitOffLoop, so these are kept for the next.
	waitDone  chan any
	waitTimer *time.Timer
}

func newWorkers() workers {
	return workers{active: make(chan struct{}, maxActive), running: make(chan struct{}, maxOffLoop)}
}

// reserveThreads makes the runtime start threads now. It never ends an idle one.
func reserveThreads() {
	var locked sync.WaitGroup
	locked.Add(spareThreads)
	for range spareThreads {
		go func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked.Done()
			locked.Wait()
		}()
	}
}

// OffLoop implements [system.Scheduler].
func (p *poller) OffLoop(work, done func()) {
	go func() {
		p.running <- struct{}{}
		p.active <- struct{}{}
		stuck := time.AfterFunc(stuckAfter, func() { <-p.active })
		work()
		if stuck.Stop() {
			<-p.active
		}
		<-p.running
		p.post(done)
	}()
}

// WaitOffLoop implements [system.Scheduler].
func (p *poller) WaitOffLoop(work func()) error {
	if p.stalled.Load() >= maxStalled {
		return system.ErrStalled
	}
	p.stalled.Add(1)
	if p.waitDone == nil {
		p.waitDone, p.waitTimer = make(chan any, 1), time.NewTimer(waitLimit)
	}
	done, limit := p.waitDone, p.waitTimer
	go func() {
		defer func() {
			p.stalled.Add(-1)
			done <- recover()
		}()
		work()
	}()
	limit.Reset(waitLimit)
	defer limit.Stop()
	select {
	case fault := <-done:
		if fault != nil {
			panic(fault) // on the loop, which recovers
		}
		return nil
	case <-limit.C:
		p.waitDone = nil // the stuck call keeps the old one
		return system.ErrStalled
	}
}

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
// threads in reserve, and lets only so many calls run aside at once.
const (
	// maxPrompt calls may run at once. One that has taken stuckAfter makes room
	// for another, up to maxOffLoop in all.
	maxPrompt  = 3
	stuckAfter = 250 * time.Millisecond
	maxOffLoop = 64
	// spareThreads covers those calls, the loop, its poller, a brief call, the
	// log's two writers, and a wait for a file.
	spareThreads = maxPrompt + 6
	// reserveAfter keeps making them out of the way of the first services.
	reserveAfter = 200 * time.Millisecond

	// briefLimit is how long WaitOffLoop may hold the loop up, and maxStalled how
	// many of its calls may be left stuck.
	briefLimit = 2 * time.Second
	maxStalled = 16
)

type workers struct {
	prompt, running chan struct{} // semaphores
	stalled         atomic.Int32  // calls of WaitOffLoop that have not ended

	// Every start makes a brief call, so these are kept for the next.
	brief      chan any
	briefTimer *time.Timer
}

func newWorkers() workers {
	return workers{prompt: make(chan struct{}, maxPrompt), running: make(chan struct{}, maxOffLoop)}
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
		p.prompt <- struct{}{}
		stuck := time.AfterFunc(stuckAfter, func() { <-p.prompt })
		work()
		if stuck.Stop() {
			<-p.prompt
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
	if p.brief == nil {
		p.brief, p.briefTimer = make(chan any, 1), time.NewTimer(briefLimit)
	}
	done, limit := p.brief, p.briefTimer
	go func() {
		defer func() {
			p.stalled.Add(-1)
			done <- recover()
		}()
		work()
	}()
	limit.Reset(briefLimit)
	defer limit.Stop()
	select {
	case fault := <-done:
		if fault != nil {
			panic(fault) // on the loop, which recovers
		}
		return nil
	case <-limit.C:
		p.brief = nil // the stuck call keeps the old one
		return system.ErrStalled
	}
}

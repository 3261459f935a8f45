// Package sim is the simulated side of the system interface: a virtual clock,
// processes that do as their declarations say, and a filesystem that reads a
// root and keeps every change in memory. It touches nothing real, and the same
// input gives the same run.
package sim

import (
	"io/fs"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// System implements [system.System].
type System struct {
	// Fault, if set, is asked before every call that can fail, with the call's
	// name and its path or subject. An error fails the call.
	Fault func(call, subject string) error
	// OnSpawn, if set, may change how a process behaves before it begins.
	OnSpawn func(p *Process)
	// OnExec, if set, is what a re-exec does.
	OnExec func(path string, argv []string, keep []system.FD) error
	// Author, if set, says who is making the file at a path, and OnMistake hears
	// of those that they make too early.
	Author    func(path string) Author
	OnMistake func(Mistake)
	// NeverMade, if set, reports whether nothing would make the node of a disk that
	// the simulation has not been told of. Otherwise such a disk is presumed.
	NeverMade func(device string) bool
	// FindServer, if set, returns what answers at a path or an address, or nil.
	FindServer func(kind system.SocketType, address string) *Server
	// InContainer is what Container reports.
	InContainer bool
	// Environment is what Environ returns.
	Environment []string
	// AreaSize, if set, replaces the size of the property area.
	AreaSize int
	// Effects lists, as words, the calls that changed the machine.
	Effects [][]string

	now       time.Duration
	wallShift time.Duration // how far the wall clock has been set forward
	ready     []func()      // to be delivered at once
	scheduled []event       // by time, then in the order that they were scheduled
	onSignal  func(system.Signal)

	files
	descriptors
	processes
	storage
	hardware
	notices
	upkeep
	limits []system.Limit

	inspection inspection
}

var _ system.System = (*System)(nil)

type event struct {
	at  time.Duration
	run func()
}

// New returns a machine whose root filesystem starts as root, which may be nil.
func New(root fs.FS) *System {
	s := &System{}
	s.initFiles(root)
	s.fillDev()
	s.fds, s.bound = map[system.FD]*descriptor{}, map[string]*descriptor{}
	s.nextFD, s.nextPID = 3, 100
	return s
}

func (s *System) fault(call, subject string) error {
	if s.Fault == nil {
		return nil
	}
	return s.Fault(call, subject)
}

// Now implements [system.Scheduler].
func (s *System) Now() time.Duration { return s.now }

// WallClock implements [system.Scheduler]. It starts at the first second of 2000.
func (s *System) WallClock() time.Time {
	return time.Unix(946684800, 0).Add(s.wallShift).Add(s.now).UTC()
}

// After has the world do something once d has passed. What is due now happens
// when init has nothing else to do, as if it took the shortest time.
func (s *System) After(d time.Duration, run func()) {
	at := s.now + d
	i, _ := slices.BinarySearchFunc(s.scheduled, at, func(e event, at time.Duration) int {
		if e.at <= at {
			return -1
		}
		return 1
	})
	s.scheduled = slices.Insert(s.scheduled, i, event{at, run})
}

// Next is when the world next does something, or [system.Forever].
func (s *System) Next() time.Duration {
	s.noticeChanges()
	switch {
	case len(s.ready) > 0 || len(s.readyWatches()) > 0:
		return s.now
	case len(s.scheduled) > 0:
		return s.scheduled[0].at
	}
	return system.Forever
}

// Last is when the furthest thing that the world has scheduled is due, or 0.
func (s *System) Last() time.Duration {
	if len(s.scheduled) == 0 {
		return 0
	}
	return s.scheduled[len(s.scheduled)-1].at
}

// Wait implements [system.Scheduler]. If nothing will ever happen, it returns.
func (s *System) Wait(deadline time.Duration, dispatch func(func())) {
	s.noticeChanges()
	watches, ready := s.readyWatches(), s.ready
	s.ready = nil
	for _, d := range watches {
		if d.watcher != nil && d.satisfied() {
			dispatch(d.watcher)
		}
	}
	for _, f := range ready {
		dispatch(f)
	}
	if len(watches)+len(ready) > 0 || deadline <= s.now {
		return
	}
	if len(s.scheduled) > 0 && s.scheduled[0].at <= deadline {
		next := s.scheduled[0]
		s.scheduled = s.scheduled[1:]
		s.now = next.at
		dispatch(next.run)
	} else if deadline != system.Forever {
		s.now = deadline
	}
}

// OffLoop implements [system.Scheduler].
func (s *System) OffLoop(work, done func()) {
	work()
	s.ready = append(s.ready, done)
}

// WaitOffLoop implements [system.Scheduler].
func (s *System) WaitOffLoop(work func()) error {
	if s.fault("WaitOffLoop", "") != nil {
		return system.ErrStalled
	}
	work()
	return nil
}

// OnSignal implements [system.Scheduler].
func (s *System) OnSignal(handle func(system.Signal)) { s.onSignal = handle }

// Signal sends init a signal.
func (s *System) Signal(sig system.Signal) {
	s.ready = append(s.ready, func() { s.onSignal(sig) })
}

// Trim implements [system.Scheduler].
func (*System) Trim() {}

package service

import (
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// childTable spawns, signals and reaps the children of init: those of services and those of jobs.
type childTable struct {
	sup       *Supervisor
	onExit    map[int]func(system.Exit) // by pid
	origins   map[int]origin            // by pid
	lastSpawn time.Duration
	none      bool // init has no children, not even orphans
	launching int  // children that have not reached their programs
	argvBytes int  // the size of the large arguments and environments; see maxArgvBytes
}

// Reserve makes room for the children of a boot, before the first is spawned.
func (sup *Supervisor) Reserve(services int) {
	if ct := &sup.children; len(ct.onExit)+len(ct.origins) == 0 {
		ct.onExit = make(map[int]func(system.Exit), services)
		ct.origins = make(map[int]origin, services)
	}
}

// Reap collects the children that have ended. The engine calls it on SIGCHLD.
func (sup *Supervisor) Reap() {
	more := sup.children.reapBatch()
	if more {
		sup.Loop.Post(sup.Reap)
	}
	// The last process of a run is init's child when it dies, so this is the moment to look.
	for _, s := range slices.Clone(sup.draining) {
		sup.Report.Within(s.causes.endedBy, s.exits.finishIfEmpty)
	}
	sup.Changed.Notify()
}

// reapBatch reaps a limited number, so that a fork bomb's orphans do not keep the loop from its other work.
func (ct *childTable) reapBatch() (more bool) {
	const batch = 256
	sup := ct.sup
	for range batch {
		exit, err := sup.Sys.Reap()
		if err != nil {
			ct.none = errors.Is(err, syscall.ECHILD)
			return false
		}
		ended := ct.onExit[exit.PID]
		if ended == nil {
			continue // an orphan
		}
		delete(ct.onExit, exit.PID)
		chain := ct.chainOfExit(exit.PID)
		sup.Report.Within(chain, func() { sup.Loop.Protect(func() { ended(exit) }) })
	}
	return true
}

// spawn starts a child. It calls launched when the program has begun or could not, and ended at its exit.
func (ct *childTable) spawn(p *system.Process, launched func(error), ended func(system.Exit)) (int, error) {
	sup := ct.sup
	whileRunning := countedSize(p.Argv)
	whileStarting := whileRunning + countedSize(p.Env)
	if ct.argvBytes+whileRunning+whileStarting > maxArgvBytes {
		return 0, errArgvLimit()
	}
	if sup.InitIsProtected != nil && sup.InitIsProtected() && p.OOMScore == nil && !expectsAndroidInit(p.Argv) {
		p.OOMScore = new(0)
	}
	cause := sup.Report.Cause
	from := ct.newOrigin(p)
	pid, err := sup.Sys.Spawn(p, func(err error) {
		ct.sup.Report.Within(from.chain, func() {
			ct.argvBytes -= whileStarting
			ct.launching--
			defer ct.sup.Changed.Notify()
			ct.sup.Report.Because(cause, func() { launched(err) })
		})
	})
	if err != nil {
		return pid, err
	}
	ct.launching++
	ct.origins[pid] = from
	ct.lastSpawn = from.started
	ct.argvBytes += whileRunning + whileStarting
	ct.none = false
	ct.onExit[pid] = ended
	if whileRunning > 0 {
		ct.onExit[pid] = func(exit system.Exit) {
			ct.argvBytes -= whileRunning
			ended(exit)
		}
	}
	return pid, nil
}

// signal sends sig to a child and its process group. Alive is false once the child has been reaped.
func (ct *childTable) signal(pid int, alive bool, sig system.Signal) {
	sup := ct.sup
	if pid == 0 {
		return // a placeholder has no process of its own
	}
	if !alive {
		_ = sup.Sys.KillGroup(pid, sig) // there may be nobody left
		return
	}
	// A child that is still being launched may not have made its group yet.
	_, group, err := sup.Sys.ParentAndGroup(pid)
	inOtherGroup := err == nil && group != pid
	groupErr := sup.Sys.KillGroup(pid, sig)
	if groupErr != nil || inOtherGroup {
		_ = sup.Sys.Kill(pid, sig) // the pid cannot be reused before init reaps it
	}
}

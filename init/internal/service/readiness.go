package service

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// readiness decides when a run is ready, and publishes that.
type readiness struct{ s *Service }

// awaitsSignal reports whether the service has a `ready` option.
func (rd *readiness) awaitsSignal() bool { return rd.s.spec.Ready != unit.Readiness{} }

// markReady is called when a run says that it is ready. An earlier run is ignored.
func (rd *readiness) markReady(r *run) {
	s := rd.s
	if s.Run != r || r.EndReason != "" || s.Ready {
		return
	}
	if s.State == Starting || r.Daemon.starting() {
		r.ReadyEarly = true
		return
	}
	r.ReadyAt = timestamp(s.sup.Loop.Now())
	r.ReadyBy = 0
	r.HeartbeatBy = s.after(s.spec.Watchdog)
	r.metDeadline()
	s.timer.arm()
	s.health.start(r)
	rd.set(true)
}

// PropertySet must be called for every set of a property. Only a set during a run makes that run
// ready: a value that an earlier run left does not.
func (sup *Supervisor) PropertySet(name, value string) {
	for _, s := range sup.byCondition[name] {
		s.deps.conditionChanged()
	}
	for _, s := range sup.byProperty[name] {
		if want := s.spec.Ready.Value; s.Run != nil && (want == value || want == "*") {
			s.readiness.markReady(s.Run)
		}
	}
}

// simulatedBehaviour tells the simulation how the program of a run behaves.
func (rd *readiness) simulatedBehaviour(r *run) system.Behaviour {
	s := rd.s
	b := system.Behaviour{Exits: s.Oneshot, StopSignal: s.spec.StopSignal, ReloadSignal: s.spec.ReloadSignal}
	if s.spec.Forking {
		b.Daemon = &system.Daemon{PIDFile: s.spec.DaemonPIDFile}
	}
	if ready := s.spec.Ready; ready.Property != "" {
		b.Ready = func() { s.sup.Props.Publish(ready.Property, strings.Replace(ready.Value, "*", "1", 1)) }
	} else if rd.awaitsSignal() {
		b.Ready = func() { rd.markReady(r) }
	}
	if s.spec.Watchdog > 0 {
		b.Heartbeat = func() { s.notify.handleLine(r, "WATCHDOG=1") }
		b.HeartbeatEvery = s.spec.Watchdog / 2
	}
	return b
}

// set records and publishes whether the service is ready.
func (rd *readiness) set(ready bool) {
	s := rd.s
	if s.Ready == ready {
		return
	}
	sup := s.sup
	s.Ready = ready
	if !ready {
		sup.Props.Publish("init.ready."+s.Name(), "0")
		return
	}
	if pid := s.PID(); pid != 0 {
		leave := sup.Report.Enter(sup.children.chainOfChild(pid))
		defer leave()
	}
	id := sup.Report.Emit(report.Event{Kind: report.Ready, Pos: s.spec.Pos(), Name: s.Name(), Cause: s.startEvent})
	sup.Report.Because(id, func() {
		sup.Props.Publish("init.ready."+s.Name(), "1")
		sup.Announce("service-ready-" + s.Name())
		for _, d := range s.deps.dependents {
			if d.State == Waiting {
				d.cause = id
			}
		}
		s.deps.notifyDependents()
	})
	sup.Changed.Notify()
}

// fileStamp changes when a file is written or replaced.
func fileStamp(f system.FileInfo) string { return fmt.Sprint(f.ID.Inode, f.Size, f.Modified) }

// clearPath makes sure that the file of an earlier run does not make this one ready. A file that
// holds data is never removed: the service has to write it again.
func (rd *readiness) clearPath(r *run) (err error) {
	s := rd.s
	file := s.spec.Ready.Path
	if file == "" {
		return nil
	}
	sys := s.sup.Sys
	r.StaleFile, err = system.GetNow(sys, func() (string, error) {
		info, err := sys.Lstat(file)
		switch {
		case err != nil:
		case info.Is(system.TypeRegular) && info.Size > 0:
			return fileStamp(info), nil
		case info.Is(system.TypeRegular), info.Is(system.TypeSocket), info.Is(system.TypeFIFO):
			return "", sys.Remove(file)
		}
		return "", nil
	})
	if err != nil {
		return fmt.Errorf("cannot remove the stale %s: %w", file, err)
	}
	return nil
}

// watchPath waits for the file of `ready path:` to appear. If an old file is there, it polls until that changes.
func (rd *readiness) watchPath(r *run) {
	s := rd.s
	file := s.spec.Ready.Path
	if file == "" {
		return
	}
	sys := s.sup.Sys
	if r.StaleFile == "" {
		r.cancelPath = sys.AwaitPath(file, func() { rd.markReady(r) })
		return
	}
	poll := s.sup.Loop.Go(func(t *loop.Task) {
		pause := 5 * time.Millisecond
		for !s.Ready {
			if err := t.Sleep(pause); err != nil {
				return
			}
			info, err := loop.Get(t, func() (system.FileInfo, error) { return sys.Lstat(file) })
			if err == nil && fileStamp(info) != r.StaleFile {
				rd.markReady(r)
			}
			pause = min(pause*5/4, time.Second)
		}
	})
	r.cancelPath = poll.Cancel
}

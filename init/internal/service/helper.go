package service

import (
	"fmt"
	"strconv"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// helperKind is the option that a helper comes from.
type helperKind string

const (
	beforeStart   helperKind = "before_start"
	afterStop     helperKind = "after_stop"
	stopCommand   helperKind = "stop_command"
	reloadCommand helperKind = "reload_command"
)

// runningHelper is the one helper that a run has at a time.
type runningHelper struct {
	Kind helperKind `json:"kind"`
	// Step is its place among the lines of its option.
	Step    int    `json:"step,omitempty"`
	PID     int    `json:"pid"`
	Program string `json:"program"`
	MayFail bool   `json:"may_fail,omitempty"`
	// EndBy is when it is killed, or 0.
	EndBy time.Duration `json:"end_by,omitempty"`

	launchErr error
}

// deadline is EndBy, or 0 if there is no helper.
func (h *runningHelper) deadline() time.Duration {
	if h == nil {
		return 0
	}
	return h.EndBy
}

// helperRunner runs the programs of before_start, after_stop, stop_command and reload_command.
// Its progress is all in the run, so a re-exec does not have to wait for a helper.
type helperRunner struct{ s *Service }

// lines returns the helpers of a kind, and how long each may take.
func (hr *helperRunner) lines(kind helperKind) ([]unit.Helper, time.Duration) {
	s := hr.s
	switch kind {
	case beforeStart:
		return s.spec.BeforeStart, s.spec.ReadyTimeout
	case reloadCommand:
		return s.spec.ReloadCommands, s.spec.ReadyTimeout
	case stopCommand:
		return s.spec.StopCommands, s.stopper.timeout()
	}
	return s.spec.AfterStop, max(s.spec.StopTimeout, unit.LuaStopTimeout)
}

// run runs the helpers of a kind from the given step on, one at a time, and then calls done.
func (hr *helperRunner) run(r *run, kind helperKind, step int) {
	s := hr.s
	lines, limit := hr.lines(kind)
	if step >= len(lines) {
		hr.done(r, kind, nil)
		return
	}
	line := lines[step]
	h := &runningHelper{Kind: kind, Step: step, Program: line.Argv[0], MayFail: line.MayFail, EndBy: s.after(limit)}
	if err := hr.spawn(r, h, line); err != nil {
		hr.next(r, h, fmt.Errorf("could not run: %w", err))
		return
	}
	r.Helper = h
	s.timer.arm()
	s.sup.Changed.Notify()
}

// spawn starts a helper in the service's cgroup, with the service's log as its output.
func (hr *helperRunner) spawn(r *run, h *runningHelper, line unit.Helper) error {
	s := hr.s
	b := &processBuilder{sup: s.sup, service: s, run: r}
	defer b.close()
	if err := b.addHelper(line, h.Kind); err != nil {
		return err
	}
	if pid := s.PID(); pid != 0 {
		b.Argv = withMainPID(b.Argv, strconv.Itoa(pid))
	}
	if h.Kind == beforeStart || h.Kind == afterStop {
		if err := b.addCgroup(); err != nil {
			return err
		}
	} else if r.Cgroup != "" {
		b.Cgroup = r.Cgroup
		b.OwnMemory = true
	}
	if h.Kind == reloadCommand {
		b.applyMark() // it may start the daemon's replacement
	}
	stream, w, err := s.sup.Logs.Capture(s.Name(), s.spec.Log)
	if err != nil {
		return fmt.Errorf("cannot make a pipe for its output: %w", err)
	}
	b.Files[1] = b.lend(w)
	b.Files[2] = b.Files[1]
	b.passWorkspace()
	b.Script.Exits = true
	h.PID, err = s.sup.children.spawn(&b.Process, func(err error) { h.launchErr = err }, func(exit system.Exit) {
		stream.Drain()
		hr.exited(r, h, exit)
	})
	return err
}

// addHelper gives a helper the service's user, environment and confinement. One with + gets only the environment.
func (b *processBuilder) addHelper(line unit.Helper, kind helperKind) error {
	s := b.service
	job := Job{Argv: line.Argv, Service: s}
	if pid := s.PID(); pid != 0 {
		job.Env = []string{"MAINPID=" + strconv.Itoa(pid)}
	}
	if !line.AsRoot {
		return b.addJob(job)
	}
	req := s.request(line.Argv)
	if kind == beforeStart && len(s.spec.RuntimeDirs) > 0 {
		owner := processBuilder{sup: s.sup}
		if _, err := owner.setUser(req); err != nil {
			return err
		}
		if err := s.makeRuntimeDirs(owner.UID, owner.GID); err != nil {
			return err
		}
	}
	setup := *req.setup
	setup.NoNewPrivileges = false
	setup.Confinement = system.Confinement{}
	return b.addBasics(request{argv: line.Argv, env: append(job.Env, req.env...), setup: &setup})
}

// withMainPID fills in the words that are $MAINPID, so that kill needs no shell.
func withMainPID(argv []string, pid string) []string {
	filled := make([]string, len(argv))
	for i, word := range argv {
		if word == "$MAINPID" || word == "${MAINPID}" {
			word = pid
		}
		filled[i] = word
	}
	return filled
}

// exited is called when a helper has been reaped.
func (hr *helperRunner) exited(r *run, h *runningHelper, exit system.Exit) {
	switch {
	case r.Preparing && r.PID == h.PID:
		hr.s.exits.mainExited(r, exit)
	case r.Helper != h: // it was killed, and nothing waits for it
	case h.launchErr != nil:
		hr.next(r, h, fmt.Errorf("could not run: %w", h.launchErr))
	case !exit.OK():
		hr.next(r, h, fmt.Errorf("%s", exit))
	default:
		hr.next(r, h, nil)
	}
}

// timeOut kills a helper whose time is up. It does not wait for its end, which may never come.
func (hr *helperRunner) timeOut(r *run) {
	h := r.Helper
	_, limit := hr.lines(h.Kind)
	hr.s.sup.children.signal(h.PID, true, system.SIGKILL)
	hr.next(r, h, fmt.Errorf("did not end within %v", limit))
}

// next goes on after a helper. A failure ends a start or a reload. A stop goes on to its end.
func (hr *helperRunner) next(r *run, h *runningHelper, failure error) {
	s := hr.s
	r.Helper = nil
	s.timer.arm()
	if failure != nil && !h.MayFail {
		failure = fmt.Errorf("its %s %s %w", h.Kind, h.Program, failure)
		if h.Kind == beforeStart || h.Kind == reloadCommand {
			hr.done(r, h.Kind, failure)
			return
		}
		s.errorf("%s did not stop cleanly: %v", s.Name(), failure)
	}
	hr.run(r, h.Kind, h.Step+1)
}

// done takes the step that was waiting for the helpers.
func (hr *helperRunner) done(r *run, kind helperKind, err error) {
	s := hr.s
	switch kind {
	case beforeStart:
		s.starter.prepared(r, err)
	case stopCommand:
		s.stopper.askToEnd(r)
	case afterStop:
		s.exits.finish()
	case reloadCommand:
		r.reloadErr = nil
		if err != nil {
			r.reloadErr = startError{fmt.Errorf("cannot reload %s: %w", s.Name(), err)}
			s.errorf("%v", r.reloadErr)
		}
	}
	s.sup.Changed.Notify()
}

// interrupt is for a run that begins to end. The program of before_start takes the place of the main
// process, and is stopped as that would be. That of reload_command is killed.
func (hr *helperRunner) interrupt(r *run) {
	h := r.Helper
	if h == nil {
		return
	}
	switch h.Kind {
	case beforeStart:
		r.PID = h.PID
		r.Helper = nil
	case reloadCommand:
		hr.s.sup.children.signal(h.PID, true, system.SIGKILL)
		r.Helper = nil
	case stopCommand, afterStop: // these are part of the end
	}
}

// preparing reports whether the service is running its before_start.
func (s *Service) preparing() bool { return s.Run != nil && s.Run.Preparing }

package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/engine/control"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// These words pass between binaries of different releases, and never change.
const (
	// TrialCommand is the subcommand with which a new binary is tried. It reads
	// a state on its standard input, and prints TrialPassed if it can take over.
	TrialCommand = "read-state"
	TrialPassed  = "moonrise: state accepted"
	// ResumeWord, followed by a descriptor, gives the new init the state.
	ResumeWord = "--resume="
)

const (
	trialTimeout   = 20 * time.Second
	maxTrialOutput = 4096
	// quiesceTimeout is how long a re-exec waits for a moment with no work in progress.
	quiesceTimeout  = 10 * time.Second
	logFlushTimeout = 200 * time.Millisecond
)

// reexec is one attempt to replace init's binary.
type reexec struct {
	*Engine
	program string
	// client asked for it, and gets its answer from the new binary.
	client system.FD
}

// Reexec replaces init's binary, and returns only if that is refused.
func (h controlHost) Reexec(t *loop.Task, program string, client system.FD) (protocol.Changes, error) {
	r := reexec{Engine: h.Engine, program: cmp.Or(program, h.options.Program), client: client}
	return r.exclusively("re-exec "+r.program, func() (protocol.Changes, error) {
		if !r.Queue.Armed() {
			return protocol.Changes{}, errors.New("the boot has not finished; try again later")
		}
		// The new binary will load the files as they are now, with no way back.
		next, fileErrors, err := r.stage(t)
		if err != nil {
			return protocol.Changes{Errors: fileErrors}, err
		}
		next.scripts.Close()
		return protocol.Changes{}, r.run(t)
	})
}

// run tries the binary, waits until init is quiet, and executes the binary.
func (r reexec) run(t *loop.Task) error {
	stat := func() (system.FileInfo, error) { return r.Sys.Stat(r.program) }
	tried, err := loop.Get(t, stat)
	if err != nil {
		return err
	}
	if err := r.trial(t); err != nil {
		return err
	}

	defer r.Queue.Resume()
	defer r.resumeSubsystems()
	deadline := r.Loop.Now() + quiesceTimeout
	for {
		busy := r.quiesce()
		if r.Closing() {
			return errors.New("init is shutting down")
		}
		if busy == "" {
			// From here on the loop must not turn, or the state would be out of date.
			current, err := system.GetNow(r.Sys, stat)
			if err != nil || current != tried {
				return errors.New("the file changed while init was checking it; try again")
			}
			if err := r.exec(); !errors.Is(err, syscall.EINTR) {
				return err
			}
			busy = "signals have kept coming"
		}
		if r.Loop.Now() >= deadline {
			return fmt.Errorf("%s for more than %v; try again later", busy, quiesceTimeout)
		}
		if err := t.Sleep(time.Millisecond); err != nil {
			return err
		}
	}
}

// trial runs the new binary as an ordinary child, on the state as it is now.
func (r reexec) trial(t *loop.Task) error {
	data, _, err := r.save(system.NoFD)
	if err != nil {
		return err
	}
	job := service.Job{Argv: []string{r.program, TrialCommand}, Timeout: trialTimeout}
	result, err := r.Services.Capture(t, job, data, maxTrialOutput)
	if err != nil {
		return fmt.Errorf("cannot run it as a test: %w", err)
	}
	if !result.Exit.OK() {
		stderr := source.Printable(strings.TrimSpace(result.Stderr))
		if stderr == "" {
			return fmt.Errorf("in a test run it %s", result.Exit)
		}
		return fmt.Errorf("in a test run it %s: %.300s", result.Exit, stderr)
	}
	if strings.TrimSpace(result.Stdout) != TrialPassed {
		return errors.New("it is not a Moonrise binary")
	}
	return nil
}

// quiesce holds back new work. It names the work that a re-exec would still lose, or
// returns "". The subsystems are paused last, since an action or an onrestart may be
// waiting for a program that needs them.
func (r reexec) quiesce() (busy string) {
	r.Queue.Pause()
	busy = r.runningCommands()
	if busy != "" {
		r.resumeSubsystems()
		return busy
	}
	for _, s := range r.subsystems {
		if s.pause != nil {
			s.pause()
		}
	}
	for _, s := range slices.Backward(r.subsystems) {
		if s.busy == nil {
			continue
		}
		busy = s.busy()
		if busy != "" {
			return busy
		}
	}
	return ""
}

// runningCommands names the action or function that is running, or returns "".
func (r reexec) runningCommands() string {
	running := r.Queue.Running()
	switch {
	case running != nil:
		return "the action at " + running.Pos.String() + " has held the queue"
	case !r.Queue.Paused():
		return "the queue has been busy"
	case r.Services.Scripting():
		return "an onrestart or a command function has been running"
	}
	return ""
}

func (r reexec) resumeSubsystems() {
	for _, s := range r.subsystems {
		if s.resume != nil {
			s.resume()
		}
	}
}

// save returns the state, and the descriptors that it names.
func (r reexec) save(client system.FD) (data []byte, keep []system.FD, err error) {
	state := State{Version: StateVersion, Program: r.program, Client: client}
	keep = []system.FD{client}
	for _, s := range r.subsystems {
		if s.save != nil {
			keep = append(keep, s.save(&state)...)
		}
	}
	keep = slices.DeleteFunc(keep, func(fd system.FD) bool { return fd == system.NoFD })
	data, err = state.encode()
	return data, keep, err
}

func (r reexec) exec() error {
	r.Report.Infof("re-executing %s", r.program)
	data, keep, err := r.save(r.client)
	if err != nil {
		return err
	}
	stateFD, err := r.Sys.MemoryFile(data)
	if err != nil {
		return err
	}
	defer r.Sys.Close(stateFD)
	r.log.flush(logFlushTimeout)
	argv := []string{r.options.Name, "boot", ResumeWord + strconv.Itoa(int(stateFD))}
	return r.Sys.Exec(r.program, argv, append(keep, stateFD))
}

// resume continues the boot that the previous binary handed over.
func (e *Engine) resume(t *loop.Task, state *State) {
	e.options.Program = state.Program
	for _, s := range e.subsystems {
		if s.restore != nil {
			s.restore(state)
		}
	}
	for _, s := range e.subsystems {
		if s.restored != nil {
			s.restored(t)
		}
	}

	// The previous binary accepted these files, but this one may read them differently.
	next := e.loader.read(t)
	fileErrors := reportNewErrors(e.Report, next.config, state.Errors)
	if fileErrors != nil || next.empty() {
		next.keepServices = true
		e.Report.Warnf(source.Pos{},
			"this binary cannot load the files as they are; the services keep their definitions until a reload")
	}
	changes := e.apply(next, atReexec)
	changes.Errors = fileErrors
	e.announceReload("re-executed", changes)
	e.nameLosses(t, &changes)

	if state.Client != system.NoFD {
		answer := control.Encode(protocol.Response{Changes: &changes}, nil)
		_, _ = e.Sys.Write(state.Client, answer) // the client may have left
		e.Sys.Close(state.Client)
	}
	e.Sys.Trim()
}

package engine

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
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
	trialLimit = 20 * time.Second
	// quietLimit is how long a re-exec waits for a moment with nothing in flight.
	quietLimit = 10 * time.Second
)

// reexec replaces init's binary, and returns only if that is refused.
func (e *Engine) reexec(t *loop.Task, program string, client system.FD) (protocol.Changes, error) {
	return e.exclusively("re-exec", func() (protocol.Changes, error) {
		if !e.Queue.Armed() {
			return protocol.Changes{}, errors.New("the boot has not finished")
		}
		// The new binary will load the files as they are now, with no way back.
		_, scripts, refused, err := e.readAndVet(t)
		if err != nil {
			return refused, err
		}
		scripts.Close()
		return protocol.Changes{}, e.replace(t, cmp.Or(program, e.options.Program), client)
	})
}

func (e *Engine) replace(t *loop.Task, program string, client system.FD) error {
	identify := func() (system.FileInfo, error) { return e.Sys.Stat(program) }
	tried, err := loop.Get(t, identify)
	if err == nil {
		err = e.trial(t, program)
	}
	if err != nil {
		return fmt.Errorf("%s is refused: %w", program, err)
	}

	defer e.Queue.Resume()
	defer e.Logs.Resume()
	defer e.acceptClients()
	for deadline := e.Loop.Now() + quietLimit; ; {
		busy := e.quiesce()
		switch {
		case e.closing != nil:
			return errors.New("init is shutting down")
		case busy == "":
			// From here on the loop must not turn, or the state would be out of date.
			if now, err := system.GetNow(e.Sys, identify); err != nil || now != tried {
				return fmt.Errorf("%s changed while it was being tried", program)
			}
			if err := e.exec(program, client); !errors.Is(err, syscall.EINTR) {
				return err
			}
			busy = "signals have kept coming"
		}
		if e.Loop.Now() >= deadline {
			return fmt.Errorf("%s for more than %v", busy, quietLimit)
		}
		if err := t.Sleep(time.Millisecond); err != nil {
			return err
		}
	}
}

func (e *Engine) exec(program string, client system.FD) error {
	e.Report.Infof("re-executing %s", program)
	data, keep, err := e.save(program, client)
	if err != nil {
		return err
	}
	stash, err := e.Sys.Stash(data)
	if err != nil {
		return err
	}
	defer e.Sys.Close(stash)
	if e.options.Log != nil {
		e.options.Log.Flush(200 * time.Millisecond)
	}
	return e.Sys.Exec(program, []string{e.options.Name, "boot", ResumeWord + strconv.Itoa(int(stash))}, append(keep, stash))
}

// trial runs the new binary as an ordinary child, on the state as it is now.
func (e *Engine) trial(t *loop.Task, program string) error {
	data, _, err := e.save(program, system.NoFD)
	if err != nil {
		return err
	}
	job := service.Job{Argv: []string{program, TrialCommand}, Timeout: trialLimit}
	result, err := e.Services.Capture(t, job, data, 4096)
	switch {
	case err != nil:
		return fmt.Errorf("cannot try it: %w", err)
	case !result.Exit.OK():
		return errors.New(strings.TrimSuffix(fmt.Sprintf("on trial it %s: %.300s", result.Exit, source.Printable(strings.TrimSpace(result.Stderr))), ": "))
	case strings.TrimSpace(result.Stdout) != TrialPassed:
		return errors.New("on trial it did not answer as Moonrise does")
	}
	return nil
}

// quiesce holds back new work, and names what a re-exec would still lose, or
// gives "". Clients and output are held last, since an action or an onrestart
// may be waiting for a program that needs them.
func (e *Engine) quiesce() (busy string) {
	e.Queue.Pause()
	if a := e.Queue.Running(); a != nil {
		busy = "the action at " + a.Pos.String() + " has held the queue"
	} else if !e.Queue.Paused() {
		busy = "the queue has been busy"
	} else if e.Services.Scripting() {
		busy = "an onrestart or a command function has been running"
	}
	if busy != "" {
		e.Logs.Resume()
		e.acceptClients()
		return busy
	}
	e.Logs.Pause()
	for _, s := range e.servers {
		s.Pause()
		s.DropSlow()
	}
	switch {
	case e.servers[0].Busy()+e.servers[1].Busy() > 0:
		return "a client has been waiting"
	case !e.Services.Settled():
		return "a program has been starting"
	case e.devicesBusy():
		return "a device has been busy"
	case e.Props.Busy() || e.Logs.Writing() || e.safe.writing:
		return "the disk has been busy"
	}
	return ""
}

// resume carries on with a boot that the previous binary handed over.
func (e *Engine) resume(t *loop.Task, state *State) {
	e.restore(state)
	e.adoptPolicy(t)
	cfg, scripts := e.read(t, e.safe.withoutVendor())
	e.Config, e.Scripts = cfg, scripts
	e.Queue.Load(cfg.Actions)
	var changes protocol.Changes
	// The binary before passed these files, but this one may read them otherwise.
	if fresh := e.newErrors(cfg, state.Errors); fresh != nil || cfg.Empty() {
		changes.Errors = fresh
		e.Report.Warnf(source.Pos{}, "this binary cannot load the files as they are; the services keep their definitions until a reload")
	} else {
		changes = e.redefine(cfg)
	}
	e.live = true
	e.Services.Resume()
	e.Queue.Resume()
	e.acceptClients()
	e.reloaded("re-executed", changes)

	if state.Client != system.NoFD {
		answer, _ := json.Marshal(protocol.Response{Changes: &changes}) // plain data
		_, _ = e.Sys.Write(state.Client, append(answer, '\n'))          // the client may have left
		e.Sys.Close(state.Client)
	}
	e.Sys.Trim()
}

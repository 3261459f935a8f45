package service

import (
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

var errFunctionLost = errors.New("its command function was lost when the scripts were reloaded; " +
	"declare the service again in a handler on reloaded")

// hookLimit is how long a script may delay a start.
const hookLimit = 10 * time.Second

// hookRunner runs a service's command function and its onrestart lines.
type hookRunner struct {
	s    *Service
	task *loop.Task // the hook that is running, or nil
}

// cancel ends the hook that is running, if there is one.
func (hr *hookRunner) cancel() {
	hr.task.Cancel()
	hr.task = nil
}

// run starts a hook on a task of its own, so that the action queue does not wait for it.
func (hr *hookRunner) run(body func(*loop.Task)) {
	s := hr.s
	s.sup.runningHooks++
	s.sup.Loop.Go(func(t *loop.Task) {
		hr.task = t
		defer func() {
			s.sup.runningHooks--
			if hr.task == t {
				hr.task = nil
				s.timer.arm()
			}
			s.sup.Changed.Notify()
		}()
		body(t)
	})
}

// Scripting reports whether an onrestart or a command function is running.
func (sup *Supervisor) Scripting() bool { return sup.runningHooks > 0 }

// AwaitHooks waits until no hook is running, for at most hookLimit.
func (sup *Supervisor) AwaitHooks(t *loop.Task) {
	_ = sup.Changed.Until(t, hookLimit, func() bool { return !sup.Scripting() }) // the caller goes on in any case
}

// askForCommand calls the service's command function, and passes the result to use.
func (hr *hookRunner) askForCommand(use func(argv []string, err error)) {
	s := hr.s
	function := s.spec.Command.Func
	if function == nil || s.FunctionsLost {
		if s.LastArgv == nil {
			use(nil, errFunctionLost)
		} else {
			use(s.LastArgv, nil)
		}
		return
	}
	hr.run(func(t *loop.Task) {
		timeout := s.sup.Loop.After(hookLimit, t.Cancel)
		defer timeout.Stop()
		argv, err := function.Argv(t)
		if hr.task != t || (s.State != Starting && s.State != Stopping) {
			return
		}
		if err == nil {
			s.LastArgv = argv
		} else if errors.Is(err, loop.ErrCancelled) && !t.Cancelled() && s.Dynamic {
			s.FunctionsLost = true // a handler that outlasted a reload declared it
		}
		use(argv, err)
	})
}

// recheckCommand restarts a service whose edited script now gives another command.
func (hr *hookRunner) recheckCommand() {
	s := hr.s
	r := s.Run
	spec := s.spec
	s.sup.Loop.Post(func() {
		s.sup.Loop.Go(func(t *loop.Task) {
			argv, err := spec.Command.Func.Argv(t)
			if err == nil && s.Run == r && r.EndReason == "" && !slices.Equal(argv, s.LastArgv) {
				s.restartForNewDefinition()
			}
		})
	})
}

func (hr *hookRunner) runOnRestart(exit system.Exit) {
	s := hr.s
	lines := s.spec.OnRestart
	hr.run(func(t *loop.Task) {
		s.timer.arm()
		s.causes.visitOnRestart(t, lines[0].Pos)
		for _, line := range lines {
			switch {
			case t.Cancelled():
			case line.Func == nil:
				_ = s.sup.Command(t, line) // it has been reported
			case !s.FunctionsLost:
				line.Func.Handle(t, []keyword.Field{
					{Name: "name", Value: s.Name()},
					{Name: "code", Value: strconv.Itoa(exit.Status())},
					{Name: "exit", Value: exit.String()},
				})
			}
		}
	})
}

// LoseFunctions is called when the scripts have been reloaded. Services from the
// files get their new functions; those that handlers declared have none.
func (sup *Supervisor) LoseFunctions() {
	for _, s := range sup.services {
		s.FunctionsLost = s.FunctionsLost || (s.Dynamic && s.spec.Scripted())
	}
}

// LostFunctions returns the services whose functions are lost.
func (sup *Supervisor) LostFunctions() (lost []*Service) {
	for _, s := range sup.services {
		if s.FunctionsLost && !s.Retired {
			lost = append(lost, s)
		}
	}
	return lost
}

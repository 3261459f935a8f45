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

// hookLimit is how long a script may hold up a start.
const hookLimit = 10 * time.Second

// runHook runs a script on the service's behalf, beside the action queue.
func (s *Service) runHook(body func(*loop.Task)) {
	s.sup.hooks++
	s.sup.Loop.Go(func(t *loop.Task) {
		s.hook = t
		defer func() {
			s.sup.hooks--
			if s.hook == t {
				s.hook = nil
				s.arm()
			}
			s.sup.Changed.Notify()
		}()
		body(t)
	})
}

// Scripting reports whether an onrestart or a command function is at work.
func (sup *Supervisor) Scripting() bool { return sup.hooks > 0 }

// AwaitHooks gives the scripts that are at work for services their time to end.
func (sup *Supervisor) AwaitHooks(t *loop.Task) {
	_ = sup.Changed.Until(t, hookLimit, func() bool { return !sup.Scripting() }) // those that are left have overstayed
}

// askForCommand launches what the service's command function returns.
func (s *Service) askForCommand(use func(argv []string, err error)) {
	function := s.spec.Command.Func
	if function == nil || s.FunctionsLost {
		if s.LastArgv == nil {
			use(nil, errors.New("its command function is gone with its script's state; declare it again on reloaded"))
		} else {
			use(s.LastArgv, nil)
		}
		return
	}
	s.runHook(func(t *loop.Task) {
		defer s.sup.Loop.After(hookLimit, t.Cancel).Stop()
		argv, err := function.Argv(t)
		if s.hook != t || (s.State != Starting && s.State != Stopping) {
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
func (s *Service) recheckCommand() {
	r, spec := s.Run, s.spec
	s.sup.Loop.Post(func() {
		s.sup.Loop.Go(func(t *loop.Task) {
			argv, err := spec.Command.Func.Argv(t)
			if err == nil && s.Run == r && r.Ending == "" && !slices.Equal(argv, s.LastArgv) {
				s.renew()
			}
		})
	})
}

func (s *Service) runOnRestart(exit system.Exit) {
	lines := s.spec.OnRestart
	s.runHook(func(t *loop.Task) {
		s.arm()
		s.visitOnRestart(t, lines[0].Pos)
		for _, line := range lines {
			switch {
			case t.Cancelled():
			case line.Func == nil:
				_ = s.sup.Command(t, line) // it has been reported
			case !s.FunctionsLost:
				line.Func.Handle(t, []keyword.Field{
					{Name: "name", Value: s.Name()}, {Name: "code", Value: strconv.Itoa(exit.Status())}, {Name: "exit", Value: exit.String()},
				})
			}
		}
	})
}

// LoseFunctions is told that the scripts have started afresh. Services from the
// files get their new functions; those that handlers declared have none.
func (sup *Supervisor) LoseFunctions() {
	for _, s := range sup.services {
		s.FunctionsLost = s.FunctionsLost || (s.Dynamic && s.spec.Scripted())
	}
}

// LostFunctions returns the services that go without their functions.
func (sup *Supervisor) LostFunctions() []*Service {
	return slices.DeleteFunc(slices.Clone(sup.services), func(s *Service) bool { return !s.FunctionsLost || s.Retired })
}

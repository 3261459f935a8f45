package builtin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// Control carries out ctl.VERB, which is also what commands such as start and
// stop do. A nil caller is init itself.
func (e *Env) Control(t *loop.Task, caller *access.Caller, verb, value string) error {
	s, args, err := e.Authorize(caller, verb, value, nil)
	if err != nil {
		return err
	}
	if caller == nil && strings.HasSuffix(verb, "start") { // also restart, and both for an interface
		e.Services.RefreshChoices(false)
		if s.SkipStart() {
			return nil
		}
	}
	switch strings.TrimPrefix(verb, "interface_") {
	case "start":
		err = s.Start(args)
	case "restart":
		err = s.Restart(false)
	case "stop":
		s.Stop()
	case "oneshot_on", "oneshot_off":
		s.SetOneshot(verb == "oneshot_on")
	case "sigstop_on", "sigstop_off":
		s.SetPause(verb == "sigstop_on")
	default:
		err = fmt.Errorf("ctl.%s is not a control property", verb)
	}
	if err != nil {
		return err
	}
	return waitLaunched(t, s)
}

// waitLaunched waits for a start that is under way, and ignores any older failure.
func waitLaunched(t *loop.Task, s *service.Service) error {
	if s.State != service.Starting {
		return nil
	}
	return s.Launched(t)
}

// Authorize finds the service that a control request names, and its arguments,
// if the caller may make that request.
func (e *Env) Authorize(caller *access.Caller, verb, value string, extra []string) (*service.Service, []string, error) {
	s, args, err := e.findTarget(verb, value)
	args = append(args, extra...)
	if caller != nil {
		if s != nil {
			value = s.Name()
		}
		if err := e.Access.MayControl(*caller, verb, value, len(args) > 0); err != nil {
			return nil, nil, property.Refusal(propwire.Denied, err)
		}
	}
	if err == nil && len(args) > 0 && verb != "start" {
		err = errors.New("only start takes arguments")
	}
	return s, args, err
}

// findTarget finds the service that a control request names, and any arguments.
func (e *Env) findTarget(verb, value string) (*service.Service, []string, error) {
	if strings.HasPrefix(verb, "interface_") {
		s, err := e.Services.FindInterface(value)
		return s, nil, err
	}
	s, err := e.Services.Find(value)
	name, args, given := strings.Cut(value, ":")
	if err == nil || !given {
		return s, nil, err
	}
	s, err = e.Services.Find(name)
	return s, strings.Fields(args), err
}

package builtin

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

func serviceCommands() []Command {
	control := func(verb, usage, doc string) Command {
		return command(verb, usage, doc, func(c *Call) error { return c.Control(c.Task, nil, verb, c.Args[0]) })
	}
	return []Command{
		control("start", keyword.Service, "Starts a service, and first what it needs. `NAME:A B` passes arguments to a oneshot."),
		control("stop", keyword.Service, "Stops a service and disables it."),
		command("restart", "[--only-if-running] SERVICE", "Stops a service if it runs, and starts it.", func(c *Call) error {
			name := c.Args[len(c.Args)-1]
			if s, err := c.Services.Find(name); err == nil && len(c.Args) == 2 && s.PID() == 0 {
				return nil
			}
			return c.Control(c.Task, nil, "restart", name)
		}),
		command("enable", keyword.Service, "Undoes `disabled`, and starts the service if its class has been started.", func(c *Call) error {
			s, err := c.Services.Find(c.Args[0])
			if err == nil {
				err = s.Enable()
			}
			if err != nil {
				return err
			}
			return launched(c.Task, s)
		}),
		command("class_start", "CLASS", "Starts the enabled services of a class, and fires `class_start:CLASS`.", classStart),
		command("class_stop", "CLASS", "Stops the services of a class and disables them.", func(c *Call) error {
			c.Services.StopClass(c.Args[0], true)
			return nil
		}),
		command("class_reset", "CLASS", "Stops the services of a class, and lets `class_start` start them again.", func(c *Call) error {
			c.Services.StopClass(c.Args[0], false)
			return nil
		}),
		command("class_restart", "[--only-enabled] CLASS", "Restarts the services of a class.", func(c *Call) error {
			if class := c.Args[len(c.Args)-1]; !classWithheld(c, class) {
				c.Services.RestartClass(class, len(c.Args) == 2)
			}
			return nil
		}),
		control("interface_start", "INTERFACE", "Starts the service that provides an interface."),
		control("interface_stop", "INTERFACE", "Stops the service that provides an interface."),
		control("interface_restart", "INTERFACE", "Restarts the service that provides an interface."),
		command("allow_ctl", "NAME WHO...",
			"Lets users, or `:groups`, start, stop and restart a service. `NAME:*` lets them pass arguments too, and `*` is every service.",
			func(c *Call) error { return grant(c, &c.Access.Services) }),
	}
}

func classWithheld(c *Call, class string) bool {
	return slices.Contains([]string{"1", "y", "yes", "on", "true"}, c.Props.Get("persist.init.dont_start_class."+class))
}

func classStart(c *Call) error {
	class := c.Args[0]
	if classWithheld(c, class) {
		return nil
	}
	if err := c.Services.StartClass(c.Task, class); err != nil {
		return err
	}
	c.Queue.Announce(c.Task, "class_start:"+class)
	return nil
}

// launched waits for a start that is under way, and ignores any older failure.
func launched(t *loop.Task, s *service.Service) error {
	if s.State != service.Starting {
		return nil
	}
	return s.Launched(t)
}

// Control carries out ctl.VERB, which is also what start, stop and their kin
// do. A nil caller is init itself.
func (e *Env) Control(t *loop.Task, caller *access.Caller, verb, value string) error {
	s, args, err := e.Authorize(caller, verb, value, nil)
	if err != nil {
		return err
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
	return launched(t, s)
}

// Authorize finds the service that a control request names, and its arguments,
// if the caller may make that request.
func (e *Env) Authorize(caller *access.Caller, verb, value string, extra []string) (*service.Service, []string, error) {
	s, args, err := e.target(verb, value)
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

// target finds the service that a control request names, and any arguments.
func (e *Env) target(verb, value string) (*service.Service, []string, error) {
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

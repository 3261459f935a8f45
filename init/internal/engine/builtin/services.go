package builtin

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func serviceCommands() []Command {
	control := func(verb, usage, doc string) Command {
		return command(verb, usage, doc, func(c *Call) error { return c.Control(c.Task, nil, verb, c.Args[0]) })
	}
	return []Command{
		control("start", keyword.Service,
			"Starts a service, and first what it needs. `NAME:A B` passes arguments to a oneshot."),
		control("stop", keyword.Service, "Stops a service and disables it."),
		command("restart", "[--only-if-running] SERVICE", "Stops a service if it runs, and starts it.", restart),
		command("reload", keyword.Service,
			"Has a service read its configuration again, by its `reload_command` or `reload_signal`.", reload),
		command("signal", "SERVICE SIGNAL", "Sends a signal to the main process of a service.", signal),
		command("enable", keyword.Service,
			"Undoes `disabled`, and starts the service if its class has been started.", enable),
		command("class_start", "CLASS",
			"Starts the enabled services of a class, and fires `class_start:CLASS`.", classStart),
		command("class_stop", "CLASS", "Stops the services of a class and disables them.", classStop),
		command("class_reset", "CLASS",
			"Stops the services of a class, and lets `class_start` start them again.", classReset),
		command("class_restart", "[--only-enabled] CLASS", "Restarts the services of a class.", classRestart),
		control("interface_start", "INTERFACE", "Starts the service that provides an interface."),
		control("interface_stop", "INTERFACE", "Stops the service that provides an interface."),
		control("interface_restart", "INTERFACE", "Restarts the service that provides an interface."),
		command("allow_ctl", "NAME WHO...",
			"Lets users, or `:groups`, start, stop, restart and reload a service. "+
				"`NAME:*` lets them pass arguments too, and `*` is every service.",
			func(c *Call) error { return grant(c, &c.Access.Services) }),
	}
}

func restart(c *Call) error {
	name := c.Args[len(c.Args)-1]
	onlyIfRunning := len(c.Args) == 2
	s, err := c.Services.Find(name)
	if err == nil && onlyIfRunning && s.PID() == 0 {
		return nil
	}
	return c.Control(c.Task, nil, "restart", name)
}

func reload(c *Call) error {
	s, err := c.Services.Find(c.Args[0])
	if err != nil {
		return err
	}
	return s.Reload(c.Task)
}

func signal(c *Call) error {
	s, err := c.Services.Find(c.Args[0])
	if err != nil {
		return err
	}
	sig, err := system.ParseSignal(c.Args[1])
	if err != nil {
		return err
	}
	return s.Signal(sig)
}

func enable(c *Call) error {
	s, err := c.Services.Find(c.Args[0])
	if err != nil {
		return err
	}
	if err := s.Enable(); err != nil {
		return err
	}
	return waitLaunched(c.Task, s)
}

func classStop(c *Call) error {
	c.Services.StopClass(c.Args[0], true)
	return nil
}

func classReset(c *Call) error {
	c.Services.StopClass(c.Args[0], false)
	return nil
}

func classRestart(c *Call) error {
	class := c.Args[len(c.Args)-1]
	onlyEnabled := len(c.Args) == 2
	if !classBlocked(c, class) {
		c.Services.RestartClass(class, onlyEnabled)
	}
	return nil
}

// classBlocked reports whether a property forbids starting a class.
func classBlocked(c *Call, class string) bool {
	value := c.Props.Get("persist.init.dont_start_class." + class)
	return slices.Contains([]string{"1", "y", "yes", "on", "true"}, value)
}

func classStart(c *Call) error {
	class := c.Args[0]
	if classBlocked(c, class) {
		return nil
	}
	if err := c.Services.StartClass(c.Task, class); err != nil {
		return err
	}
	c.Queue.Announce("class_start:" + class)
	return nil
}

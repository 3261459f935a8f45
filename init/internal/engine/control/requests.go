package control

import (
	"errors"
	"fmt"
	"maps"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// statusLines is how much of a service's output its status shows.
const statusLines = 10

// findHandler is the table of requests. To add a request, add its case here.
func findHandler(op protocol.Op) handler {
	switch op {
	case protocol.OpGetprop:
		return handler{allow: anyone, listing: true, answer: getprop}
	case protocol.OpStatus:
		return handler{allow: anyone, listing: true, answer: status}
	case protocol.OpBlame:
		return handler{allow: anyone, listing: true, answer: blame}
	case protocol.OpSetprop:
		return handler{allow: anyone, answer: setprop}
	case protocol.OpPower:
		return handler{allow: anyone, answer: power}
	case protocol.OpStart, protocol.OpStop, protocol.OpRestart:
		return handler{allow: anyone, answer: controlService}
	case protocol.OpSchedulePower:
		return handler{allow: anyone, answer: schedulePower}
	case protocol.OpCancelPower:
		return handler{allow: anyone, answer: cancelPower}
	case protocol.OpReloadService:
		return handler{allow: anyone, answer: onService("reload", reloadService)}
	case protocol.OpSignal:
		return handler{allow: rootOnly, answer: onService("signal", signalService)}
	case protocol.OpEnable, protocol.OpDisable:
		return handler{allow: rootOnly, answer: onService(string(op), storeChoice)}
	case protocol.OpLogs:
		return handler{allow: rootOnly, listing: true, answer: logs, follow: followLogs}
	case protocol.OpWhy:
		return handler{allow: rootOnly, listing: true, answer: why}
	case protocol.OpEval:
		return handler{allow: rootAndPolicy, answer: eval}
	case protocol.OpTrigger:
		return handler{allow: rootAndPolicy, answer: trigger}
	case protocol.OpReload:
		return handler{allow: rootAndPolicy, answer: reload}
	case protocol.OpReexec:
		return handler{allow: rootAndPolicy, answer: reexec}
	default:
		return handler{allow: anyone, answer: unknown}
	}
}

func unknown(c *call) error {
	return property.Refusal(propwire.BadCommand, fmt.Errorf("unknown request %.40q", c.request.Op))
}

func getprop(c *call) error {
	name := c.request.Name
	if name == "" {
		c.response.Properties = maps.Collect(c.Props.All())
	} else if value, set := c.Props.Lookup(name); set {
		c.response.Properties = map[string]string{name: value}
	}
	return nil
}

func setprop(c *call) error {
	return c.Props.Set(c.client.Task, &c.client.Caller, c.request.Name, c.request.Value)
}

func blame(c *call) error {
	c.response.Timeline = new(c.Timeline.Report(c.Loop.Now()))
	return nil
}

func why(c *call) (err error) {
	c.response.Answers, err = c.Boot.Why(c.request.Name)
	return err
}

func status(c *call) error {
	result := &protocol.System{
		Uptime:       protocol.Seconds(c.Loop.Now()),
		Queued:       c.Queue.Len(),
		SafeMode:     c.Boot.InSafeMode(),
		SwitchedOff:  c.Boot.SwitchedOff(),
		ShuttingDown: c.Power.Closing(),
	}
	command, at := c.Power.Scheduled()
	result.Scheduled = command
	result.ScheduledAt = protocol.Seconds(at)
	c.Services.RefreshChoices(false)
	if running := c.Queue.Running(); running != nil {
		result.Running = fmt.Sprintf("on %s (%s)", running.Trigger, running.Pos)
	}
	name := c.request.Name
	services := c.Services.All()
	if name != "" {
		s, err := c.Services.Find(name)
		if err != nil {
			return err
		}
		services = []*service.Service{s}
	}
	if name == "" {
		result.Jobs = c.Boot.Jobs()
	}
	c.response.System = result
	var err error
	result.Services, err = c.Services.Measure(c.client.Task, services)
	if err == nil && name != "" && c.client.UID == 0 {
		lines := c.Logs.Lines(name)
		result.Services[0].Lines = lines[max(len(lines)-statusLines, 0):]
	}
	return err
}

func controlService(c *call) error {
	return property.Refusal(propwire.ControlFailed, changeServiceAndWait(c))
}

// changeServiceAndWait starts, stops or restarts a service, and returns when that has happened.
func changeServiceAndWait(c *call) error {
	t := c.client.Task
	s, args, err := c.Boot.Authorize(&c.client.Caller, string(c.request.Op), c.request.Name, c.request.Args)
	if err != nil {
		return err
	}
	switch c.request.Op {
	case protocol.OpStop:
		s.Stop()
		return s.WaitEmpty(t)
	case protocol.OpStart:
		err = s.Start(args)
	default:
		err = s.Restart(true)
	}
	if err == nil && s.State == service.Stopping {
		err = s.WaitStopped(t)
	}
	if err != nil {
		return err
	}
	return s.WaitStarted(t)
}

func logs(c *call) (err error) {
	name := c.request.Name
	if name != "" && name != output.Init && name != output.Exec && name != output.Syslog {
		_, err = c.Services.Find(name)
	}
	c.response.Lines = c.Logs.Lines(name)
	return err
}

// followLogs sends the lines so far and then each new one, until the client leaves.
func followLogs(c *call) {
	client := c.client
	if err := logs(c); err != nil {
		_ = client.Send(Encode(c.response, err)) // the client may have left
		return
	}
	follower := c.Logs.Follow(c.request.Name)
	defer follower.Close()
	for {
		if err := client.Send(Encode(c.response, nil)); err != nil {
			return
		}
		client.Lasting = true // once it has had an answer, it reconnects after a re-exec
		// A client has nothing more to say, so readable means that it has left.
		if err := c.Sys.Watch(client.Conn, system.Readable, client.Task.Cancel); err != nil {
			return
		}
		lines, err := follower.Next(client.Task)
		if err != nil {
			return
		}
		c.response.Lines = lines
	}
}

func trigger(c *call) error {
	event := c.request.Name
	if event == "" {
		return errors.New("the event has no name")
	}
	if err := builtin.CheckEventName(event); err != nil {
		return err
	}
	return c.Queue.Trigger(event)
}

func reload(c *call) error {
	changes, err := c.Boot.Reload(c.client.Task)
	c.response.Changes = &changes
	return err
}

func reexec(c *call) error {
	c.client.Lasting = true // the re-exec must not wait for its own client
	changes, err := c.Boot.Reexec(c.client.Task, c.request.Name, c.client.Conn)
	c.response.Changes = &changes
	return err
}

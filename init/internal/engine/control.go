package engine

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/listener"
	"github.com/moonrise-init/moonrise/init/internal/logs"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// statusLines is how much of a service's output its status shows.
const statusLines = 10

// serve answers one client of the control socket.
func (e *Engine) serve(c *listener.Conn) {
	var (
		line     []byte
		request  protocol.Request
		response protocol.Response
	)
	err := c.Receive(func(data []byte) (whole bool) {
		line, _, whole = bytes.Cut(data, []byte("\n"))
		return whole
	})
	if err == nil {
		err = json.Unmarshal(line, &request)
	}
	if err != nil {
		err = property.Refusal(propwire.BadCommand, fmt.Errorf("cannot read the request: %w", err))
	} else if err = e.answer(c, request, &response); property.Code(err) == propwire.Denied {
		c.Refused(err)
	}
	if err != nil {
		response.Error, response.Code = err.Error(), uint32(property.Code(err))
	}
	if err == nil && request.Op == protocol.OpLogs && request.Follow {
		e.follow(c, request.Name, response)
		return
	}
	_ = send(c, response) // the client may have left
}

func send(c *listener.Conn, response protocol.Response) error {
	data, err := json.Marshal(response)
	if err != nil {
		return err
	}
	return c.Send(append(data, '\n'))
}

func (e *Engine) answer(c *listener.Conn, request protocol.Request, response *protocol.Response) (err error) {
	t := c.Task
	switch request.Op {
	case protocol.OpGetprop:
		response.Properties = map[string]string{}
		for name, value := range e.Props.All() {
			if request.Name == "" || request.Name == name {
				response.Properties[name] = value
			}
		}
	case protocol.OpSetprop:
		err = e.Props.Set(t, &c.Caller, request.Name, request.Value)
	case protocol.OpPower:
		err = e.Props.Set(t, &c.Caller, "sys.powerctl", request.Value)
	case protocol.OpStatus:
		response.System, err = e.status(c, request.Name)
	case protocol.OpBlame:
		response.Timeline = new(e.Timeline.Report(e.Loop.Now()))
	case protocol.OpStart, protocol.OpStop, protocol.OpRestart:
		err = property.Refusal(propwire.ControlFailed, e.operate(c, request))
	case protocol.OpTrigger, protocol.OpLogs, protocol.OpReload, protocol.OpReexec:
		if c.UID != 0 {
			return property.Refusal(propwire.Denied, fmt.Errorf("permission denied: %s needs root", request.Op))
		}
		// Root may be confined, and these reach further than any service's start.
		if policy := e.Access.Policy; policy != nil && request.Op != protocol.OpLogs {
			if err := policy(c.Caller, "ctl."+string(request.Op), "init"); err != nil {
				return property.Refusal(propwire.Denied, err)
			}
		}
		err = e.answerRoot(c, request, response)
	default:
		err = property.Refusal(propwire.BadCommand, fmt.Errorf("unknown request %.40q", request.Op))
	}
	return err
}

func (e *Engine) answerRoot(c *listener.Conn, request protocol.Request, response *protocol.Response) (err error) {
	var changes protocol.Changes
	switch name := request.Name; request.Op {
	case protocol.OpTrigger:
		if name == "" {
			return errors.New("the event has no name")
		}
		return e.Queue.Trigger(c.Task, name)
	case protocol.OpLogs:
		if name != "" && name != logs.Init && name != logs.Exec {
			_, err = e.Services.Find(name)
		}
		response.Lines = e.Logs.Lines(name)
		return err
	case protocol.OpReload:
		changes, err = e.Reload(c.Task)
	default:
		c.Lasting = true
		changes, err = e.reexec(c.Task, name, c.Conn)
	}
	response.Changes = &changes
	return err
}

// operate is start, stop or restart for an operator, who is answered when it has
// happened and not when it has been asked for.
func (e *Engine) operate(c *listener.Conn, request protocol.Request) error {
	verb := string(request.Op)
	s, args, err := e.Authorize(&c.Caller, verb, request.Name, request.Args)
	if err != nil {
		return err
	}
	switch request.Op {
	case protocol.OpStop:
		s.Stop()
		return s.Cleared(c.Task)
	case protocol.OpStart:
		err = s.Start(args)
	default:
		err = s.Restart(true)
	}
	if err == nil && s.State == service.Stopping {
		err = s.Gone(c.Task)
	}
	if err != nil {
		return err
	}
	return s.Back(c.Task)
}

func (e *Engine) status(c *listener.Conn, name string) (status *protocol.System, err error) {
	status = &protocol.System{Uptime: protocol.Seconds(e.Loop.Now()), Queued: e.Queue.Len(), SafeMode: e.safe.On, SwitchedOff: e.Scripts.SwitchedOff()}
	if a := e.Queue.Running(); a != nil {
		status.Running = fmt.Sprintf("on %s (%s)", a.Trigger, a.Pos)
	}
	services := e.Services.All()
	if name != "" {
		s, err := e.Services.Find(name)
		if err != nil {
			return nil, err
		}
		services = []*service.Service{s}
	}
	if status.Services, err = e.Services.Measure(c.Task, services); err == nil && name != "" && c.UID == 0 {
		lines := e.Logs.Lines(name)
		status.Services[0].Lines = lines[max(len(lines)-statusLines, 0):]
	}
	return status, err
}

// follow sends the lines so far and then each new one, until the client leaves.
func (e *Engine) follow(c *listener.Conn, name string, response protocol.Response) {
	follower := e.Logs.Follow(name)
	defer follower.Close()
	for err := error(nil); err == nil && send(c, response) == nil; {
		c.Lasting = true // having been answered once, it knows to come back after a re-exec
		// A client has nothing more to say, so readable means gone.
		if err = e.Sys.Watch(c.Conn, system.Readable, c.Task.Cancel); err == nil {
			response.Lines, err = follower.Next(c.Task)
		}
	}
}

package engine

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// statusLines is how much of a service's output its status shows.
	statusLines = 10
	// maxError bounds an error, which may repeat a part of the request.
	maxError = 2 << 10
)

// serve answers one client of the control socket.
func (e *Engine) serve(c *listener.Conn) {
	request, err := receive(c)
	if err != nil {
		err = property.Refusal(propwire.BadCommand, fmt.Errorf("cannot read the request: %w", err))
		_ = c.Send(encode(protocol.Response{}, err)) // the client may have left
		return
	}
	switch request.Op {
	case protocol.OpLogs:
		if request.Follow && c.UID == 0 {
			e.follow(c, request.Name)
			return
		}
		e.list(c, request.Op, request.Name)
	case protocol.OpGetprop, protocol.OpStatus, protocol.OpBlame:
		e.list(c, request.Op, request.Name)
	default:
		_ = c.Send(e.respond(c, request)) // the client may have left
	}
}

func receive(c *listener.Conn) (request protocol.Request, err error) {
	var line []byte
	err = c.Receive(func(data []byte) (whole bool) {
		line, _, whole = bytes.Cut(data, []byte("\n"))
		return whole
	})
	if err == nil {
		err = json.Unmarshal(line, &request)
	}
	return request, err
}

// list answers a request that changes nothing, and whose answer may be large.
func (e *Engine) list(c *listener.Conn, op protocol.Op, name string) {
	err := c.SendListing(func() []byte { return e.respond(c, protocol.Request{Op: op, Name: name}) })
	if errors.Is(err, listener.ErrNoRoom) {
		_ = c.Send(encode(protocol.Response{}, err)) // the client may have left
	}
}

// respond carries out a request, and returns the line that answers it.
func (e *Engine) respond(c *listener.Conn, request protocol.Request) []byte {
	var response protocol.Response
	err := e.answer(c, request, &response)
	if property.Code(err) == propwire.Denied {
		c.Refused(err)
	}
	return encode(response, err)
}

func encode(response protocol.Response, err error) []byte {
	if err != nil {
		response.Error, response.Code = report.Shorten(err.Error(), maxError), uint32(property.Code(err))
	}
	data, _ := json.Marshal(response) // plain data
	return append(data, '\n')
}

func (e *Engine) answer(c *listener.Conn, request protocol.Request, response *protocol.Response) (err error) {
	t := c.Task
	switch request.Op {
	case protocol.OpGetprop:
		if request.Name == "" {
			response.Properties = maps.Collect(e.Props.All())
		} else if value, set := e.Props.Lookup(request.Name); set {
			response.Properties = map[string]string{request.Name: value}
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
		if err := builtin.CheckEventName(name); err != nil {
			return err
		}
		return e.Queue.Trigger(c.Task, name)
	case protocol.OpLogs:
		if name != "" && name != output.Init && name != output.Exec {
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
		return s.WaitEmpty(c.Task)
	case protocol.OpStart:
		err = s.Start(args)
	default:
		err = s.Restart(true)
	}
	if err == nil && s.State == service.Stopping {
		err = s.WaitStopped(c.Task)
	}
	if err != nil {
		return err
	}
	return s.WaitStarted(c.Task)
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
	status.Services, err = e.Services.Measure(c.Task, services)
	if err == nil && name != "" && c.UID == 0 {
		lines := e.Logs.Lines(name)
		status.Services[0].Lines = lines[max(len(lines)-statusLines, 0):]
	}
	return status, err
}

// follow sends the lines so far and then each new one, until the client leaves.
func (e *Engine) follow(c *listener.Conn, name string) {
	var response protocol.Response
	if err := e.answer(c, protocol.Request{Op: protocol.OpLogs, Name: name}, &response); err != nil {
		_ = c.Send(encode(response, err)) // the client may have left
		return
	}
	follower := e.Logs.Follow(name)
	defer follower.Close()
	for err := error(nil); err == nil && c.Send(encode(response, nil)) == nil; {
		c.Lasting = true // having been answered once, it knows to come back after a re-exec
		// A client has nothing more to say, so readable means gone.
		err = e.Sys.Watch(c.Conn, system.Readable, c.Task.Cancel)
		if err == nil {
			response.Lines, err = follower.Next(c.Task)
		}
	}
}

// Package control answers the clients of the control socket. It decides who may make
// a request, and passes the request to the part of init that does the work. It keeps
// no state. Every request is one entry of the table in requests.go.
package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/timeline"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxError bounds an error, which may repeat a part of the request.
const maxError = 2 << 10

// Boot is what the server needs of the engine.
type Boot interface {
	Reload(t *loop.Task) (protocol.Changes, error)
	// Reexec returns only if it is refused. Otherwise the new binary answers the client.
	Reexec(t *loop.Task, program string, client system.FD) (protocol.Changes, error)
	// Authorize returns a service and its arguments, if the caller may use the verb on it.
	Authorize(caller *access.Caller, verb, name string, args []string) (*service.Service, []string, error)
	// StoreChoice returns once it is on the disk that a service is enabled or disabled.
	StoreChoice(t *loop.Task, name string, enabled bool) error
	InSafeMode() bool
	// SwitchedOff returns the places of the Lua handlers that are switched off.
	SwitchedOff() []string
	// Jobs lists the scripts' tasks, timers and watches.
	Jobs() []protocol.Job
	Why(name string) ([]protocol.Answer, error)
	OpenConsole(print func(text string)) (*script.Console, error)
	CloseConsole(c *script.Console)
}

// Watcher is the part of the system interface that the server uses.
type Watcher interface {
	Watch(fd system.FD, interest system.Interest, ready func()) error
	Unwatch(fd system.FD)
}

// Server is the parts of init that requests act on.
type Server struct {
	Loop     *loop.Loop
	Sys      Watcher
	Props    *property.Store
	Services *service.Supervisor
	Queue    *action.Queue
	Logs     *output.Store
	Timeline *timeline.Recorder
	Access   *access.Rules
	Boot     Boot
	Power    Power
}

// permission is who may make a request.
type permission int

const (
	// rootAndPolicy needs root, and the SELinux policy's consent to ctl.OP, since root
	// may be confined. It is the default, so that no request is open by mistake.
	rootAndPolicy permission = iota
	rootOnly
	// anyone may ask. A request that changes something checks the caller's grants itself.
	anyone
)

// handler is one kind of request.
type handler struct {
	allow permission
	// listing marks a request that changes nothing, and whose answer may be large.
	// The answer is built only when there is room for it, from Op and Name alone.
	listing bool
	// answer fills in the call's response.
	answer func(c *call) error
	// follow, if set, serves a request with Follow, for as long as the client stays.
	follow func(c *call)
}

// call is one request that is being answered.
type call struct {
	*Server
	client   *listener.Conn
	request  protocol.Request
	response protocol.Response
}

// Serve answers one client.
func (s *Server) Serve(client *listener.Conn) {
	request, err := receive(client)
	if err != nil {
		sendError(client, property.Refusal(propwire.BadCommand, fmt.Errorf("cannot read the request: %w", err)))
		return
	}
	h := findHandler(request.Op)
	switch {
	case request.Follow && h.follow != nil && s.checkPermission(h.allow, client.Caller, request.Op) == nil:
		h.follow(&call{Server: s, client: client, request: protocol.Request{Op: request.Op, Name: request.Name}})
	case h.listing:
		// Only this much of the request stays in memory while the client waits for room.
		short := protocol.Request{Op: request.Op, Name: request.Name}
		err := client.SendListing(func() []byte { return s.respond(h, client, short) })
		if errors.Is(err, listener.ErrNoRoom) {
			sendError(client, err)
		}
	default:
		_ = client.Send(s.respond(h, client, request)) // the client may have left
	}
}

func receive(client *listener.Conn) (request protocol.Request, err error) {
	var line []byte
	err = client.Receive(func(data []byte) (whole bool) {
		line, _, whole = bytes.Cut(data, []byte("\n"))
		return whole
	})
	if err == nil {
		err = json.Unmarshal(line, &request)
	}
	return request, err
}

// respond carries out a request, and returns the line that answers it.
func (s *Server) respond(h handler, client *listener.Conn, request protocol.Request) []byte {
	c := &call{Server: s, client: client, request: request}
	err := s.checkPermission(h.allow, client.Caller, request.Op)
	if err == nil && !h.listing {
		client.Asks(strings.TrimSpace(string(request.Op) + " " + request.Name))
	}
	if err == nil {
		err = h.answer(c)
	}
	if property.Code(err) == propwire.Denied {
		client.Refused(err)
	}
	return Encode(c.response, err)
}

func (s *Server) checkPermission(allow permission, caller access.Caller, op protocol.Op) error {
	if allow == anyone {
		return nil
	}
	if caller.UID != 0 {
		return property.Refusal(propwire.Denied, fmt.Errorf("permission denied: %s needs root", op))
	}
	if allow == rootOnly || s.Access.Policy == nil {
		return nil
	}
	return property.Refusal(propwire.Denied, s.Access.Policy(caller, "ctl."+string(op), "init"))
}

func sendError(client *listener.Conn, err error) {
	_ = client.Send(Encode(protocol.Response{}, err)) // the client may have left
}

// Encode returns the line that carries a response, and an error if there is one.
func Encode(response protocol.Response, err error) []byte {
	if err != nil {
		response.Error = report.Shorten(err.Error(), maxError)
		response.Code = uint32(property.Code(err))
	}
	data, _ := json.Marshal(response) // plain data
	return append(data, '\n')
}

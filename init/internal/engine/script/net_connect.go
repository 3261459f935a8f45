package script

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	// maxConnections bounds those that the scripts have made. A listener's clients have limits of their own.
	maxConnections = 128
	defaultTimeout = 10 * time.Second
)

// endpoint reads the protocol and the address of net.connect.
func (a *arguments) endpoint() (to system.Socket) {
	to.Type = system.Stream
	switch a.at(0) {
	case luart.String("unix"):
		to.Path = a.socketPath(a.at(1))
		return to
	case luart.String("udp"):
		to.Type = system.Datagram
	case luart.String("tcp"):
	default:
		a.wrong("the first argument must be \"unix\", \"tcp\" or \"udp\"")
	}
	text := a.text("the address", a.at(1))
	to.Addr, _ = netip.ParseAddrPort(text)
	if to.Addr.Addr().Zone() != "" {
		a.wrong("%.80q has a zone, which is not supported; use an address that is not link-local", text)
	}
	return to
}

// notNumeric is returned and not raised, because an address often comes from a file or a property.
func notNumeric(text string) error {
	const example = "such as \"192.168.1.5:80\" or \"[fd00::5]:80\""
	host, _, _ := strings.Cut(text, ":")
	if strings.Count(text, ":") <= 1 && strings.Trim(host, "0123456789.") != "" {
		return fmt.Errorf("cannot connect to %.80q: init does not look up host names; give a numeric address, %s",
			text, example)
	}
	return fmt.Errorf("cannot connect to %.80q: it is not an address with a port, %s", text, example)
}

// connect is net.connect(protocol, address [, {timeout =, lasting =}]).
func (r *Runtime) connect(c *luart.NativeCall) ([]luart.Value, error) {
	th := c.Thread.(*thread)
	args := arguments{list: c.Args}
	to := args.endpoint()
	conn := &connection{runtime: r, script: c.Script, owner: th, timeout: defaultTimeout}
	conn.name = args.text("the address", args.at(1))
	conn.datagrams = to.Type == system.Datagram
	options := args.options(2, "timeout", "lasting")
	if v := options["timeout"]; v != nil {
		conn.timeout = args.timeout(v)
	}
	if v := options["lasting"]; v != nil && args.boolean("lasting", v) {
		conn.owner = nil
	}
	if err := args.done(3); err != nil {
		return nil, err
	}
	if to.Path == "" && (!to.Addr.IsValid() || to.Addr.Port() == 0) {
		return nil, notNumeric(conn.name)
	}
	if len(r.connections) >= maxConnections {
		return nil, fmt.Errorf("cannot connect to %s: the scripts have %d connections already; close some",
			conn.name, maxConnections)
	}
	r.connectionsMade++
	conn.serial = r.connectionsMade
	r.connections = append(r.connections, conn)
	err := conn.dial(th.task, to)
	if err != nil {
		conn.close(errConnectionClosed)
	}
	c.Waited = errors.Is(err, errTimeout)
	hints := system.ErrnoHints{
		syscall.EAGAIN:      "too many clients wait for the server",
		syscall.ENETUNREACH: "no route leads there, or the link is down; for a local address, run ifup lo",
	}
	if err := th.resume(err); err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w", conn.name, hints.Explain(err))
	}
	return []luart.Value{conn.object(nil)}, nil
}

func (c *connection) dial(t *loop.Task, to system.Socket) error {
	r := c.runtime
	deadline := c.deadline()
	connect := func() (system.FD, error) { return r.Sys.ConnectSocket(to) }
	err := t.Await(c.timeout, func(wake func(error)) {
		loop.OffLoop(r.Loop, connect, func(fd system.FD, err error) {
			if c.closed != nil {
				r.Sys.Close(fd)
				wake(c.closed)
				return
			}
			c.fd = fd
			wake(err)
		})
	})
	if errors.Is(err, loop.ErrTimeout) {
		return errTimeout
	}
	if err == nil {
		err = c.await(t, &c.sender, deadline)
	}
	if err != nil {
		return err
	}
	return r.Sys.DialResult(c.fd)
}

// closeConnections closes those that match.
func (r *Runtime) closeConnections(why error, match func(*connection) bool) {
	for _, c := range slices.Clone(r.connections) {
		if match(c) {
			c.close(why)
		}
	}
}

// closeOpenedBy closes what a call has left open: its thread's connections that are newer than it.
func (r *Runtime) closeOpenedBy(th *thread, serial uint64) {
	if serial != r.connectionsMade {
		r.closeConnections(errHandlerEnded, func(c *connection) bool { return c.owner == th && c.serial > serial })
	}
}

// closeLasting closes the lasting connections of some scripts. The others end with their handlers.
func (r *Runtime) closeLasting(scripts func(file string) bool) {
	r.closeConnections(errConnectionClosed, func(c *connection) bool { return c.owner == nil && scripts(c.script) })
}

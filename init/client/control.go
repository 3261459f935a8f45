package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// What init reports. Times are seconds since the kernel started.
type (
	// System is the state of init and of its services.
	System = protocol.System
	// Service is the state of one service.
	Service = protocol.Service
	// LogLine is a line of a service's output, or of init's log.
	LogLine = protocol.LogLine
	// Timeline is what the boot spent its time on.
	Timeline = protocol.Timeline
	// Span is a part of a [Timeline].
	Span = protocol.Span
	// Changes is what a reload or a re-exec did, or why it was refused.
	Changes = protocol.Changes
	// Job is a script's task, timer or watch.
	Job = protocol.Job
)

// exchange sends a request and yields each line of the answer.
func (c *Client) exchange(ctx context.Context, request protocol.Request) iter.Seq2[protocol.Response, error] {
	return func(yield func(protocol.Response, error) bool) {
		conn, err := dial(ctx, c.socket(protocol.SocketPath))
		if err != nil {
			yield(protocol.Response{}, err)
			return
		}
		defer conn.close()
		_ = json.NewEncoder(conn).Encode(request) // if this fails, reading the answer gives the reason
		decoder := json.NewDecoder(conn)
		for err == nil {
			var response protocol.Response
			err = decoder.Decode(&response)
			if err != nil {
				err = fmt.Errorf("init did not answer: %w", conn.explain(err))
			} else if response.Error != "" {
				err = &Error{Code: propwire.Code(response.Code), Message: response.Error}
			}
			if !yield(response, err) {
				return
			}
		}
	}
}

// call sends a request and returns the first line of the answer.
func (c *Client) call(ctx context.Context, request protocol.Request) (protocol.Response, error) {
	for response, err := range c.exchange(ctx, request) {
		return response, err
	}
	return protocol.Response{}, io.ErrUnexpectedEOF // exchange always yields
}

func (c *Client) do(ctx context.Context, request protocol.Request) error {
	_, err := c.call(ctx, request)
	return err
}

func valueOrZero[T any](p *T) (v T) {
	if p != nil {
		v = *p
	}
	return v
}

// Start starts a service, and returns once its program has begun or it is
// waiting for its needs. Args are extra arguments, for a oneshot only.
func (c *Client) Start(ctx context.Context, name string, args ...string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpStart, Name: name, Args: args})
}

// Stop stops a service, and returns once all its processes are gone.
func (c *Client) Stop(ctx context.Context, name string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpStop, Name: name})
}

// Restart stops a service if it runs, and starts it at once.
func (c *Client) Restart(ctx context.Context, name string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpRestart, Name: name})
}

// Trigger queues an event. It does not wait for the event's actions.
func (c *Client) Trigger(ctx context.Context, event string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpTrigger, Name: event})
}

// Status describes init and one service, or for "" all services.
func (c *Client) Status(ctx context.Context, name string) (System, error) {
	response, err := c.call(ctx, protocol.Request{Op: protocol.OpStatus, Name: name})
	return valueOrZero(response.System), err
}

// Blame tells what the boot spent its time on.
func (c *Client) Blame(ctx context.Context) (Timeline, error) {
	response, err := c.call(ctx, protocol.Request{Op: protocol.OpBlame})
	return valueOrZero(response.Timeline), err
}

// Logs returns the lines that init has kept of a service, of "init", of "exec",
// or for "" of all.
func (c *Client) Logs(ctx context.Context, name string) ([]LogLine, error) {
	response, err := c.call(ctx, protocol.Request{Op: protocol.OpLogs, Name: name})
	return response.Lines, err
}

// Follow yields what Logs would return, and then each new line. It carries on
// across a re-exec of init, and ends with an error.
func (c *Client) Follow(ctx context.Context, name string) iter.Seq2[LogLine, error] {
	return func(yield func(LogLine, error) bool) {
		request := protocol.Request{Op: protocol.OpLogs, Name: name, Follow: true}
		var lastSeq uint64
		for {
			answered := false
			for response, err := range c.exchange(ctx, request) {
				closed := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
				if answered && closed {
					break // a re-exec closes the connection, so connect again
				}
				if err != nil {
					yield(LogLine{}, err)
					return
				}
				answered = true
				for _, line := range response.Lines {
					isNew := line.Seq == 0 || line.Seq > lastSeq
					if isNew && !yield(line, nil) {
						return
					}
					lastSeq = max(lastSeq, line.Seq)
				}
			}
		}
	}
}

// Reload loads all files again, and applies all of the changes or none.
func (c *Client) Reload(ctx context.Context) (Changes, error) {
	response, err := c.call(ctx, protocol.Request{Op: protocol.OpReload})
	return valueOrZero(response.Changes), err
}

// Reexec replaces init's binary with the one at path, or for "" with whatever
// is now at the path that it was started from. The new binary answers.
func (c *Client) Reexec(ctx context.Context, path string) (Changes, error) {
	response, err := c.call(ctx, protocol.Request{Op: protocol.OpReexec, Name: path})
	return valueOrZero(response.Changes), err
}

// Reboot begins an orderly reboot, to a target such as "recovery" or "".
func (c *Client) Reboot(ctx context.Context, target string) error {
	return c.power(ctx, "reboot", target)
}

// PowerOff begins an orderly shutdown. The reason may be "", and "halt" leaves
// the power on.
func (c *Client) PowerOff(ctx context.Context, reason string) error {
	return c.power(ctx, "shutdown", reason)
}

func (c *Client) power(ctx context.Context, command, reason string) error {
	if reason != "" {
		command += "," + reason
	}
	return c.do(ctx, protocol.Request{Op: protocol.OpPower, Value: command})
}

package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// What why and eval give.
type (
	// Answer is a statement about the boot, and what lies behind it.
	Answer = protocol.Answer
	// Step is a cause in an [Answer].
	Step = protocol.Step
	// Evaluation is how a piece of Lua ended.
	Evaluation = protocol.Evaluation
	// LuaValue is a result in an [Evaluation].
	LuaValue = protocol.LuaValue
)

const (
	// interruptTimeout is how long init has to confirm an interrupt.
	interruptTimeout = 2 * time.Second
	// MaxCode is the size of the longest code that a [Console] takes. As JSON, it always fits a request.
	MaxCode = 40 << 10
)

// Why explains a service, a property or an event from what has really happened. It needs root.
func (c *Client) Why(ctx context.Context, name string) ([]Answer, error) {
	response, err := c.call(ctx, protocol.Request{Op: protocol.OpWhy, Name: name})
	return response.Answers, err
}

// Eval runs Lua in init, in a session of its own. See [Client.OpenConsole] and [Console.Eval].
func (c *Client) Eval(ctx context.Context, code string, output func(LogLine)) (Evaluation, error) {
	console, err := c.OpenConsole(ctx, output)
	if err != nil {
		return Evaluation{}, err
	}
	defer console.Close()
	return console.Eval(ctx, code)
}

// Console is a session that runs Lua in init. Its globals, tasks and timers last
// until it is closed. It is not safe for concurrent use.
type Console struct {
	conn     *conn
	hangUp   context.CancelFunc
	outcomes chan Evaluation
	// done is closed when the session has ended, and err then says why.
	done chan struct{}
	err  error
}

// OpenConsole begins a session, which needs root. The context is only for the opening.
// Output, unless it is nil, gets what the code prints. It is called on another goroutine.
func (c *Client) OpenConsole(ctx context.Context, output func(LogLine)) (*Console, error) {
	session, hangUp := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, hangUp)()
	conn, err := dial(session, c.socket(protocol.SocketPath))
	if err != nil {
		hangUp()
		return nil, err
	}
	console := &Console{conn: conn, hangUp: hangUp, outcomes: make(chan Evaluation, 1), done: make(chan struct{})}
	go func() {
		console.err = console.read(session, output)
		close(console.done)
	}()
	if _, err := console.Eval(ctx, ""); err != nil {
		console.Close()
		return nil, err
	}
	return console, nil
}

func (c *Console) read(session context.Context, output func(LogLine)) error {
	decoder := json.NewDecoder(c.conn)
	for {
		var response protocol.Response
		if err := decoder.Decode(&response); err != nil {
			return fmt.Errorf("the session has ended: init closed the connection: %w", c.conn.explain(err))
		}
		if response.Error != "" {
			return &Error{Code: propwire.Code(response.Code), Message: response.Error}
		}
		for _, line := range response.Lines {
			if output != nil {
				output(line)
			}
		}
		if response.Eval == nil {
			continue
		}
		select {
		case c.outcomes <- *response.Eval:
		case <-session.Done():
			return session.Err()
		}
	}
}

// Eval runs an expression or statements. A failure of the code is in the Evaluation, and
// is not an error. The end of the context interrupts the code; the session goes on.
func (c *Console) Eval(ctx context.Context, code string) (Evaluation, error) {
	if len(code) > MaxCode {
		return Evaluation{}, fmt.Errorf("the code is over %d KiB; put it in a module, and require that", MaxCode>>10)
	}
	c.send(protocol.Request{Op: protocol.OpEval, Value: code})
	interrupt := ctx.Done()
	var timeout <-chan time.Time
	for {
		select {
		case outcome := <-c.outcomes:
			return outcome, nil
		case <-c.done:
			if len(c.outcomes) > 0 {
				return <-c.outcomes, nil
			}
			return Evaluation{}, c.err
		case <-interrupt:
			c.send(protocol.Request{Op: protocol.OpInterrupt})
			interrupt = nil
			timeout = time.After(interruptTimeout)
		case <-timeout:
			c.hangUp()
			return Evaluation{}, errors.New("init did not answer the interrupt, so the session was closed")
		}
	}
}

func (c *Console) send(request protocol.Request) {
	_ = json.NewEncoder(c.conn).Encode(request) // if this fails, reading the answer gives the reason
}

// Close ends the session, with its tasks and timers. After it, output is not called again.
func (c *Console) Close() {
	c.hangUp()
	<-c.done
	c.conn.close()
}

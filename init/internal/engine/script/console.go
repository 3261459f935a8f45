package script

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/luart"
)

// consoleFile stands for the file in the places of a console's code.
const consoleFile = "eval"

// Console is a session of eval. It has a runtime of its own, so it shares no budget with the scripts.
type Console struct {
	runtime *Runtime
	lua     *luart.Console
	running *loop.Task
	// ended is why the session is over, or nil.
	ended error
	// OnClose, if set, is called when the session ends.
	OnClose func()
}

// consoleHost sends what the code prints to the client, and not to init's log.
type consoleHost struct {
	host
	print func(text string)
}

func (h consoleHost) Log(level luart.Level, _ luart.Pos, message string) {
	switch level {
	case luart.Warn:
		message = "warning: " + message
	case luart.ErrorLevel:
		message = "error: " + message
	}
	h.print(message)
}

// NewConsole opens a session that can call these scripts' builtins. Admit may refuse a command.
// Print gets the session's output, and must not wait. Current gives the scripts, which a reload replaces.
func (r *Runtime) NewConsole(
	admit func(argv []string) error, print func(text string), current func() *Runtime,
) (*Console, error) {
	world := r.World
	command, declare := r.Command, r.Declare
	world.Command = func(t *loop.Task, line keyword.Line) error {
		if err := admit(line.Words); err != nil {
			return err
		}
		return command(t, line)
	}
	world.Declare = func(b keyword.Block) error {
		hasFunc := func(line keyword.Line) bool { return line.Func != nil }
		if hasFunc(b.Header) || slices.ContainsFunc(b.Lines, hasFunc) {
			return errors.New("a service from eval cannot have functions, since they end with the session; " +
				"declare it in a script")
		}
		return declare(b)
	}
	own := New(world, r.options)
	own.printFault = print
	own.lua = luart.New(consoleHost{host{own}, print}, own.config())
	lua, err := own.lua.NewConsole(consoleFile, r.builtinNames())
	if err != nil {
		return nil, err
	}
	lua.Kept = func() []luart.Kept {
		tables, losses := current().copyKept()
		for _, l := range losses {
			print(fmt.Sprintf("warning: %s:%d: %s", l.File, l.Line, l.Message))
		}
		return tables
	}
	return &Console{runtime: own, lua: lua}, nil
}

func (r *Runtime) builtinNames() (names []string) {
	for _, script := range r.scripts {
		for _, decl := range script.Decls {
			if b, ok := decl.(*luart.Builtin); ok {
				names = append(names, b.Name)
			}
		}
	}
	return names
}

// Run runs code on t, which it may cancel. No other call of Run may be in progress.
func (c *Console) Run(t *loop.Task, code string) ([]luart.Result, error) {
	if c.ended != nil {
		return nil, c.ended
	}
	th := &thread{Runtime: c.runtime, task: t}
	t.Local = th
	c.running = t
	defer func() { c.running = nil }()
	results, err := c.lua.Eval(th, code)
	failure, failed := errors.AsType[*luart.Error](err)
	switch {
	case failed && failure.Overrun:
		c.runtime.Sys.Trim() // return the memory that the code used to the kernel
	case err != nil && c.ended != nil:
		err = c.ended
	case errors.Is(err, luart.ErrCancelled):
		err = errors.New("interrupted")
	}
	return results, err
}

// Eval is [Console.Run] for a client of the control socket.
func (c *Console) Eval(t *loop.Task, code string) protocol.Evaluation {
	results, err := c.Run(t, code)
	outcome := protocol.Evaluation{Values: []protocol.LuaValue{}, Jobs: c.runtime.Jobs()}
	outcome.Incomplete = errors.Is(err, luart.ErrIncomplete)
	if failure, ok := errors.AsType[*luart.Error](err); ok {
		err = failure
	}
	if err != nil {
		outcome.Error = source.Printable(err.Error())
	}
	for _, result := range results {
		value := protocol.LuaValue{Type: result.Type, Text: result.Text}
		if json.Valid([]byte(result.JSON)) {
			value.Value = json.RawMessage(result.JSON)
		}
		outcome.Values = append(outcome.Values, value)
	}
	return outcome
}

// Interrupt ends the code that is running. The session goes on.
func (c *Console) Interrupt() { c.running.Cancel() }

// Ended returns why the session is over, or nil.
func (c *Console) Ended() error { return c.ended }

// Close ends the session, with its tasks, timers and watches. It may be called again.
func (c *Console) Close(reason string) {
	if c.ended != nil {
		return
	}
	c.ended = fmt.Errorf("the session has ended: %s", reason)
	c.Interrupt()
	c.runtime.Close()
	if c.OnClose != nil {
		c.OnClose()
	}
}

package script

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	maxLine    = 16 << 10
	maxReceive = 64 << 10
	readSize   = 4 << 10
	// transferCost lets 1,000 receives pass in a loop.Window.
	transferCost = loop.Window / 1000
)

// Scripts compare a message with the first two.
var (
	errTimeout          = errors.New("timeout")
	errConnectionClosed = errors.New("closed")
	errHandlerEnded     = errors.New("the connection was closed when the handler that made it ended; " +
		"to keep it open, give net.connect {lasting = true}")
)

// connection is a socket that a script has connected, or a client of its listener.
type connection struct {
	runtime   *Runtime
	fd        system.FD
	name      string
	datagrams bool
	timeout   time.Duration

	script string
	// owner is the thread whose call closes it by ending. It is nil for a lasting one.
	owner  *thread
	serial uint64

	unread []byte
	atEnd  bool
	// closed is what a use fails with. It is nil while the connection is open.
	closed           error
	receiver, sender direction
}

// direction is the receiving or the sending side, which one task can use at a time.
type direction struct {
	busy bool
	// wake is set while the task waits for the descriptor.
	wake     func(error)
	throttle loop.Throttle
}

func (c *connection) object(fields map[string]luart.Value) *luart.Object {
	return &luart.Object{Name: "conn:", Handle: true, Fields: fields, Functions: []luart.Native{
		{Name: "send", Call: c.send},
		{Name: "receive", Call: c.receive, Holds: c.receiveSize},
		{Name: "set_timeout", Call: c.setTimeout},
		{Name: "close", Call: func(*luart.NativeCall) ([]luart.Value, error) {
			c.close(errConnectionClosed)
			return succeeded(nil)
		}},
	}}
}

func (c *connection) close(why error) {
	if c.closed != nil {
		return
	}
	r := c.runtime
	c.closed = why
	c.unread = nil
	r.Sys.Close(c.fd)
	c.fd = system.NoFD
	r.connections = slices.DeleteFunc(r.connections, func(other *connection) bool { return other == c })
	c.wakeAll(why)
}

func (c *connection) wakeAll(err error) {
	for _, wake := range [...]func(error){c.receiver.wake, c.sender.wake} {
		if wake != nil {
			wake(err)
		}
	}
}

func (c *connection) setTimeout(call *luart.NativeCall) ([]luart.Value, error) {
	args := arguments{list: call.Args}
	timeout := args.timeout(args.at(0))
	if err := args.done(1); err != nil {
		return nil, err
	}
	c.timeout = timeout
	return succeeded(nil)
}

func (c *connection) deadline() time.Duration {
	if c.timeout == system.Forever {
		return system.Forever
	}
	return c.runtime.Loop.Now() + c.timeout
}

// await waits until a direction may be able to go on.
func (c *connection) await(t *loop.Task, d *direction, deadline time.Duration) error {
	if c.closed != nil {
		return c.closed
	}
	timeout := deadline
	if deadline != system.Forever {
		timeout -= c.runtime.Loop.Now()
	}
	if timeout <= 0 {
		return errTimeout
	}
	err := t.Await(timeout, func(wake func(error)) {
		d.wake = wake
		c.watch()
	})
	d.wake = nil
	c.watch()
	switch {
	case c.closed != nil:
		return c.closed
	case errors.Is(err, loop.ErrTimeout):
		return errTimeout
	}
	return err
}

// watch follows who waits. A descriptor has one watch, which serves both directions.
func (c *connection) watch() {
	sys := c.runtime.Sys
	var err error
	switch {
	case c.closed != nil:
	case c.sender.wake != nil && c.receiver.wake != nil:
		err = sys.Watch(c.fd, system.ReadableOrWritable, func() { c.wakeAll(nil) })
	case c.sender.wake != nil:
		err = sys.Watch(c.fd, system.Writable, func() { c.wakeAll(nil) })
	case c.receiver.wake != nil:
		err = sys.Watch(c.fd, system.Readable, func() { c.wakeAll(nil) })
	default:
		sys.Unwatch(c.fd)
	}
	if err != nil {
		c.wakeAll(err)
	}
}

// transfer runs a send or a receive. One that moves data renews the run budget, so that the peer
// cannot make the handler overrun. In exchange it is paced, so that the peer cannot keep init busy.
func (c *connection) transfer(call *luart.NativeCall, d *direction, verb string, move func(*loop.Task) error) error {
	th := call.Thread.(*thread)
	if c.closed != nil {
		return c.closed
	}
	if d.busy {
		return fmt.Errorf("cannot %s %s: another task does that already", verb, c.name)
	}
	d.busy = true
	defer func() { d.busy = false }()
	err := move(th.task)
	call.Waited = err == nil || errors.Is(err, errTimeout)
	if err == nil {
		c.pace(th.task, d)
	}
	var errno syscall.Errno
	switch {
	case errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET):
		err = errConnectionClosed
	case errors.As(err, &errno):
		err = fmt.Errorf("cannot %s %s: %w", verb, c.name, err)
	}
	return th.resume(err)
}

func (c *connection) pace(t *loop.Task, d *direction) {
	r := c.runtime
	_ = t.Await(system.Forever, func(wake func(error)) { // the caller sees a cancellation
		resume := func() { wake(nil) }
		if !r.Loop.Charge(&r.transferBudget, &d.throttle, r.Loop.Now(), transferCost, resume) {
			r.Loop.Post(resume)
		}
	})
}

func (c *connection) send(call *luart.NativeCall) ([]luart.Value, error) {
	args := arguments{list: call.Args}
	text := args.text("what is sent", args.at(0))
	if err := args.done(1); err != nil {
		return nil, err
	}
	deadline := c.deadline()
	return succeeded(c.transfer(call, &c.sender, "send to", func(t *loop.Task) error {
		for {
			n, err := c.runtime.Sys.Write(c.fd, []byte(text[:min(len(text), maxReceive)]))
			if err == nil {
				text = text[n:]
			} else if !errors.Is(err, syscall.EAGAIN) {
				return err
			}
			if err == nil && text == "" {
				return nil
			}
			if err := c.await(t, &c.sender, deadline); err != nil {
				return err
			}
		}
	}))
}

// receiveSize is the most that a receive with these arguments buffers.
func (c *connection) receiveSize(args []luart.Value) int {
	if !c.datagrams && (len(args) == 0 || args[0] == luart.String("line")) {
		return maxLine + readSize
	}
	return maxReceive + readSize
}

// cutter takes a piece from what has been read. It reports false if more must come first.
type cutter func() (piece string, ok bool, err error)

// receive is conn:receive(["line" | "all" | "some" | count]).
func (c *connection) receive(call *luart.NativeCall) ([]luart.Value, error) {
	args := arguments{list: call.Args}
	var cut cutter
	count, counted := args.at(0).(luart.Number)
	switch how := args.at(0); {
	case c.datagrams && how != nil:
		args.wrong("UDP gives one datagram at a time; leave the argument out")
	case how == nil || how == luart.String("line"):
		cut = c.cutLine
	case how == luart.String("all"):
		cut = c.cutAll
	case how == luart.String("some"):
		cut = func() (string, bool, error) { return c.cutCount(max(len(c.unread), 1)) }
	case counted:
		size := int(args.integer("the count", count, 1, maxReceive))
		cut = func() (string, bool, error) { return c.cutCount(size) }
	default:
		args.wrong("the argument must be \"line\", \"all\", \"some\" or a count of bytes")
	}
	if err := args.done(1); err != nil {
		return nil, err
	}
	var piece string
	err := c.transfer(call, &c.receiver, "receive from", func(t *loop.Task) (err error) {
		if c.datagrams {
			piece, err = c.nextDatagram(t)
		} else {
			piece, err = c.nextPiece(t, cut)
		}
		return err
	})
	return []luart.Value{luart.String(piece)}, err
}

// read waits for data, and returns at most size bytes of it.
func (c *connection) read(t *loop.Task, size int, deadline time.Duration) ([]byte, error) {
	for {
		if err := c.await(t, &c.receiver, deadline); err != nil {
			return nil, err
		}
		buf := make([]byte, size)
		n, err := c.runtime.Sys.Read(c.fd, buf)
		if !errors.Is(err, syscall.EAGAIN) {
			return buf[:max(n, 0)], err
		}
	}
}

func (c *connection) nextDatagram(t *loop.Task) (string, error) {
	data, err := c.read(t, maxReceive, c.deadline())
	return string(data), err
}

func (c *connection) nextPiece(t *loop.Task, cut cutter) (string, error) {
	deadline := c.deadline()
	for {
		piece, ok, err := cut()
		if ok || err != nil {
			return piece, err
		}
		if c.atEnd {
			return "", errConnectionClosed
		}
		data, err := c.read(t, readSize, deadline)
		if err != nil && !errors.Is(err, syscall.ECONNRESET) {
			return "", err
		}
		c.atEnd = len(data) == 0
		c.unread = append(c.unread, data...)
	}
}

func (c *connection) cutCount(size int) (string, bool, error) {
	if len(c.unread) < size {
		return "", false, nil
	}
	piece := string(c.unread[:size])
	c.unread = c.unread[size:]
	if len(c.unread) == 0 {
		c.unread = nil
	}
	return piece, true, nil
}

// cutLine never gives a line without its end, because that may be half of a request.
func (c *connection) cutLine() (string, bool, error) {
	end := bytes.IndexByte(c.unread, '\n')
	if end > maxLine || (end < 0 && len(c.unread) > maxLine) {
		return "", false, fmt.Errorf("cannot receive from %s: a line is over %d KiB", c.name, maxLine>>10)
	}
	if end < 0 {
		return "", false, nil
	}
	line, _, _ := c.cutCount(end + 1)
	return strings.TrimSuffix(line[:end], "\r"), true, nil
}

func (c *connection) cutAll() (string, bool, error) {
	if len(c.unread) > maxReceive {
		return "", false, fmt.Errorf("cannot receive from %s: there is over %d KiB; receive it in parts",
			c.name, maxReceive>>10)
	}
	if !c.atEnd || len(c.unread) == 0 {
		return "", false, nil
	}
	return c.cutCount(len(c.unread))
}

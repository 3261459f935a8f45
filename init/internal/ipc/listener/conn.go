package listener

import (
	"errors"
	"io"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Conn is one client.
type Conn struct {
	access.Caller
	Task *loop.Task
	// Lasting marks a connection that a re-exec is not to wait for.
	Lasting bool

	server     *Server
	hasRequest bool
	// waitingForClient is set while init waits for the client, and not the client for init.
	waitingForClient bool
	// unsent is the rest of an answer. It is kept here so that drop frees it at once.
	unsent []byte
	// held is what the connection counts for in its user's budget, and wanted
	// what it is waiting to add.
	held, wanted int
}

// Receive reads one request. It calls complete with all data so far, until that returns true.
func (c *Conn) Receive(complete func(data []byte) bool) error {
	s := c.server
	defer c.release()
	deadline := s.loop.Now() + Patience
	data := make([]byte, 0, 256)
	for len(data) < maxRequest {
		if len(data) >= smallMessage && c.held == 0 {
			if err := c.reserve(maxRequest); err != nil {
				return err
			}
			deadline = s.loop.Now() + Patience
			data = append(make([]byte, 0, maxRequest), data...)
		}
		data = slices.Grow(data, 1)
		n, err := s.sys.Read(c.Conn, data[len(data):cap(data)])
		if errors.Is(err, syscall.EAGAIN) {
			err = c.awaitClient(system.Readable, deadline-s.loop.Now())
		} else if n == 0 && err == nil {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return err
		}
		data = data[:len(data)+n]
		if n > 0 && complete(data) {
			c.hasRequest = true
			return nil
		}
	}
	return system.ErrTooLarge
}

// Send writes data. Only a lasting connection may take as long as it likes.
func (c *Conn) Send(data []byte) error {
	s := c.server
	defer c.release()
	c.unsent = data
	if len(data) > smallMessage {
		c.hold(len(data))
	}
	deadline := s.loop.Now() + sendTimeout
	for len(c.unsent) > 0 {
		n, err := s.sys.Write(c.Conn, c.unsent)
		if errors.Is(err, syscall.EAGAIN) {
			timeout := deadline - s.loop.Now()
			if c.Lasting {
				timeout = system.Forever
			}
			err = c.awaitClient(system.Writable, timeout)
		}
		if err != nil {
			return err
		}
		c.unsent = c.unsent[n:]
	}
	return nil
}

// SendListing is Send for an answer that may be large, and can be built twice.
// If the user's budget has no room for it, it is thrown away and built again when
// there is. After [ErrNoRoom] nothing has been sent.
func (c *Conn) SendListing(build func() []byte) error {
	data := build()
	if size := len(data); size > smallMessage && c.server.oldestBlocker(c, size) != nil {
		if err := c.reserve(size); err != nil {
			return err
		}
		data = build()
	}
	return c.Send(data)
}

func (c *Conn) awaitClient(interest system.Interest, timeout time.Duration) error {
	c.waitingForClient = true
	defer func() { c.waitingForClient = false }()
	return c.Task.AwaitFD(c.server.sys, c.Conn, interest, timeout)
}

// drop ends the connection without an answer.
func (c *Conn) drop() {
	c.Task.Cancel()
	c.server.forget(c)
	c.release()
}

// Refused logs why a request was refused, but not so often that a client could
// push everything else out of the log.
func (c *Conn) Refused(err error) {
	s := c.server
	now := s.loop.Now()
	if s.logPeriodStart == 0 || now-s.logPeriodStart >= logPeriod {
		s.logPeriodStart = now + 1 // never 0, which means that no period has begun
		s.logBudget = maxLoggedRefusals
	}
	if s.logBudget > 0 {
		s.logBudget--
		s.report.Warnf(source.Pos{}, "refused pid %d: %.300v", c.PID, err)
	}
}

package service

import (
	"errors"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Captured is how a job ended, and the start of what it wrote.
type Captured struct {
	Exit           system.Exit
	Stdout, Stderr string
	Truncated      bool
}

// Capture is Wait for a job that is given input and whose output is wanted, up
// to limit bytes of each stream.
func (sup *Supervisor) Capture(t *loop.Task, job Job, input []byte, limit int) (result Captured, err error) {
	stdout := newCollector(sup, limit)
	stderr := newCollector(sup, limit)
	job.stdio[1], err = stdout.open()
	if err == nil {
		job.stdio[2], err = stderr.open()
	}
	if err == nil && len(input) > 0 {
		job.stdio[0], err = sup.Sys.MemoryFile(input)
	}
	if err == nil {
		result.Exit, err = sup.Wait(t, job)
	} else {
		job.closeStreams(sup.Sys)
	}
	result.Stdout = stdout.close()
	result.Stderr = stderr.close()
	result.Truncated = stdout.truncated || stderr.truncated
	return result, err
}

// collector keeps the start of a child's output, and discards the rest so that
// the child does not block.
type collector struct {
	sup       *Supervisor
	sys       System
	throttle  loop.Throttle
	fd        system.FD
	limit     int
	data      []byte
	truncated bool
	buf       [4096]byte
}

// discardCost lets 10 MB a second be read only to be thrown away.
const discardCost = loop.Window / 256

func newCollector(sup *Supervisor, limit int) *collector {
	return &collector{sup: sup, sys: sup.Sys, limit: limit}
}

func (c *collector) open() (w system.FD, err error) {
	c.fd, w, err = c.sys.Pipe()
	if err != nil {
		return system.NoFD, err
	}
	return w, c.sys.Watch(c.fd, system.Readable, c.readable)
}

func (c *collector) readable() {
	began := c.sup.Loop.Now()
	more := c.read()
	if !more || !c.truncated {
		return
	}
	pause := c.sup.Loop.Charge(&c.sup.captureBudget, &c.throttle, began, discardCost, c.resume)
	if pause {
		c.sys.Unwatch(c.fd)
	}
}

func (c *collector) resume() {
	if c.fd == system.NoFD {
		return
	}
	if err := c.sys.Watch(c.fd, system.Readable, c.readable); err != nil {
		c.sup.Loop.After(loop.Window, c.resume)
	}
}

// read reports whether there may be more.
func (c *collector) read() bool {
	n, err := c.sys.Read(c.fd, c.buf[:])
	if n == 0 && !errors.Is(err, syscall.EAGAIN) {
		c.sys.Unwatch(c.fd)
	}
	kept := min(n, c.limit-len(c.data))
	c.data = append(c.data, c.buf[:kept]...)
	if kept < n {
		c.truncated = true
	}
	return n > 0
}

// close does not wait for the end of the pipe, which a grandchild may hold open.
func (c *collector) close() string {
	more := c.fd != system.NoFD
	for more && !c.truncated {
		more = c.read()
	}
	c.sys.Close(c.fd)
	c.fd = system.NoFD
	return string(c.data)
}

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
	stdout, stderr := &collector{sys: sup.Sys, limit: limit}, &collector{sys: sup.Sys, limit: limit}
	if job.stdio[1], err = stdout.open(); err == nil {
		job.stdio[2], err = stderr.open()
	}
	if err == nil && len(input) > 0 {
		job.stdio[0], err = sup.Sys.Stash(input)
	}
	if err == nil {
		result.Exit, err = sup.Wait(t, job)
	} else {
		job.abandon(sup.Sys)
	}
	result.Stdout, result.Stderr = stdout.close(), stderr.close()
	result.Truncated = stdout.truncated || stderr.truncated
	return result, err
}

// collector keeps the start of a child's output, and discards the rest so that
// the child does not block.
type collector struct {
	sys       system.System
	fd        system.FD
	limit     int
	data      []byte
	truncated bool
	buf       [4096]byte
}

func (c *collector) open() (w system.FD, err error) {
	if c.fd, w, err = c.sys.Pipe(); err != nil {
		return system.NoFD, err
	}
	return w, c.sys.Watch(c.fd, system.Readable, func() { c.read() })
}

// read reports whether there may be more.
func (c *collector) read() bool {
	n, err := c.sys.Read(c.fd, c.buf[:])
	if n == 0 && !errors.Is(err, syscall.EAGAIN) {
		c.sys.Unwatch(c.fd)
	}
	kept := min(n, c.limit-len(c.data))
	c.data, c.truncated = append(c.data, c.buf[:kept]...), c.truncated || kept < n
	return n > 0
}

// close does not wait for the end of the pipe, which a grandchild may hold open.
func (c *collector) close() string {
	for c.fd != system.NoFD && !c.truncated && c.read() {
	}
	c.sys.Close(c.fd)
	return string(c.data)
}

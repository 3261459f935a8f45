package launch

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// Child is a process on its way to its program.
type Child struct {
	PID int
	// Status becomes readable when the child has written a message for Advance.
	Status int

	plan    *plan
	plans   *Plans
	gate    int // the writing end, or -1
	pidText string
	pidVars int
	paths   []string // by which it is to open its files
	// scratch are the descriptors that the parent holds only for the child's sake.
	scratch []int
	failure error

	outcomes outcomes
}

// statusMessage is what a child writes to its status pipe: the index and the negated errno
// of a step that failed, or with the index 0, the outcome of an optional step.
type statusMessage struct{ index, errno uintptr }

// ownTable, in place of an errno, says that the child has a descriptor table of its own.
const ownTable = 1

// Release lets a child that waits for its pid or its paths go ahead.
func (c *Child) Release() {
	if c.gate < 0 {
		return
	}
	message := make([]byte, len(c.paths)*pathHead+c.pidVars*pidDigits+1)
	for i, path := range c.paths {
		copy(message[i*pathHead:][:pathHead], path)
	}
	pids := message[len(c.paths)*pathHead:]
	for i := range c.pidVars {
		copy(pids[i*pidDigits:], c.pidText)
	}
	_, _ = quick.Write(c.gate, message) // fails only if the child is dead, which Finish sees
	if c.plan.fileVariables == 0 {
		quick.Close(c.gate)
		c.gate = -1
	}
}

// Advance reads the child's messages, and reports whether it has run its program or
// failed to.
func (c *Child) Advance() bool {
	for c.failure == nil {
		var n statusMessage
		got, err := quick.Read(c.Status, unsafe.Slice((*byte)(unsafe.Pointer(&n)), unsafe.Sizeof(n)))
		if got <= 0 {
			return !errors.Is(err, unix.EAGAIN)
		}
		switch {
		case n.index != 0:
			c.failure = c.plan.what[n.index-1].failed(unix.Errno(-n.errno))
		case n.errno == ownTable:
			c.closeScratch()
		default:
			c.takeOutcome(unix.Errno(-n.errno))
		}
	}
	return true
}

// Finish returns the step that failed, if one did, and frees the child's plan.
// Call it only once Advance has returned true or the child is dead.
func (c *Child) Finish() error {
	c.Advance()
	c.close()
	return c.failure
}

func (c *Child) closeScratch() {
	for _, fd := range c.scratch {
		quick.Close(fd)
	}
	c.scratch = nil
}

func (c *Child) close() {
	for _, fd := range [...]int{c.Status, c.gate} {
		if fd >= 0 {
			quick.Close(fd)
		}
	}
	c.closeScratch()
	c.plans.put(c.plan)
	c.Status = -1
	c.gate = -1
	c.plan = nil
}

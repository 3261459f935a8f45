package luart

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// A function is switched off at its third overrun. Ten calls in a row without an overrun reset the count.
const (
	maxOverruns      = 3
	goodCallsToReset = 10
)

// funcStats counts a function's running time and overruns.
type funcStats struct {
	running   int // calls in progress
	overruns  int
	goodCalls int // calls without an overrun since the last one
	// busy is how long all its calls together have run since one of them last ended or waited. The run budget stops
	// one endless loop; this stops a thousand tasks that each run one.
	busy time.Duration
}

func (r *funcStats) switchedOff() bool { return r.overruns >= maxOverruns }

// evicted returns the error for a call whose script was unloaded to free memory for the others. It counts as the
// function's last overrun, so that each function reports it only once.
func (c *call) evicted() error {
	c.unit.closePrograms()
	if c.fn == nil {
		return &Error{Pos: Pos{c.unit.file, 1}, Message: vm.ErrEvicted.Error(), Overrun: true}
	}
	c.fn.stats.overruns = max(c.fn.stats.overruns, maxOverruns-1)
	return &Error{Pos: c.fn.pos, Message: vm.ErrEvicted.Error(), Overrun: true}
}

// countResult notes how the call ended, and switches the function off at its last overrun. It returns the error to
// give to the caller.
func (c *call) countResult(err error) error {
	stats := c.fn.stats
	stats.running--
	var failure *Error
	if !errors.As(err, &failure) || !failure.Overrun {
		stats.busy = 0
		stats.goodCalls++
		if stats.goodCalls >= goodCallsToReset && !stats.switchedOff() {
			stats.overruns = 0
		}
		return err
	}
	for outer := c.outer; outer != nil; outer = outer.outer {
		if outer.fn.stats == stats {
			return err // the overrun of a recursive builtin counts once, at its outermost call
		}
	}
	if stats.switchedOff() {
		return ErrSwitchedOff
	}
	stats.goodCalls = 0
	stats.overruns++
	if stats.switchedOff() {
		failure.Message += fmt.Sprintf("; the function at %s is now switched off", c.fn.pos)
		if r := c.unit.runtime; !slices.Contains(r.switchedOff, c.fn.pos) {
			r.switchedOff = append(r.switchedOff, c.fn.pos)
		}
	}
	if stats.running == 0 {
		stats.busy = 0 // no other call of it is running, so the next one gets a whole budget
	}
	return err
}

package script

import (
	"errors"
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/luart"
)

// function is a Lua function as the engine sees it.
type function struct {
	runtime *Runtime
	lua     *luart.Func
}

// call runs the function on a task, and logs its error if it fails.
func (f *function) call(t *loop.Task, args ...luart.Value) ([]luart.Value, error) {
	// A builtin that Lua calls runs on its caller's thread, and shares its budget.
	th, nested := t.Local.(*thread)
	if !nested || th.Runtime != f.runtime {
		th = &thread{Runtime: f.runtime, task: t}
		defer func(outer any) { t.Local = outer }(t.Local)
		t.Local = th
	}
	defer f.runtime.closeOpenedBy(th, f.runtime.connectionsMade)
	results, err := f.lua.Call(th, args...)
	switch pos := source.Pos(f.lua.Pos()); {
	case err == nil:
	case errors.Is(err, luart.ErrCancelled) && !t.Cancelled():
		// It stays a cancellation, so that a health check which is cut short is not counted.
		err = fmt.Errorf("the function at %s was %w by a reload", pos, loop.ErrCancelled)
	case errors.Is(err, luart.ErrCancelled):
		err = loop.ErrCancelled
	case errors.Is(err, luart.ErrSwitchedOff):
		err = fmt.Errorf("the function at %s is %w", pos, err)
	default:
		f.runtime.reportFault(pos, err)
	}
	return results, err
}

// Scripts may fail a burst of times, and then once each faultInterval, before
// their errors are left out of the log.
const (
	faultBurst    = 200
	faultInterval = time.Second
)

// reportFault logs a script's error. Overruns are always logged; other errors have a rate limit.
func (r *Runtime) reportFault(pos source.Pos, err error) {
	finding := diagnose(pos, err)
	if e, ok := errors.AsType[*luart.Error](err); ok && e.Overrun {
		r.Sys.Trim() // return the memory that the script used to the kernel
		if _, cycle := r.Report.Chain.Cycle(); cycle != "" {
			finding.Message += "; it is in the loop " + cycle
		}
	} else if !r.mayLogFault(pos) {
		return
	}
	if r.printFault != nil {
		r.printFault(finding.String())
		return
	}
	r.Report.Diagnose(finding)
}

// mayLogFault applies the rate limit, and logs a notice for the first error that it drops.
func (r *Runtime) mayLogFault(pos source.Pos) bool {
	now := r.Loop.Now()
	if r.faultsRefilledAt <= now {
		r.faultsRefilledAt = now
		r.droppingFaults = false
	}
	if r.faultsRefilledAt-now < faultBurst*faultInterval {
		r.faultsRefilledAt += faultInterval
		return true
	}
	if !r.droppingFaults {
		r.Report.Errorf(pos, "scripts have failed %d times in a burst; only one error a second is logged", faultBurst)
	}
	r.droppingFaults = true
	return false
}

// Handle implements [keyword.Func].
func (f *function) Handle(t *loop.Task, event []keyword.Field) {
	table := &luart.Table{Fields: make(map[string]luart.Value, len(event))}
	for _, field := range event {
		table.Fields[field.Name] = luart.String(field.Value)
	}
	_, _ = f.call(t, table) // it has been reported
}

// Command implements [keyword.Func]. As with a native command, returning nil
// and a message, or false, is a failure; returning nothing is not.
func (f *function) Command(t *loop.Task, args []string) error {
	values := make([]luart.Value, len(args))
	for i, word := range args {
		values[i] = luart.String(word)
	}
	results, err := f.call(t, values...)
	returnedNothing := len(results) == 0 || (len(results) == 1 && results[0] == nil)
	if err != nil || returnedNothing {
		return err
	}
	return resultError(results)
}

// Test implements [keyword.Func].
func (f *function) Test(t *loop.Task) error {
	results, err := f.call(t)
	if err != nil {
		return err
	}
	return resultError(results)
}

// resultError returns nil if the first result is true in Lua's sense, and otherwise the function's message.
func resultError(results []luart.Value) error {
	if len(results) > 0 && results[0] != nil && results[0] != luart.Bool(false) {
		return nil
	}
	if len(results) > 1 {
		if message, ok := results[1].(luart.String); ok {
			return keyword.Refusal(message)
		}
	}
	return keyword.Refusal("the function did not return true")
}

// Argv implements [keyword.Func].
func (f *function) Argv(t *loop.Task) ([]string, error) {
	results, err := f.call(t)
	if err != nil {
		return nil, err
	}
	if len(results) == 1 {
		if list, ok := results[0].(*luart.Table); ok {
			results = list.List
		}
	}
	argv := make([]string, len(results))
	for i, value := range results {
		switch word := value.(type) {
		case luart.String:
			argv[i] = string(word)
		case luart.Number:
			argv[i] = word.String()
		default:
			return nil, fmt.Errorf("the function at %s must return a list of strings, and item %d is not one",
				f.lua.Pos(), i+1)
		}
	}
	return argv, nil
}

package luart

import (
	"errors"

	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (

	// maxNesting bounds builtins that call builtins.
	maxNesting = 16
)

// Func is a script's function that the engine may call.
type Func struct {
	unit  *unit
	root  *vm.Root
	pos   Pos
	stats *funcStats

	// For a task or timer.
	parent uint64 // the id of the call that started it
	stop   func()
	once   bool // it is called only once
	// inherited is the running time that the parent task had used. Counting it ends an endless chain of tasks.
	inherited time.Duration
}

// call is one Load or Func.Call in progress.
type call struct {
	unit    *unit
	run     *vm.Run
	thread  Thread  // nil at top level
	fn      *Func   // nil at top level
	loading *Script // nil in a handler
	outer   *call   // the call whose command this one serves
	depth   int
	id      uint64 // shared with the builtins that it calls

	unfinished []*Service      // named, but not yet given their table
	requiring  map[string]bool // modules whose top level is running
}

func currentCall(t *vm.Thread) *call { return t.Owner().(*call) }

func currentPos(t *vm.Thread) Pos {
	file, line := t.Where()
	if file == "" {
		if c := currentCall(t); c.fn != nil {
			return c.fn.pos // a library function was the handler itself
		}
	}
	return Pos{file, line}
}

func (u *unit) newFunc(t *vm.Thread, fn *lua.LFunction) *Func {
	f := &Func{unit: u, root: t.Keep(fn), pos: currentPos(t), stats: &funcStats{}}
	if !fn.IsG {
		f.pos = Pos{fn.Proto.SourceName, fn.Proto.LineDefined}
	}
	return f
}

// Pos is where the function is defined.
func (f *Func) Pos() Pos { return f.pos }

// Call runs the function on t. The error is an *Error, ErrCancelled or ErrSwitchedOff. A Thread's Command may Call a
// builtin on the same Thread, and the two then share a budget. A result that cannot be converted comes back as nil.
func (f *Func) Call(t Thread, args ...Value) ([]Value, error) {
	if f.once {
		defer f.release()
	}
	if f.stats.switchedOff() || f.unit.switchedOff {
		f.release()
		return nil, ErrSwitchedOff
	}
	r := f.unit.runtime
	c := &call{unit: f.unit, thread: t, fn: f, outer: r.active[t]}
	if c.outer != nil {
		c.run = c.outer.run
		c.id = c.outer.id
		c.depth = c.outer.depth + 1
	} else {
		r.calls++
		c.run = r.machine.NewRun(c.yield)
		c.id = r.calls
	}
	if t != nil {
		r.active[t] = c
		defer c.leave()
	}

	var results []Value
	f.stats.running++
	err := c.protect(f.pos, func(t *vm.Thread) {
		if c.depth >= maxNesting {
			t.Overrun("builtins call each other more than %d deep", maxNesting)
		}
		fn := f.root.Value()
		if fn == lua.LNil {
			t.Abort(ErrCancelled)
		}
		c.run.Inherit(f.inherited)
		t.Spend(0) // checks the budget, which the inherited time may have used up
		t.Push(fn)
		for _, arg := range args {
			push(t, arg)
		}
		t.Call(len(args), lua.MultRet)
		results = exportAll(t)
	})
	if err == nil {
		err = c.unfinishedService()
	}
	err = c.countResult(err)
	if f.stats.switchedOff() {
		f.release()
	}
	return results, err
}

func (c *call) leave() {
	active := c.unit.runtime.active
	if c.outer != nil {
		active[c.thread] = c.outer
	} else {
		delete(active, c.thread)
	}
}

// protect runs body and gives its failure a place, which is fallback if no Lua was running.
func (c *call) protect(fallback Pos, body func(t *vm.Thread)) error {
	err := c.unit.realm.Protect(c.run, c, body)
	var failure *vm.Failure
	switch {
	case errors.Is(err, vm.ErrClosed):
		return ErrCancelled
	case errors.Is(err, vm.ErrEvicted):
		return c.evicted()
	case !errors.As(err, &failure):
		return err
	}
	pos := Pos{failure.File, failure.Line}
	if pos.File == "" {
		pos = fallback
	}
	return &Error{Pos: pos, Message: failure.Message, Traceback: failure.Traceback, Overrun: failure.Overrun}
}

// yield lets the loop do other work. The VM calls it after each few milliseconds of running.
func (c *call) yield(t *vm.Thread, slice time.Duration) {
	if c.thread == nil {
		return
	}
	stats := c.fn.stats
	stats.busy += slice
	budget := c.unit.runtime.cfg.RunBudget
	if stats.busy > budget*3/2 {
		t.Overrun("calls of this function ran for over %v together without waiting; "+
			"look for an endless loop, or start fewer tasks", budget)
	}
	_ = callEngine(t, c.thread.Yield) // only the errors that end the call matter
}

// callEngine runs a method of the Thread or Host with the clock stopped. It does not return if the call must end.
func callEngine(t *vm.Thread, method func() error) error {
	var err error
	t.Pause(func() { err = method() })
	switch c := currentCall(t); {
	case errors.Is(err, ErrCancelled):
		t.Abort(ErrCancelled)
	case errors.Is(err, ErrFlood):
		t.Overrun("%v", err)
	case c.fn != nil && c.fn.stats.switchedOff():
		t.Abort(ErrSwitchedOff)
	}
	return err
}

// waited renews the run budget, after the call has waited for a process, timer, file or property.
func (c *call) waited() {
	c.run.Renew()
	for ; c != nil; c = c.outer {
		c.fn.stats.busy = 0
	}
}

// requireHandler returns the call in progress. At top level it raises an error, because loading must change nothing.
func requireHandler(t *vm.Thread, name string) *call {
	c := currentCall(t)
	if c.thread == nil {
		t.Errorf("cannot call %s while the script loads: "+
			`move the call into a handler, such as on("boot", function() ... end)`, name)
	}
	return c
}

// failed returns Lua's "nil, message".
func failed(t *vm.Thread, err error) int {
	return t.Return(lua.LNil, t.NewString(err.Error()))
}

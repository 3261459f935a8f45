package luart

import (
	"errors"
	"fmt"
	"slices"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	// A function is switched off at its third overrun, unless ten calls in a row ended well in between.
	maxOverruns  = 3
	forgiveAfter = 10
	// maxNesting bounds builtins that call builtins.
	maxNesting = 16
)

// Func is a script's function that the engine may call.
type Func struct {
	unit   *unit
	root   *vm.Root
	pos    Pos
	record *record

	// For a task or timer.
	parent uint64 // the serial of the call that started it
	stop   func()
	once   bool          // it is called only once
	debt   time.Duration // a task's task starts with what its parent had used, so that a chain of them ends
}

// record is a function's history with the budgets.
type record struct {
	running  int // calls in progress
	overruns int
	clean    int // calls that ended well since the last overrun
	// busy is the time that its calls have run since one of them last ended or waited. It bounds a thousand
	// spinning tasks as the run budget bounds one.
	busy time.Duration
}

func (r *record) off() bool { return r.overruns >= maxOverruns }

// call is one Load or Func.Call in progress.
type call struct {
	unit    *unit
	run     *vm.Run
	thread  Thread  // nil at top level
	fn      *Func   // nil at top level
	loading *Script // nil in a handler
	outer   *call   // the call whose command this one serves
	depth   int
	serial  uint64 // shared with the builtins that it calls

	unfinished []*Service      // named, but not yet given their table
	requiring  map[string]bool // modules whose top level is running
}

func current(t *vm.Thread) *call { return t.Owner().(*call) }

func here(t *vm.Thread) Pos {
	file, line := t.Where()
	if file == "" {
		if c := current(t); c.fn != nil {
			return c.fn.pos // a library function was the handler itself
		}
	}
	return Pos{file, line}
}

func (u *unit) newFunc(t *vm.Thread, fn *lua.LFunction) *Func {
	f := &Func{unit: u, root: t.Keep(fn), pos: here(t), record: &record{}}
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
	if f.record.off() || f.unit.switchedOff {
		f.release()
		return nil, ErrSwitchedOff
	}
	r := f.unit.runtime
	c := &call{unit: f.unit, thread: t, fn: f, outer: r.active[t]}
	if c.outer != nil {
		c.run, c.serial, c.depth = c.outer.run, c.outer.serial, c.outer.depth+1
	} else {
		r.calls++
		c.run, c.serial = r.machine.NewRun(c.breathe), r.calls
	}
	if t != nil {
		r.active[t] = c
		defer c.leave()
	}

	var results []Value
	f.record.running++
	err := c.protect(f.pos, func(t *vm.Thread) {
		if c.depth >= maxNesting {
			t.Overrun("builtins call each other more than %d deep", maxNesting)
		}
		fn := f.root.Value()
		if fn == lua.LNil {
			t.Abort(ErrCancelled)
		}
		c.run.Inherit(f.debt)
		t.Spend(0)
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
	if err = c.judge(err); f.record.off() {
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

// evicted reports, once for each function, that its script's data was dropped to let the others work.
func (c *call) evicted() error {
	if c.fn == nil {
		return &Error{Pos: Pos{c.unit.file, 1}, Message: vm.ErrEvicted.Error(), Overrun: true}
	}
	c.fn.record.overruns = max(c.fn.record.overruns, maxOverruns-1)
	return &Error{Pos: c.fn.pos, Message: vm.ErrEvicted.Error(), Overrun: true}
}

// judge keeps the function's record.
func (c *call) judge(err error) error {
	rec := c.fn.record
	rec.running--
	var failure *Error
	if !errors.As(err, &failure) || !failure.Overrun {
		rec.busy = 0
		if rec.clean++; rec.clean >= forgiveAfter && !rec.off() {
			rec.overruns = 0
		}
		return err
	}
	for outer := c.outer; outer != nil; outer = outer.outer {
		if outer.fn.record == rec {
			return err // a recursive builtin is struck once, at its outermost call
		}
	}
	if rec.off() {
		return ErrSwitchedOff
	}
	rec.clean = 0
	if rec.overruns++; rec.off() {
		failure.Message += fmt.Sprintf("; the function at %s is now switched off", c.fn.pos)
		if r := c.unit.runtime; !slices.Contains(r.off, c.fn.pos) {
			r.off = append(r.off, c.fn.pos)
		}
	}
	if rec.running == 0 {
		rec.busy = 0 // no other call of it is spinning, so the next gets a whole budget
	}
	return err
}

// breathe is called after each slice of running.
func (c *call) breathe(t *vm.Thread, slice time.Duration) {
	if c.thread == nil {
		return
	}
	rec := c.fn.record
	if rec.busy += slice; rec.busy > c.unit.runtime.cfg.RunBudget*3/2 {
		t.Overrun("calls of this function ran for over %v together without waiting", c.unit.runtime.cfg.RunBudget)
	}
	_ = outside(t, c.thread.Yield) // only the errors that end the call matter
}

// outside runs a method of the Thread or Host with the clock stopped. It does not return if the call must end.
func outside(t *vm.Thread, method func() error) error {
	var err error
	t.Pause(func() { err = method() })
	switch c := current(t); {
	case errors.Is(err, ErrCancelled):
		t.Abort(ErrCancelled)
	case errors.Is(err, ErrFlood):
		t.Overrun("%v", err)
	case c.fn != nil && c.fn.record.off():
		t.Abort(ErrSwitchedOff)
	}
	return err
}

// waited renews the run budget after a true suspension.
func (c *call) waited() {
	c.run.Renew()
	for ; c != nil; c = c.outer {
		c.fn.record.busy = 0
	}
}

// handler returns the call in progress, and refuses an effect at top level.
func handler(t *vm.Thread, name string) *call {
	c := current(t)
	if c.thread == nil {
		t.Errorf(`cannot call %s while the script loads: effects belong in a handler, such as on("boot", function() ... end)`, name)
	}
	return c
}

// failed returns Lua's "nil, message".
func failed(t *vm.Thread, err error) int {
	return t.Return(lua.LNil, t.NewString(err.Error()))
}

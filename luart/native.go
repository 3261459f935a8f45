package luart

import (
	"errors"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Object is a table of functions that the engine implements: a module, or a handle.
// It is a Value that goes only into Lua.
type Object struct {
	// Name stands before the name of a function in a message, as "net." does.
	Name string
	// Handle is set if the functions are methods. They are not given the object itself.
	Handle    bool
	Fields    map[string]Value
	Functions []Native
}

func (*Object) value() {}

// Native is a function of an Object. It has either Call, or Job and Subject.
type Native struct {
	Name string
	// Reads is set if it changes nothing, so that a top level may call it.
	Reads bool
	// Holds, if set, says how many bytes the engine holds for a call with these arguments.
	Holds func(args []Value) int
	// Call's error is raised if it is a UsageError. Any other is returned, as nil and a message.
	Call func(c *NativeCall) ([]Value, error)

	// Job is the kind of job that it starts. Its last argument is the job's function.
	Job JobKind
	// Subject checks the other arguments, and returns the job's subject.
	Subject func(args []Value) (string, error)
}

// NativeCall is one call of a Native.
type NativeCall struct {
	// Thread is nil at top level.
	Thread Thread
	Pos    Pos
	Script string
	Args   []Value
	// Waited is for the function to set. It renews the run budget.
	Waited bool
}

// UsageError is a mistake in the arguments of a Native.
type UsageError string

func (e UsageError) Error() string { return string(e) }

// NativeModules is a Host that implements modules itself. A module that has a source wins over them.
type NativeModules interface {
	// NativeModule returns nil if there is none of that name.
	NativeModule(name string) *Object
}

// addNativeModule adds the host's module of that name, if there is one, to the script's built-in modules.
func (u *unit) addNativeModule(t *vm.Thread, name string) {
	host, ok := u.runtime.host.(NativeModules)
	if !ok || !vm.IsNil(u.builtIn.RawGetString(name)) {
		return
	}
	if module := host.NativeModule(name); module != nil {
		pushObject(t, module)
		t.Set(u.builtIn, lua.LString(name), t.Arg(t.Top()))
	}
}

func pushObject(t *vm.Thread, o *Object) {
	table := t.PushTable()
	for _, name := range sortedKeys(o.Fields) {
		push(t, o.Fields[name])
		t.Set(table, lua.LString(name), t.Pop())
	}
	for _, f := range o.Functions {
		t.Set(table, lua.LString(f.Name), t.NewClosure(func(t *vm.Thread) int {
			if f.Job != "" {
				return startNativeJob(t, o, f)
			}
			return callNative(t, o, f)
		}))
	}
}

func startNativeJob(t *vm.Thread, o *Object, f Native) int {
	fn := t.CheckFunction(max(t.Top(), 1))
	t.Pop()
	args := exportAll(t)
	t.Push(fn)
	subject, err := f.Subject(args)
	if err != nil {
		t.Errorf("%s%s: %v", o.Name, f.Name, err)
	}
	return currentCall(t).spawn(t, fn, Job{Kind: f.Job, Subject: subject, Args: &Table{List: args}})
}

func callNative(t *vm.Thread, o *Object, f Native) int {
	c := currentCall(t)
	if !f.Reads {
		requireHandler(t, o.Name+f.Name)
	}
	request := &NativeCall{Thread: c.thread, Pos: currentPos(t), Script: c.unit.file, Args: nativeArgs(t, o, f)}
	t.Spend(commandCost)
	held := 0
	if f.Holds != nil {
		held = f.Holds(request.Args)
	}
	t.Hold(held)
	var results []Value
	err := callEngine(t, func() (err error) {
		defer t.Release(held)
		results, err = f.Call(request)
		return err
	})
	if request.Waited {
		c.waited()
	}
	if usage, ok := errors.AsType[UsageError](err); ok {
		t.Errorf("%s%s: %v", o.Name, f.Name, usage)
	}
	if err != nil {
		t.Spend(failureCost)
		return failed(t, err)
	}
	for _, v := range results {
		push(t, v)
	}
	return len(results)
}

// nativeArgs copies the arguments, without the handle before them.
func nativeArgs(t *vm.Thread, o *Object, f Native) []Value {
	first := 1
	if o.Handle {
		if t.Arg(1).Type() != lua.LTTable {
			t.Errorf("call it with a colon, as in %s%s(...)", o.Name, f.Name)
		}
		first = 2
	}
	var args []Value
	e := exporter{t: t, room: maxValueBytes + valueOverhead}
	for i := first; i <= t.Top(); i++ {
		v, ok := e.export(t.Arg(i), 0)
		if !ok {
			t.Errorf("%s%s: the arguments are too large; the limit is %d MiB", o.Name, f.Name, maxValueBytes>>20)
		}
		args = append(args, v)
	}
	t.Scan(maxValueBytes + valueOverhead - e.room)
	return args
}

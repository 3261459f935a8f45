// Package vm runs Lua on gopher-lua.
package vm

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"
)

type Limits struct {
	Run    time.Duration
	Memory int64
	Steps  bool
}
type Machine struct{ limits Limits }
type Realm struct{ l *lua.LState }
type Run struct {
	limit, used time.Duration
	fatal       error
	breathe     func(*Thread, time.Duration)
}
type Root struct{ v lua.LValue }
type Function func(t *Thread) int
type Entry struct{ Key, Value lua.LValue }
type Module struct {
	Name    string
	Entries []Entry
}
type Thread struct {
	context.Context
	L     *lua.LState
	run   *Run
	owner any
	steps int
}
type Failure struct {
	File               string
	Line               int
	Message, Traceback string
	Overrun            bool
}

var ErrClosed, ErrEvicted = errors.New("closed"), errors.New("evicted")

func (f *Failure) Error() string { return f.Message }
func New(l Limits) *Machine      { return &Machine{l} }
func (m *Machine) NewRealm() *Realm {
	return &Realm{lua.NewState(lua.Options{SkipOpenLibs: true, MinimizeStackMemory: true, RegistrySize: 128, RegistryMaxSize: 1 << 16})}
}
func (m *Machine) NewRun(b func(*Thread, time.Duration)) *Run {
	return &Run{limit: m.limits.Run, breathe: b}
}
func (r *Run) Renew()                   { r.used = 0 }
func (r *Run) Used() time.Duration      { return r.used }
func (r *Realm) Close()                 {}
func (r *Realm) Forget(int)             {}
func (r *Realm) Globals() *lua.LTable   { return r.l.G.Global }
func (r *Root) Value() lua.LValue       { return r.v }
func (r *Root) Release()                { r.v = lua.LNil }
func (e Entry) Name() string            { return e.Key.String() }
func Export(n string, f Function) Entry { return Entry{lua.LString(n), wrap(f)} }
func wrap(f Function) *lua.LFunction {
	return &lua.LFunction{IsG: true, GFunction: func(l *lua.LState) int {
		t := *l.Context().Value(0).(*Thread)
		t.L = l
		return f(&t)
	}}
}
func (r *Realm) Protect(run *Run, owner any, body func(*Thread)) error {
	l, _ := r.l.NewThread()
	l.SetContext(&Thread{Context: context.Background(), L: l, run: run, owner: owner})
	l.Push(wrap(func(t *Thread) int { body(t); return 0 }))
	err := l.PCall(0, 0, nil)
	var api *lua.ApiError
	if run.fatal != nil || !errors.As(err, &api) {
		return run.fatal
	}
	f := &Failure{Message: api.Object.String(), Traceback: api.StackTrace}
	if p := strings.SplitN(f.Message, ":", 3); len(p) == 3 {
		if n, err := strconv.Atoi(p[1]); err == nil {
			f.File, f.Line, f.Message = p[0], n, strings.TrimSpace(p[2])
		}
	}
	return f
}
func (t *Thread) Value(any) any { return t }
func (t *Thread) Done() <-chan struct{} {
	t.Spend(20)
	if t.steps++; t.steps%250000 == 0 && t.run.breathe != nil {
		t.run.breathe(t, 5*time.Millisecond)
	}
	return nil
}
func (t *Thread) Spend(d time.Duration) {
	if t.run.fatal != nil {
		panic(t.run.fatal)
	}
	if t.run.used += d; t.run.used > t.run.limit {
		t.Overrun("ran for over %v without waiting", t.run.limit)
	}
}
func (t *Thread) Abort(err error) { t.run.fatal = err; panic(err) }
func (t *Thread) Overrun(format string, args ...any) {
	file, line := t.Where()
	t.Abort(&Failure{File: file, Line: line, Message: fmt.Sprintf(format, args...), Overrun: true})
}
func (t *Thread) Where() (string, int) {
	for i := 0; ; i++ {
		d, ok := t.L.GetStack(i)
		if !ok {
			return "", 0
		}
		if _, _ = t.L.GetInfo("Sl", d, nil); d.CurrentLine > 0 {
			return d.Source, d.CurrentLine
		}
	}
}
func (t *Thread) MustLoad(file, source string) *lua.LFunction {
	fn, err := t.L.Load(strings.NewReader(source), file)
	if err != nil {
		t.ErrorAt(file, 1, err.Error())
	}
	return fn
}
func (t *Thread) Pairs(tb *lua.LTable) iter.Seq2[lua.LValue, lua.LValue] {
	return func(yield func(k, v lua.LValue) bool) {
		for k, v := tb.Next(lua.LNil); k != lua.LNil && yield(k, v); k, v = tb.Next(k) {
		}
	}
}
func (t *Thread) Return(vs ...lua.LValue) int {
	for _, v := range vs {
		t.Push(v)
	}
	return len(vs)
}
func (t *Thread) ErrorAt(file string, line int, m string) {
	t.L.Error(lua.LString(fmt.Sprintf("%s:%d: %s", file, line, m)), 0)
}
func (t *Thread) Errorf(f string, a ...any)                             { t.L.RaiseError("%s", fmt.Sprintf(f, a...)) }
func (t *Thread) Owner() any                                            { return t.owner }
func (t *Thread) Keep(v lua.LValue) *Root                               { return &Root{v} }
func (t *Thread) Pause(f func())                                        { f(); t.Spend(0) }
func (t *Thread) Step(n int)                                            { t.Spend(time.Duration(20 * n)) }
func (t *Thread) Scan(n int)                                            { t.Step(n / 32) }
func (t *Thread) Retain(int)                                            {}
func (t *Thread) Pin(int) func()                                        { return func() {} }
func (t *Thread) FieldPlace(string) (string, int)                       { return "", 0 }
func (t *Thread) Push(v lua.LValue)                                     { t.L.Push(v) }
func (t *Thread) Pop() lua.LValue                                       { defer t.L.Pop(1); return t.L.Get(-1) }
func (t *Thread) Call(a, r int)                                         { t.L.Call(a, r) }
func (t *Thread) Top() int                                              { return t.L.GetTop() }
func (t *Thread) Arg(i int) lua.LValue                                  { return t.L.Get(i) }
func (t *Thread) NewString(s string) lua.LValue                         { return lua.LString(s) }
func (t *Thread) NewClosure(f Function, _ ...lua.LValue) *lua.LFunction { return wrap(f) }
func (t *Thread) PushTable() *lua.LTable                                { tb := t.L.CreateTable(0, 0); t.Push(tb); return tb }
func (t *Thread) Set(tb *lua.LTable, k, v lua.LValue)                   { tb.RawSet(k, v) }
func (t *Thread) Display(v lua.LValue) string                           { return t.L.ToStringMeta(v).String() }
func (t *Thread) ArgError(i int, m string)                              { t.L.ArgError(i, m) }
func (t *Thread) CheckString(i int) string                              { return t.L.CheckString(i) }
func (t *Thread) CheckNumber(i int) float64                             { return float64(t.L.CheckNumber(i)) }
func (t *Thread) CheckTable(i int) *lua.LTable                          { return t.L.CheckTable(i) }
func (t *Thread) CheckFunction(i int) *lua.LFunction                    { return t.L.CheckFunction(i) }
func (t *Thread) OptString(i int, d string) string                      { return t.L.OptString(i, d) }
func (t *Thread) OptInt(i, d int) int                                   { return t.L.OptInt(i, d) }
func Len(tb *lua.LTable) int                                            { return tb.Len() }
func GetInt(tb *lua.LTable, i int) lua.LValue                           { return tb.RawGetInt(i) }

package luart_test

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/luart"
)

// world is a small engine: a Host, and Threads that are coroutines on a virtual clock.
type world struct {
	t        testing.TB
	runtime  *luart.Runtime
	props    map[string]string
	files    fstest.MapFS
	builtins map[string]*luart.Func

	now      time.Duration
	waiting  []*thread
	yields   int
	onYield  func()
	onLog    func()
	logs     []string
	commands []string
	failures []error
	runs     []luart.RunSpec
	declared []*luart.Service
}

func newWorld(t testing.TB, cfg luart.Config) *world {
	w := &world{t: t, props: map[string]string{}, files: fstest.MapFS{}, builtins: map[string]*luart.Func{}}
	cfg.Commands = []luart.Keyword{
		{Name: "mkdir", Min: 1, Max: 4}, {Name: "setprop", Min: 2, Max: 2}, {Name: "write", Min: 2, Max: 2},
		{Name: "exec", Min: 1, Max: -1}, {Name: "start", Min: 1, Max: 1}, {Name: "trigger", Min: 1, Max: 1},
	}
	cfg.Options = []luart.Keyword{
		{Name: "class", Min: 1, Max: -1}, {Name: "disabled"}, {Name: "user", Min: 1, Max: 1},
		{Name: "group", Min: 1, Max: -1}, {Name: "critical", Max: 2}, {Name: "socket", Min: 3, Max: 6},
		{Name: "setenv", Min: 2, Max: 2, Pairs: true}, {Name: "onrestart", Min: 1, Max: -1, Func: true},
		{Name: "health", Min: 1, Max: -1, Func: true},
	}
	w.runtime = luart.New(w, cfg)
	return w
}

// load loads a script that must be sound.
func (w *world) load(file, source string) *luart.Script {
	w.t.Helper()
	script, err := w.runtime.Load(file, source)
	if err != nil {
		w.t.Fatalf("Load: %v", err)
	}
	for _, d := range script.Decls {
		if b, ok := d.(*luart.Builtin); ok {
			w.builtins[b.Name] = b.Func
		}
	}
	return script
}

// handler loads a script whose one handler has the given body, which starts on line 1.
func (w *world) handler(body string) *luart.Func {
	w.t.Helper()
	return action(w.load("/t.lua", `on("boot", function(ev) `+body+"\nend)"), 0)
}

func action(s *luart.Script, i int) *luart.Func { return s.Decls[i].(*luart.Action).Func }

// call runs fn, and then whatever it started, for up to a virtual minute.
func (w *world) call(fn *luart.Func, args ...luart.Value) (results []luart.Value, err error) {
	w.start(0, func(t *thread) { results, err = fn.Call(t, args...) })
	for end := w.now + time.Minute; len(w.waiting) > 0; {
		next := slices.MinFunc(w.waiting, func(a, b *thread) int { return int(min(max(a.wake-b.wake, -1), 1)) })
		i := slices.Index(w.waiting, next)
		w.waiting = slices.Delete(w.waiting, i, i+1)
		if next.cancelled = next.cancelled || next.wake > end; !next.cancelled {
			w.now = max(w.now, next.wake)
		}
		if _, more := next.resume(); more {
			w.waiting = append(w.waiting, next)
		}
	}
	return results, err
}

func (w *world) start(delay time.Duration, body func(*thread)) *thread {
	t := &thread{w: w, wake: w.now + delay}
	t.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		t.suspend = yield
		body(t)
	})
	w.waiting = append(w.waiting, t)
	return t
}

func (w *world) output() string { return strings.Join(w.logs, "\n") }

func (w *world) Getprop(name string) (string, bool) {
	value, ok := w.props[name]
	return value, ok
}

func (w *world) Props(prefix string) map[string]string {
	found := map[string]string{}
	for name, value := range w.props {
		if strings.HasPrefix(name, prefix) {
			found[name] = value
		}
	}
	return found
}

func (w *world) Status(name string) (*luart.Table, bool) {
	return &luart.Table{Fields: map[string]luart.Value{"state": luart.String("running"), "pid": luart.Number(7)}}, name == "web"
}

func (w *world) Log(_ luart.Level, _ luart.Pos, message string) {
	if w.logs = append(w.logs, message); w.onLog != nil {
		w.onLog()
	}
}

func (w *world) Now() time.Time        { return time.Unix(1_700_000_000, 0).UTC().Add(w.now) }
func (w *world) Uptime() time.Duration { return w.now }

func (w *world) Module(_ luart.Thread, name string) (file, source string, err error) {
	data, err := w.files.ReadFile("lib/" + name + ".lua")
	return "/lib/" + name + ".lua", string(data), err
}

func (w *world) ReadFile(_ luart.Thread, name string, limit int) ([]byte, error) {
	data, err := w.files.ReadFile(name[1:])
	if len(data) > limit {
		return nil, luart.ErrTooLarge
	}
	return data, err
}

func (w *world) Exists(_ luart.Thread, name string) (bool, error) {
	_, err := w.files.Stat(name[1:])
	return err == nil, nil
}

func (w *world) List(_ luart.Thread, dir string) ([]string, error) {
	entries, err := w.files.ReadDir(dir[1:])
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names, err
}

func (w *world) Glob(_ luart.Thread, pattern string) ([]string, error) {
	names, err := fs.Glob(w.files, pattern[1:])
	for i := range names {
		names[i] = path.Join("/", names[i])
	}
	return names, err
}

type thread struct {
	w         *world
	resume    func() (struct{}, bool)
	suspend   func(struct{}) bool
	wake      time.Duration
	cancelled bool
}

func (t *thread) Sleep(d time.Duration) error {
	t.wake = t.w.now + d
	if t.cancelled || !t.suspend(struct{}{}) || t.cancelled {
		return luart.ErrCancelled
	}
	return nil
}

func (t *thread) Yield() error {
	if t.w.yields++; t.w.onYield != nil {
		t.w.onYield()
	}
	return t.Sleep(0)
}

func (t *thread) Command(_ luart.Pos, argv []string) (bool, error) {
	w := t.w
	w.commands = append(w.commands, strings.Join(argv, " "))
	if fn := w.builtins[argv[0]]; fn != nil {
		var args []luart.Value
		for _, word := range argv[1:] {
			args = append(args, luart.String(word))
		}
		_, err := fn.Call(t, args...)
		return false, err
	}
	switch {
	case argv[0] == "exec":
		return true, t.Sleep(time.Second)
	case argv[0] == "setprop":
		w.props[argv[1]] = argv[2]
	case argv[0] == "trigger" && len(w.commands) > 1000:
		return false, fmt.Errorf("the event queue is full: %w", luart.ErrFlood)
	case argv[0] == "start":
		return false, errors.New("no such service")
	}
	return false, nil
}

func (t *thread) Run(_ luart.Pos, spec luart.RunSpec) (luart.RunResult, error) {
	t.w.runs = append(t.w.runs, spec)
	if spec.Argv[0] == "/missing" {
		return luart.RunResult{}, fs.ErrNotExist
	}
	return luart.RunResult{Code: 3, Stdout: "out", Stderr: "err", TimedOut: spec.Timeout > 0}, t.Sleep(time.Second)
}

func (t *thread) Spawn(_ luart.Pos, fn *luart.Func, delay, period time.Duration) (func(), error) {
	w := t.w
	child := w.start(delay, func(t *thread) {
		for !t.cancelled {
			_, err := fn.Call(t)
			if err != nil {
				w.failures = append(w.failures, err)
			}
			if period == 0 || errors.Is(err, luart.ErrSwitchedOff) || t.Sleep(period) != nil {
				return
			}
		}
	})
	return func() { child.cancelled = true }, nil
}

func (t *thread) Declare(s *luart.Service) error {
	t.w.declared = append(t.w.declared, s)
	return nil
}

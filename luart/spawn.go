package luart

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/spell"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	// maxPrograms bounds the open handles of one script.
	maxPrograms    = 32
	defaultMaxLine = 8 << 10
	largestMaxLine = 1 << 20
	// programBytes is about what the engine keeps for a program, beside one line.
	programBytes = 8 << 10
)

// ErrTimeout is returned by a method of Program whose time is up.
var ErrTimeout = errors.New("timeout")

// SpawnSpec describes the program of a spawn call. MaxOutput is the length of a line.
type SpawnSpec struct {
	RunSpec
	// Writable gives it a pipe for its input, in place of Stdin.
	Writable bool
	// MergeErrors sends its standard error to its standard output, and not to the log.
	MergeErrors bool
}

// Spawner is a Thread that serves spawn.
type Spawner interface {
	// StartProgram returns once the program runs.
	StartProgram(pos Pos, spec SpawnSpec) (Program, error)
}

// Program is a program that a script has spawned. The methods that take a Thread may suspend it.
type Program interface {
	PID() int
	// ReadLine returns io.EOF after the last line.
	ReadLine(t Thread, timeout time.Duration) (line string, truncated bool, err error)
	Write(t Thread, text string, timeout time.Duration) error
	CloseInput()
	// Wait returns the exit code, which is 128 and the signal for a program that was killed.
	Wait(t Thread, timeout time.Duration) (int, error)
	// Signal takes a name such as TERM, or a number.
	Signal(name string) error
	// Close kills the program, and drops what it has written. It may be called again.
	Close()
	// Ended reports whether it has exited, and Closed whether the engine holds nothing more for it.
	Ended() bool
	Closed() bool
}

// openProgram is a Program that counts against its script's limits.
type openProgram struct {
	Program
	bytes int
}

// spawnProgram is spawn{argv..., user =, group =, env =, stdin =, stderr =, timeout =, max_line =}.
func spawnProgram(t *vm.Thread) int {
	c := requireHandler(t, "spawn")
	spawner, ok := c.thread.(Spawner)
	if !ok {
		t.Errorf("cannot call spawn here; only the scripts of a device can start programs")
	}
	spec, err := spawnSpec(t, t.CheckTable(1))
	if err != nil {
		t.ArgError(1, err.Error())
	}
	t.Spend(failureCost)
	u := c.unit
	if !u.makeRoomForProgram(t) {
		return failed(t, fmt.Errorf("cannot spawn %s: the script runs %d programs already; close one of them",
			spec.Argv[0], maxPrograms))
	}
	open := &openProgram{bytes: programBytes + 2*spec.MaxOutput + len(spec.Stdin)}
	t.Retain(open.bytes)
	u.programs = append(u.programs, open)
	handedOver := false
	defer func() {
		if !handedOver {
			u.closeProgram(open)
		}
	}()
	pos := currentPos(t)
	err = callEngine(t, func() (err error) {
		open.Program, err = spawner.StartProgram(pos, spec)
		return err
	})
	if err != nil {
		return failed(t, err)
	}
	pushProgram(t, open.Program)
	handedOver = slices.Contains(u.programs, open) // unless the script's tasks were stopped meanwhile
	return 1
}

// makeRoomForProgram forgets the programs that are over. At the limit, it also
// gives up the unread output of the oldest one that has ended.
func (u *unit) makeRoomForProgram(t *vm.Thread) bool {
	for _, p := range slices.Clone(u.programs) {
		if p.Program != nil && p.Closed() {
			u.closeProgram(p)
		}
	}
	oldest := slices.IndexFunc(u.programs, func(p *openProgram) bool { return p.Program != nil && p.Ended() })
	if len(u.programs) >= maxPrograms && oldest >= 0 {
		t.Pause(func() { u.closeProgram(u.programs[oldest]) })
	}
	return len(u.programs) < maxPrograms
}

func (u *unit) closeProgram(p *openProgram) {
	if p.Program != nil {
		p.Close()
	}
	if i := slices.Index(u.programs, p); i >= 0 {
		u.programs = slices.Delete(u.programs, i, i+1)
		u.realm.Forget(p.bytes)
	}
}

func (u *unit) closePrograms() {
	for len(u.programs) > 0 {
		u.closeProgram(u.programs[0])
	}
}

func spawnSpec(t *vm.Thread, table *lua.LTable) (SpawnSpec, error) {
	spec := SpawnSpec{RunSpec: RunSpec{MaxOutput: defaultMaxLine}}
	var err error
	spec.Argv, err = readProgram(t, table, "spawn", spec.set)
	return spec, err
}

func (s *SpawnSpec) set(t *vm.Thread, name string, value lua.LValue) error {
	switch name {
	case "stdin":
		if writable, ok := value.(lua.LBool); ok {
			s.Writable = bool(writable)
			return nil
		}
	case "stderr":
		s.MergeErrors = value == lua.LString("stdout")
		if !s.MergeErrors && value != lua.LString("log") {
			return errors.New(`stderr: write "log" or "stdout"`)
		}
		return nil
	case "max_line":
		n, _ := value.(lua.LNumber)
		if inRange := n >= 1 && n <= largestMaxLine; !inRange {
			return fmt.Errorf("max_line: a number of bytes expected; write one from 1 to %d", largestMaxLine)
		}
		s.MaxOutput = int(n)
		return nil
	case "user", "group", "env", "timeout":
	default:
		return fmt.Errorf("unknown field %.64q%s", name,
			spell.Hint(name, []string{"user", "group", "env", "stdin", "stderr", "timeout", "max_line"}))
	}
	return s.RunSpec.set(t, name, value)
}

// programHandle has the methods that a script calls. The first argument of each is the handle's table.
type programHandle struct{ Program }

func pushProgram(t *vm.Thread, p Program) {
	h := programHandle{p}
	table := t.PushTable()
	t.Set(table, lua.LString("pid"), lua.LNumber(p.PID()))
	add := func(name string, method vm.Function) {
		t.Set(table, lua.LString(name), t.NewClosure(func(t *vm.Thread) int {
			requireHandler(t, name)
			if t.Arg(1).Type() != lua.LTTable {
				t.Errorf("%s is a method; call it with a colon, as in program:%[1]s()", name)
			}
			t.Spend(commandCost)
			return method(t)
		}))
	}
	add("read", h.read)
	add("lines", h.lines)
	add("write", h.write)
	add("wait", h.wait)
	add("kill", h.kill)
	add("close_input", withoutResult(p.CloseInput))
	add("close", withoutResult(p.Close))
}

func withoutResult(do func()) vm.Function {
	return func(t *vm.Thread) int {
		t.Pause(do)
		return 0
	}
}

func optTimeout(t *vm.Thread, arg int) time.Duration {
	if vm.IsNil(t.Arg(arg)) {
		return math.MaxInt64
	}
	d, ok := toDuration(t.CheckNumber(arg))
	if !ok {
		t.ArgError(arg, "seconds must be zero or more")
	}
	return d
}

// callWaiting is callEngine for a method that may wait, which renews the run budget.
func callWaiting(t *vm.Thread, method func(Thread) error) error {
	c := currentCall(t)
	before := c.waits()
	err := callEngine(t, func() error { return method(c.thread) })
	if c.waits() > before {
		c.waited()
	}
	return err
}

func (h programHandle) read(t *vm.Thread) int { return h.readWithin(t, optTimeout(t, 2)) }

func (h programHandle) readWithin(t *vm.Thread, timeout time.Duration) int {
	var line string
	var truncated bool
	err := callWaiting(t, func(thread Thread) (err error) {
		line, truncated, err = h.ReadLine(thread, timeout)
		return err
	})
	switch {
	case errors.Is(err, io.EOF):
		return t.Return(lua.LNil, lua.LString("eof"))
	case err != nil:
		return failed(t, err)
	case truncated:
		return t.Return(t.NewString(line), lua.LString("truncated"))
	}
	return t.Return(t.NewString(line))
}

func (h programHandle) lines(t *vm.Thread) int {
	return t.Return(t.NewClosure(func(t *vm.Thread) int {
		requireHandler(t, "lines")
		t.Spend(commandCost)
		return h.readWithin(t, math.MaxInt64)
	}))
}

func (h programHandle) write(t *vm.Thread) int {
	text, timeout := t.CheckString(2), optTimeout(t, 3)
	t.Spend(time.Duration(len(text)) * byteCost)
	if err := callWaiting(t, func(thread Thread) error { return h.Write(thread, text, timeout) }); err != nil {
		return failed(t, err)
	}
	return t.Return(lua.LTrue)
}

func (h programHandle) wait(t *vm.Thread) int {
	timeout := optTimeout(t, 2)
	var code int
	err := callWaiting(t, func(thread Thread) (err error) {
		code, err = h.Wait(thread, timeout)
		return err
	})
	if err != nil {
		return failed(t, err)
	}
	return t.Return(lua.LNumber(code))
}

func (h programHandle) kill(t *vm.Thread) int {
	signal := t.OptString(2, "TERM")
	if err := callEngine(t, func() error { return h.Signal(signal) }); err != nil {
		return failed(t, err)
	}
	return t.Return(lua.LTrue)
}

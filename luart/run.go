package luart

import (
	"errors"
	"fmt"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/spell"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	defaultMaxOutput = 64 << 10
	largestMaxOutput = 256 << 20
)

// runProgram is run{argv..., user =, group =, env =, stdin =, timeout =, max_output =}. It returns the exit code,
// both outputs and, if the run was cut short, "timeout" or "truncated".
func runProgram(t *vm.Thread) int {
	c := requireHandler(t, "run")
	spec, err := runSpec(t, t.CheckTable(1))
	if err != nil {
		t.ArgError(1, err.Error())
	}
	// The engine holds both outputs meanwhile, and a copy of the input and of the environment.
	held := 2*spec.MaxOutput + len(spec.Stdin)
	for _, entry := range spec.Env {
		held += len(entry)
	}
	t.Hold(held)
	var result RunResult
	pos := currentPos(t)
	err = callEngine(t, func() (err error) {
		result, err = c.thread.Run(pos, spec)
		return err
	})
	t.Release(held)
	if err != nil {
		t.Spend(failureCost)
		return failed(t, err)
	}
	c.waited()
	t.Push(lua.LNumber(result.Code))
	t.Push(t.NewString(result.Stdout))
	t.Push(t.NewString(result.Stderr))
	switch {
	case result.TimedOut:
		t.Push(lua.LString("timeout"))
	case result.Truncated:
		t.Push(lua.LString("truncated"))
	default:
		return 3
	}
	return 4
}

func runSpec(t *vm.Thread, table *lua.LTable) (RunSpec, error) {
	spec := RunSpec{MaxOutput: defaultMaxOutput}
	var err error
	spec.Argv, err = readProgram(t, table, "run", spec.set)
	return spec, err
}

// fieldSetter takes one named field of a program's table.
type fieldSetter func(t *vm.Thread, name string, value lua.LValue) error

// readProgram returns the words in the table of a run or a spawn, and gives its other fields to set.
func readProgram(t *vm.Thread, table *lua.LTable, function string, set fieldSetter) ([]string, error) {
	var argv wordList
	if err := argv.addList(table); err != nil {
		return nil, err
	}
	if len(argv.list) == 0 {
		return nil, fmt.Errorf(`no program; write %s{"/bin/program", "argument"}`, function)
	}
	for key, value := range t.Pairs(table) {
		switch key := key.(type) {
		case lua.LString:
			if err := set(t, string(key), value); err != nil {
				return nil, err
			}
		case lua.LNumber:
			if int(key) > len(argv.list) {
				return nil, fmt.Errorf("item %d is nil", len(argv.list)+1)
			}
		}
	}
	return argv.list, nil
}

func (s *RunSpec) set(t *vm.Thread, name string, value lua.LValue) (err error) {
	n, isNumber := value.(lua.LNumber)
	switch name {
	case "user":
		s.User, err = toWord(value)
	case "stdin":
		s.Stdin, err = toWord(value)
	case "group":
		var groups wordList
		err = groups.addList(value)
		s.Groups = groups.list
	case "env":
		s.Env, err = environment(t, value)
	case "timeout":
		var ok bool
		s.Timeout, ok = toDuration(float64(n))
		if !ok || !isNumber {
			err = errors.New("seconds expected; write a number that is zero or more")
		}
	case "max_output":
		s.MaxOutput = int(n)
		inRange := n >= 1 && n <= largestMaxOutput // false for NaN
		if !isNumber || !inRange {
			err = fmt.Errorf("a number of bytes expected; write one from 1 to %d", largestMaxOutput)
		}
	default:
		return fmt.Errorf("unknown field %.64q%s", name,
			spell.Hint(name, []string{"user", "group", "env", "stdin", "timeout", "max_output"}))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func environment(t *vm.Thread, value lua.LValue) ([]string, error) {
	table, ok := value.(*lua.LTable)
	if !ok {
		return nil, fmt.Errorf("table expected, got %s", value.Type())
	}
	var pairs wordList
	for key, value := range t.Pairs(table) {
		if key.Type() != lua.LTString {
			return nil, errors.New(`write it as {NAME = "value"}`)
		}
		if err := errors.Join(pairs.add(key), pairs.add(value)); err != nil {
			return nil, err
		}
	}
	var env []string
	for pair := range slices.Chunk(pairs.list, 2) {
		env = append(env, pair[0]+"="+pair[1])
	}
	slices.Sort(env)
	return env, nil
}

package luart

import (
	"errors"
	"fmt"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	listCost         = 4 * commandCost
	defaultReadLimit = 1 << 20
	firstRead        = 4096 // what a file of sysfs holds at most
)

func hostOf(t *vm.Thread) Host { return currentCall(t).unit.runtime.host }

// getprop returns the default, or nil, for a property that is unset. An empty one also takes a default, as in rc.
func getprop(t *vm.Thread) int {
	name := t.CheckString(1)
	t.Scan(len(name))
	value, set := hostOf(t).Getprop(name)
	if !set || (value == "" && t.Arg(2) != lua.LNil) {
		return t.Return(t.Arg(2))
	}
	return t.Return(t.NewString(value))
}

func props(t *vm.Thread) int {
	t.Spend(commandCost)
	all := hostOf(t).Props(t.OptString(1, ""))
	table := t.PushTable()
	for _, name := range sortedKeys(all) {
		t.Set(table, t.NewString(name), t.NewString(all[name]))
	}
	return 1
}

func status(t *vm.Thread) int {
	name := checkName(t, "name")
	t.Spend(commandCost / 10)
	table, ok := hostOf(t).Status(name)
	if !ok {
		return failed(t, fmt.Errorf("no service is named %q", name))
	}
	push(t, table)
	return 1
}

// callHost calls a Host method that may suspend the Thread.
func callHost[T any](t *vm.Thread, method func(Host, Thread, string) (T, error), path string) (result T, err error) {
	t.Spend(commandCost)
	err = callEngine(t, func() (err error) {
		result, err = method(hostOf(t), currentCall(t).thread, path)
		return err
	})
	return result, err
}

// fsRead is fs.read(path [, limit]).
func fsRead(t *vm.Thread) int {
	path, limit := checkName(t, "path"), t.OptInt(2, defaultReadLimit)
	if limit < 1 {
		t.ArgError(2, "the limit must be at least 1")
	}
	// The engine's buffer counts against the budget, and a thousand tasks may be reading. Most files are one line long,
	// so start with a small buffer.
	for size := min(firstRead, limit); ; size += min(3*size, limit-size) {
		data, err := readFile(t, path, size)
		switch {
		case err == nil:
			return t.Return(t.NewString(string(data)))
		case !errors.Is(err, ErrTooLarge):
			return failed(t, fmt.Errorf("cannot read %s: %w", path, err))
		case size == limit:
			err = fmt.Errorf("cannot read %s: it is over %d bytes; give fs.read a larger limit", path, limit)
			return failed(t, err)
		}
	}
}

func readFile(t *vm.Thread, path string, limit int) ([]byte, error) {
	t.Hold(limit)
	defer t.Release(limit)
	read := func(h Host, thread Thread, path string) ([]byte, error) { return h.ReadFile(thread, path, limit) }
	return callHost(t, read, path)
}

func fsExists(t *vm.Thread) int {
	exists, err := callHost(t, Host.Exists, checkName(t, "path"))
	if err != nil {
		return failed(t, err)
	}
	return t.Return(lua.LBool(exists))
}

// fsNames makes fs.list and fs.glob.
func fsNames(method func(Host, Thread, string) ([]string, error)) vm.Function {
	return func(t *vm.Thread) int {
		path := checkName(t, "path")
		t.Spend(listCost)
		names, err := callHost(t, method, path)
		if err != nil {
			return failed(t, fmt.Errorf("cannot list %s: %w", path, err))
		}
		table := t.PushTable()
		for i, name := range names {
			t.Set(table, lua.LNumber(i+1), t.NewString(name))
		}
		return 1
	}
}

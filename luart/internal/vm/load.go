package vm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/compile"
)

// Load compiles a chunk that runs with the thread's environment. The watcher may be nil.
func (t *Thread) Load(name, source string, watcher compile.Watcher) (*lua.LFunction, *compile.Error) {
	before := t.pinned
	proto, problem := compile.Compile(name, source, t, watcher)
	t.pinned = before
	if problem != nil {
		return nil, problem
	}
	return t.Instantiate(proto), nil
}

// Instantiate returns a function for a compiled chunk, with this thread's globals, and counts the chunk's memory.
// Compiled code never changes, so realms may share it.
func (t *Thread) Instantiate(proto *lua.FunctionProto) *lua.LFunction {
	s := heapWalk{protos: map[*lua.FunctionProto]struct{}{}, strings: map[*byte]struct{}{}}
	s.proto(proto)
	t.realm.longStrings = t.realm.longStrings || len(s.strings) > 0
	t.Allocate(s.bytes)
	return &lua.LFunction{Env: t.Env(), Proto: proto}
}

// FailsEarly reports whether the start of a chunk has a syntax error that no further text can mend.
func (t *Thread) FailsEarly(start []byte) bool {
	before := t.pinned
	t.Hold(len(start))
	fails := compile.FailsEarly(string(start), t)
	t.pinned = before
	return fails
}

// MustLoad is Load for a file: it skips a first line that starts with #!, and raises a mistake as an error.
func (t *Thread) MustLoad(file, source string, watcher compile.Watcher) *lua.LFunction {
	if strings.HasPrefix(source, "#!") {
		source = "--" + source[2:]
	}
	fn, problem := t.Load(file, source, watcher)
	switch {
	case problem == nil:
	case problem.TooDeep:
		t.overrunAt(file, problem.Line, problem.Message)
	default:
		t.ErrorAt(file, problem.Line, problem.Message)
	}
	return fn
}

package vm

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/bytecode"
	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

func lineOf(f *inner.Frame) int { return f.Fn.Proto.DbgSourcePositions[max(f.Pc-1, 0)] }

// level finds the frame at a level of Lua's error and getfenv: 0 is the running function. A level that a tail call
// replaced exists, but has no frame.
func (t *Thread) level(n int) (frame *inner.Frame, exists bool) {
	for f := t.in.Frame; f != nil; f = f.Parent {
		if n == 0 {
			return f, true
		}
		t.run.stepsLeft--
		n -= 1 + f.TailCalls
		if n < 0 {
			return nil, true
		}
	}
	return nil, false
}

// FunctionAt returns the function at a level, which is nil for one that a tail call replaced.
func (t *Thread) FunctionAt(level int) (fn *lua.LFunction, exists bool) {
	f, exists := t.level(level)
	if f == nil {
		return nil, exists
	}
	return f.Fn, true
}

// Place returns "file:line: " for the function at a level, or nothing if it is not Lua's.
func (t *Thread) Place(level int) string {
	if f, _ := t.level(level); f != nil && !f.Fn.IsG {
		return place(f.Fn.Proto.SourceName, lineOf(f))
	}
	return ""
}

// Where returns the place of the innermost Lua function. The file is empty if there is none.
func (t *Thread) Where() (file string, line int) {
	for ; t != nil; t = t.resumer {
		for f := t.in.Frame; f != nil; f = f.Parent {
			if !f.Fn.IsG {
				return f.Fn.Proto.SourceName, lineOf(f)
			}
		}
	}
	return "", 0
}

// calledAs returns the name by which a frame's function was called.
func calledAs(f *inner.Frame) bytecode.Note {
	caller := f.Parent
	if caller == nil || caller.Fn.IsG || f.TailCalls > 0 {
		return bytecode.Note{}
	}
	i := currentInstruction(caller)
	if !calledFromLua(f) && i.Op() != lua.OP_TFORLOOP {
		return bytecode.Note{}
	}
	return bytecode.Describe(caller.Fn.Proto, caller.Pc-1, i.A())
}

// FieldPlace finds where a field is written in the table constructor that is the running Go function's last argument.
// The line is 0 if the table came from elsewhere.
func (t *Thread) FieldPlace(name string) (file string, line int) {
	f := t.in.Frame
	if !calledFromLua(f) {
		return "", 0
	}
	p, call := f.Parent.Fn.Proto, currentInstruction(f.Parent)
	register := call.A() + call.B() - 1
	for _, packed := range slices.Backward(bytecode.NotesUpTo(p, f.Parent.Pc-2)) {
		t.run.stepsLeft--
		note := bytecode.Unpack(packed)
		if note.Kind == bytecode.Key && note.Register == register && note.Name == name {
			return p.SourceName, p.DbgSourcePositions[note.Pc]
		}
		if note.Register < register && bytecode.Instruction(p.Code[note.Pc]).Op() == lua.OP_CALL {
			break // an earlier statement
		}
	}
	return "", 0
}

// A long traceback shows only its two ends.
const tracebackEnd = 10

// Traceback is debug.traceback's text for a coroutine, or for t itself if that is nil, from a level on.
func (t *Thread) Traceback(co *lua.LState, level int) string {
	of := t
	if co != nil {
		of = threadOf(co)
	}
	return cmp.Or(t.tracebackOf(of, level), tracebackTitle)
}

const tracebackTitle = "stack traceback:"

func (t *Thread) traceback() string { return t.tracebackOf(t, 0) }

func (t *Thread) tracebackOf(of *Thread, skip int) string {
	var frames []*inner.Frame // the first ones, then the latest ones in rotation
	count := 0
	for thread := of; thread != nil; thread = thread.resumer {
		for f := thread.in.Frame; f != nil; f = f.Parent {
			if skip > 0 {
				skip--
				t.run.stepsLeft--
				continue
			}
			if count < 2*tracebackEnd {
				frames = append(frames, f)
			} else {
				frames[tracebackEnd+count%tracebackEnd] = f
			}
			count++
		}
	}
	if count == 0 {
		return ""
	}
	t.run.stepsLeft -= count/4 + 20*len(frames)
	lines := []string{tracebackTitle}
	for i, f := range frames {
		if count > len(frames) && i >= tracebackEnd {
			if i == tracebackEnd {
				lines = append(lines, fmt.Sprintf("... %d more", count-len(frames)))
			}
			f = frames[tracebackEnd+(count+i)%tracebackEnd]
		}
		lines = append(lines, describeFrame(f))
		if f.TailCalls > 0 {
			lines = append(lines, "(tail call): ?")
		}
	}
	return strings.Join(lines, "\n\t")
}

func describeFrame(f *inner.Frame) string {
	name := calledAs(f).Name
	if f.Fn.IsG {
		if name == "" {
			return "[builtin]: ?"
		}
		return "[builtin]: in function '" + name + "'"
	}
	p := f.Fn.Proto
	switch where := place(p.SourceName, lineOf(f)); {
	case p.LineDefined == 0:
		return where + "in main chunk"
	case name != "":
		return where + "in function '" + name + "'"
	default:
		return fmt.Sprintf("%sin function <%s:%d>", where, p.SourceName, p.LineDefined)
	}
}

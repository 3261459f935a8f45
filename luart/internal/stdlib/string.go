package stdlib

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

func stringModule() vm.Module {
	gmatch := vm.Export("gmatch", stringGmatch)
	return vm.Module{Name: "string", Entries: []vm.Entry{
		vm.Export("byte", stringByte), vm.Export("char", stringChar),
		vm.Export("len", func(t *vm.Thread) int { return returnInt(t, len(t.CheckString(1))) }),
		transform("lower", func(s []byte) { shiftCase(s, 'A', 'a') }),
		transform("upper", func(s []byte) { shiftCase(s, 'a', 'A') }),
		transform("reverse", slices.Reverse[[]byte]),
		vm.Export("dump", stringDump),
		vm.Export("rep", stringRep), vm.Export("sub", stringSub), vm.Export("format", stringFormat),
		vm.Export("find", stringFind), vm.Export("match", stringMatch), vm.Export("gsub", stringGsub),
		vm.Export("pack", stringPack), vm.Export("unpack", stringUnpack), vm.Export("packsize", stringPacksize),
		gmatch, {Key: lua.LString("gfind"), Value: gmatch.Value},
	}}
}

// fromStart turns a position that may count from the end into one that counts from the start.
func fromStart(position, length int) int {
	if position < 0 {
		return max(position+length+1, 0)
	}
	return position
}

// slice returns the bytes from first to last, both included and counted from 1.
func slice(s string, first, last int) string {
	first, last = max(fromStart(first, len(s)), 1), min(fromStart(last, len(s)), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringSub(t *vm.Thread) int {
	return t.Return(t.Substring(slice(t.CheckString(1), t.CheckInt(2), t.OptInt(3, -1))))
}

func stringByte(t *vm.Thread) int {
	s := t.CheckString(1)
	first := fromStart(t.OptInt(2, 1), len(s))
	s = slice(s, first, t.OptInt(3, first))
	if len(s)+t.Top() > maxResults {
		t.Errorf("stack overflow (string slice too long)")
	}
	t.Step(len(s))
	for _, c := range []byte(s) {
		t.Push(t.Number(float64(c)))
	}
	return len(s)
}

func stringChar(t *vm.Thread) int {
	text := t.NewBuffer()
	for i := 1; i <= t.Top(); i++ {
		c := t.CheckInt(i)
		if c < 0 || c > 255 {
			t.ArgError(i, "invalid value")
		}
		text.AddByte(byte(c))
	}
	return t.Return(text.Finish())
}

func transform(name string, change func([]byte)) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int {
		s := t.CheckString(1)
		t.Step(len(s) / 8)
		t.AllocateString(float64(len(s)))
		data := []byte(s)
		change(data)
		return t.Return(lua.LString(data))
	})
}

func shiftCase(s []byte, from, to byte) {
	for i, c := range s {
		if c-from < 26 {
			s[i] = c - from + to
		}
	}
}

// stringDump always fails: bytecode could not be loaded again, since crafted bytecode would escape the sandbox.
func stringDump(t *vm.Thread) int {
	t.CheckFunction(1)
	t.Errorf("unable to dump given function")
	return 0
}

func stringRep(t *vm.Thread) int {
	s, count := t.CheckString(1), max(t.CheckInt(2), 0)
	t.AllocateString(float64(len(s)) * float64(count))
	return t.Return(lua.LString(strings.Repeat(s, count)))
}

package stdlib

import (
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/pattern"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

func capture(t *vm.Thread, m *pattern.Matcher, i int) lua.LValue {
	text, at := m.Capture(i)
	if at != 0 {
		return t.Number(float64(at))
	}
	return t.Substring(text)
}

func pushCaptures(t *vm.Thread, m *pattern.Matcher, count int) int {
	for i := range count {
		t.Push(capture(t, m, i))
	}
	return count
}

// searchArguments returns the subject, the pattern and the offset to start from.
func searchArguments(t *vm.Thread) (subject, wanted string, from int) {
	subject, wanted = t.CheckString(1), t.CheckString(2)
	return subject, wanted, min(max(fromStart(t.OptInt(3, 1), len(subject))-1, 0), len(subject))
}

// search finds the first match from an offset on.
func search(m *pattern.Matcher, from, length int, anchored bool) (start, end int, found bool) {
	for start = from; start <= length; start++ {
		end, found = m.At(start)
		if found || anchored {
			break
		}
	}
	return start, end, found
}

func stringFind(t *vm.Thread) int {
	subject, wanted, from := searchArguments(t)
	t.Step(len(wanted) / 8)
	beforeZero, _, _ := strings.Cut(wanted, "\x00")
	isPlainText := lua.LVAsBool(t.Arg(4)) || !strings.ContainsAny(beforeZero, "^$*+?.([%-")
	if isPlainText {
		i := strings.Index(subject[from:], wanted)
		if i < 0 {
			t.Step((len(subject) - from) / 8)
			return t.Return(lua.LNil)
		}
		t.Step(i / 8)
		return returnInt(t, from+i+1) + returnInt(t, from+i+len(wanted))
	}
	m := pattern.New(t, subject, wanted)
	start, end, found := search(&m, from, len(subject), m.Unanchor())
	if !found {
		return t.Return(lua.LNil)
	}
	return returnInt(t, start+1) + returnInt(t, end) + pushCaptures(t, &m, m.Captures())
}

func stringMatch(t *vm.Thread) int {
	subject, wanted, from := searchArguments(t)
	m := pattern.New(t, subject, wanted)
	if _, _, found := search(&m, from, len(subject), m.Unanchor()); !found {
		return t.Return(lua.LNil)
	}
	return pushCaptures(t, &m, max(m.Captures(), 1))
}

func stringGmatch(t *vm.Thread) int {
	subject := t.CheckString(1)
	wanted := t.CheckString(2)
	from := 0
	return t.Return(t.NewClosure(func(t *vm.Thread) int {
		m := pattern.New(t, subject, wanted)
		start, end, found := search(&m, from, len(subject), false)
		if !found {
			return 0
		}
		from = max(end, start+1)
		return pushCaptures(t, &m, max(m.Captures(), 1))
	}, t.Arg(1), t.Arg(2)))
}

func stringGsub(t *vm.Thread) int {
	subject := t.CheckString(1)
	m := pattern.New(t, subject, t.CheckString(2))
	limit, anchored := t.OptInt(4, len(subject)+1), m.Unanchor()
	template, isTemplate := vm.ToString(t.Arg(3))
	if kind := t.Arg(3).Type(); !isTemplate && kind != lua.LTFunction && kind != lua.LTTable {
		t.ArgError(3, "string/function/table expected")
	}
	text := t.NewBuffer()
	count := 0
	copied := 0
	for from := 0; count < limit; {
		start, end, found := search(&m, from, len(subject), anchored)
		if !found {
			break
		}
		text.Add(subject[copied:start])
		if isTemplate {
			expand(&text, &m, template, subject[start:end])
		} else {
			text.Add(computeReplacement(t, &m, subject[start:end]))
		}
		count++
		copied = end
		from = max(end, start+1)
		if anchored {
			break
		}
	}
	text.Add(subject[copied:])
	return t.Return(text.Finish()) + returnInt(t, count)
}

// expand adds a replacement string, with its %0 to %9 filled in.
func expand(text *vm.Buffer, m *pattern.Matcher, template, whole string) {
	for {
		plain, rest, escaped := strings.Cut(template, "%")
		text.Add(plain)
		if !escaped {
			return
		}
		if rest == "" {
			rest = "\x00" // Lua 5.1 reads the terminator
		}
		switch c := rest[0]; {
		case c == '0':
			text.Add(whole)
		case c < '0' || c > '9':
			text.AddByte(c)
		default:
			captured, at := m.Capture(int(c - '1'))
			if at != 0 {
				captured = strconv.Itoa(at)
			}
			text.Add(captured)
		}
		template = rest[1:]
	}
}

// computeReplacement asks gsub's table or function.
func computeReplacement(t *vm.Thread, m *pattern.Matcher, whole string) string {
	var v lua.LValue
	if source := t.Arg(3); source.Type() == lua.LTTable {
		key := capture(t, m, 0)
		t.Push(key) // where a heap walk sees it
		v = t.Index(source, key)
		t.Pop()
	} else {
		t.Push(source)
		t.Call(pushCaptures(t, m, max(m.Captures(), 1)), 1)
		v = t.Pop()
	}
	if !lua.LVAsBool(v) {
		return whole
	}
	replacement, ok := vm.ToString(v)
	if !ok {
		t.Errorf("invalid replacement value (a %s)", v.Type())
	}
	return replacement
}

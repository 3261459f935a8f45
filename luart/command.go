package luart

import (
	"fmt"
	"slices"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/number"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// Time in the engine does not count as running time. So a command that does not wait has a fixed cost, and an endless
// loop of commands overruns like any other loop. A failure costs more, because the engine logs it.
const (
	commandCost = 50 * time.Microsecond
	failureCost = time.Millisecond
	byteCost    = 20 * time.Nanosecond
)

const (
	maxWords     = 4096
	maxLineBytes = 1 << 20
)

// command makes the global function of a keyword.
func command(k Keyword) vm.Function {
	return func(t *vm.Thread) int {
		c := requireHandler(t, k.Name)
		if problem := k.arityProblem(t.Top(), "argument"); problem != "" {
			t.Errorf("%s", problem)
		}
		line := wordList{list: []string{k.Name}}
		for i := 1; i <= t.Top(); i++ {
			if err := line.add(t.Arg(i)); err != nil {
				t.Errorf("bad argument #%d to '%s' (%v)", i, k.Name, err)
			}
		}
		t.Spend(commandCost + time.Duration(line.bytes)*byteCost)
		pos, waited := currentPos(t), false
		err := callEngine(t, func() (err error) {
			waited, err = c.thread.Command(pos, line.list)
			return err
		})
		if waited {
			c.waited()
		}
		if err != nil {
			t.Spend(failureCost)
			return failed(t, err)
		}
		return t.Return(lua.LTrue)
	}
}

func findKeyword(keywords []Keyword, name string) (Keyword, bool) {
	i := slices.IndexFunc(keywords, func(k Keyword) bool { return k.Name == name })
	if i < 0 {
		return Keyword{}, false
	}
	return keywords[i], true
}

// arityProblem says why the keyword cannot take n words. It returns "" if it can.
func (k Keyword) arityProblem(n int, noun string) string {
	if n >= k.Min && (k.Max < 0 || n <= k.Max) {
		return ""
	}
	want, last := fmt.Sprintf("%d to %d", k.Min, k.Max), k.Max
	switch {
	case k.Max < 0:
		want, last = fmt.Sprintf("at least %d", k.Min), k.Min
	case k.Max == 0:
		want = "no"
	case k.Min == k.Max:
		want = fmt.Sprint(k.Min)
	}
	if last != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%s takes %s %s, got %d", k.Name, want, noun, n)
}

// wordList collects a line for the engine, within bounds.
type wordList struct {
	list  []string
	bytes int
}

func (w *wordList) add(v lua.LValue) error {
	word, err := toWord(v)
	if err != nil {
		return err
	}
	w.bytes += len(word)
	if len(w.list) >= maxWords || w.bytes > maxLineBytes {
		return fmt.Errorf("the line is too long; the limit is %d words and %d MiB", maxWords, maxLineBytes>>20)
	}
	w.list = append(w.list, word)
	return nil
}

// addList adds the items of a table, or a single word.
func (w *wordList) addList(v lua.LValue) error {
	table, ok := v.(*lua.LTable)
	if !ok {
		return w.add(v)
	}
	for i, n := 1, vm.Len(table); i <= n; i++ {
		if err := w.add(vm.GetInt(table, i)); err != nil {
			return fmt.Errorf("item %d: %w", i, err)
		}
	}
	return nil
}

func toWord(v lua.LValue) (string, error) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), nil
	case lua.LNumber:
		return number.Word(float64(v)), nil
	}
	return "", fmt.Errorf("string or number expected, got %s", v.Type())
}

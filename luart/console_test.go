package luart

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// idleThread is enough for code that never waits.
type idleThread struct{ Thread }

func (*idleThread) Yield() error { return nil }

func TestConsole(t *testing.T) {
	console, err := New(clockHost{}, Config{Deterministic: true, RunBudget: 50 * time.Millisecond}).NewConsole("eval", nil)
	if err != nil {
		t.Fatal(err)
	}
	const runaway = "while true do end"
	for _, c := range []struct{ code, want string }{
		{`1 + 1, nil, "é\n\0\255\""`, `2 | nil | "é\n\000\255\""`},
		{`local a, b = 1, 2`, ``},
		{`local function f() return a + b end`, ``},
		{`local unset`, ``},
		{`f()`, `3`},
		{`{5, 6, [10] = true, b = {}, ["a b"] = 1}`, `{5, 6, ["a b"] = 1, b = {}, [10] = true}`},
		{`t = {} t.t = t return t`, `{t = <cycle>}`},
		{`{("x"):rep(80), 1}`, "{\n  \"" + strings.Repeat("x", 80) + "\",\n  1\n}"},
		{`setmetatable({}, {__tostring = function() return "\27" end})`, `\027`},
		{`("x"):rep(1e6)`, `*(1000000 bytes in all)`},
		{`t = {} for i = 1, 2e4 do t[i] = i end return t`, "*...\n}"},
		{`if a then`, `incomplete`}, {`1 +`, `incomplete`}, {`s = [[a`, `incomplete`}, {`local x =`, `incomplete`},
		{`end`, `*near 'end'`},
		{runaway, `*long work`}, {runaway, `*long work`}, {runaway, `*long work`}, {runaway, `*long work`},
		{`a`, `1`},
	} {
		results, err := console.Eval(&idleThread{}, c.code)
		var texts []string
		for _, r := range results {
			texts = append(texts, r.Text)
		}
		got := strings.Join(texts, " | ")
		if errors.Is(err, ErrIncomplete) {
			got = "incomplete"
		} else if err != nil {
			got = err.Error()
		}
		end, onlyEnd := strings.CutPrefix(c.want, "*")
		if got != c.want && (!onlyEnd || !strings.HasSuffix(got, end)) {
			t.Errorf("%s gives %.200s, not %s", c.code, got, c.want)
		}
	}
}

// clockHost is enough for code that reads nothing of the machine.
type clockHost struct{ Host }

func (clockHost) Uptime() time.Duration { return 0 }

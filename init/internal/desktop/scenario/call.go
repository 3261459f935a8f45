package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// verb is a function that scenarios have.
type verb struct {
	name string
	// maxArgs is -1 if there is no limit.
	maxArgs int
	// boots is set if the verb needs a running machine, and boots it first.
	boots bool
	do    func(s *session, c call) error
}

func verbs() []verb { return slices.Concat(actions(), assertions()) }

// actions are the verbs that make something happen.
func actions() []verb {
	return []verb{
		{name: "scenario", maxArgs: 2, do: (*session).declare},
		{name: "device", maxArgs: 1, do: (*session).describe},
		{name: "boot", maxArgs: 1, do: (*session).boot},
		{name: "reboot", maxArgs: 1, boots: true, do: (*session).reboot},
		{name: "settle", maxArgs: 0, boots: true, do: (*session).settle},
		{name: "sleep", maxArgs: 1, do: (*session).sleep},
		{name: "at", maxArgs: 2, do: (*session).at},
		{name: "after", maxArgs: 2, do: (*session).after},

		{name: "supply", maxArgs: 2, do: (*session).supply},
		{name: "remove", maxArgs: 1, do: (*session).remove},
		{name: "set_date", maxArgs: 1, do: (*session).setDate},
		{name: "set_zone", maxArgs: 1, do: (*session).setZone},
		{name: "step_clock", maxArgs: 1, do: (*session).stepClock},
		{name: "program", maxArgs: 2, do: (*session).program},
		{name: "fail", maxArgs: 3, do: (*session).addFault},
		{name: "mend", maxArgs: 2, do: (*session).removeFault},
		{name: "crash", maxArgs: 2, boots: true, do: (*session).crash},
		{name: "feed", maxArgs: 2, boots: true, do: (*session).feed},
		{name: "ready", maxArgs: 1, boots: true, do: (*session).ready},
		{name: "uevent", maxArgs: 1, do: (*session).uevent},
		{name: "link", maxArgs: 2, do: (*session).link},
		{name: "address", maxArgs: -1, do: (*session).address},
		{name: "answer", maxArgs: 4, do: (*session).answer},
		{name: "ask", maxArgs: 3, boots: true, do: (*session).ask},
		{name: "sync_clock", maxArgs: 0, do: (*session).syncClock},
		{name: "syslog", maxArgs: 2, boots: true, do: (*session).syslog},
		{name: "press", maxArgs: -1, boots: true, do: keys("press", true)},
		{name: "release", maxArgs: -1, boots: true, do: keys("release", false)},
		{name: "command", maxArgs: -1, boots: true, do: command()},
		{name: "setprop", maxArgs: 2, boots: true, do: command("setprop")},
		{name: "trigger", maxArgs: 1, boots: true, do: command("trigger")},
		{name: "start", maxArgs: 1, boots: true, do: command("start")},
		{name: "stop", maxArgs: 1, boots: true, do: command("stop")},
		{name: "restart", maxArgs: 1, boots: true, do: (*session).restart},
		{name: "forget", maxArgs: 0, boots: true, do: (*session).forget},
	}
}

// assertions are the verbs that assert, or give a value to assert on.
func assertions() []verb {
	return []verb{
		{name: "expect", maxArgs: -1, boots: true, do: onHistory(history.expect)},
		{name: "expect_no", maxArgs: -1, boots: true, do: onHistory(history.expectNo)},
		{name: "expect_before", maxArgs: 2, boots: true, do: onHistory(history.expectBefore)},
		{name: "expect_count", maxArgs: 2, boots: true, do: onHistory(history.expectCount)},
		{name: "expect_state", maxArgs: 2, boots: true, do: onHistory(history.expectState)},
		{name: "expect_prop", maxArgs: 2, boots: true, do: onHistory(history.expectProp)},
		{name: "expect_file", maxArgs: 2, boots: true, do: onHistory(history.expectFile)},
		{name: "expect_equal", maxArgs: 3, do: onHistory(history.expectEqual)},
		{name: "expect_clean", maxArgs: 0, boots: true, do: onHistory(history.expectClean)},
		{name: "count", maxArgs: 1, boots: true, do: onHistory(history.count)},
		{name: "when", maxArgs: 1, boots: true, do: onHistory(history.when)},
		{name: "events", maxArgs: 1, boots: true, do: onHistory(history.events)},
		{name: "input", maxArgs: 1, boots: true, do: (*session).input},
		{name: "logs", maxArgs: 1, boots: true, do: (*session).logs},
		{name: "await", maxArgs: 2, do: (*session).await},
		{name: "now", maxArgs: 0, do: (*session).now},
		{name: "eval", maxArgs: 1, boots: true, do: (*session).eval},
		{name: "reload", maxArgs: 0, boots: true, do: (*session).reload},
	}
}

func onHistory(do func(history, call) error) func(*session, call) error {
	return func(s *session, c call) error { return do(s.history(), c) }
}

// Names lists the functions that scenarios have beyond those of scripts.
func Names() (names []string) {
	for _, v := range verbs() {
		names = append(names, v.name)
	}
	return names
}

func (s *session) functions() map[string]luart.Function {
	functions := map[string]luart.Function{}
	firstAssertion := len(actions())
	for i, v := range verbs() {
		functions[v.name] = func(_ luart.Thread, pos luart.Pos, args []luart.Value) (results []luart.Value, err error) {
			s.called = true
			s.asserted = s.asserted || i >= firstAssertion
			var wrong error
			if v.maxArgs >= 0 && len(args) > v.maxArgs {
				return nil, fmt.Errorf("%s takes at most %d arguments, not %d", v.name, v.maxArgs, len(args))
			}
			if v.boots && !s.started {
				err = s.boot(call{err: &wrong})
			}
			if err == nil {
				err = v.do(s, call{pos: source.Pos(pos), args: args, results: &results, err: &wrong})
			}
			if wrong != nil {
				return nil, fmt.Errorf("%s: %w", v.name, wrong)
			}
			// An assertion that has failed has failed, even within pcall.
			if f, ok := errors.AsType[*Failure](err); ok {
				f.Pos = source.Pos(pos)
				s.fail(f)
			} else if err != nil {
				err = fmt.Errorf("%s: %w", v.name, err)
			}
			if err == nil && s.failure != nil && s.callbacks == 0 {
				err = s.failure
			}
			return results, err
		}
	}
	return functions
}

// call is one call of a verb. Its readers note the first argument that is wrong.
type call struct {
	pos     source.Pos
	args    []luart.Value
	results *[]luart.Value
	err     *error
}

func (c call) answer(values ...luart.Value) { *c.results = values }

func (c call) arg(i int) luart.Value {
	if i < len(c.args) {
		return c.args[i]
	}
	return nil
}

func (c call) wrong(what, wanted string, v luart.Value) {
	*c.err = cmp.Or(*c.err, fmt.Errorf("%s must be %s, not %s", what, wanted, show(v)))
}

func argument(i int) string { return fmt.Sprint("argument ", i+1) }

func (c call) text(i int) string { return c.asText(argument(i), c.arg(i)) }

func (c call) asText(what string, v luart.Value) string {
	switch v := v.(type) {
	case luart.String:
		return string(v)
	case luart.Number:
		return v.String()
	}
	c.wrong(what, "a string", v)
	return ""
}

// texts reads all the arguments, of which there must be one.
func (c call) texts() []string {
	words := make([]string, max(len(c.args), 1))
	for i := range words {
		words[i] = c.text(i)
	}
	return words
}

func (c call) asInteger(what string, v luart.Value, most int) int {
	n, ok := v.(luart.Number)
	if !ok || !(n >= 0 && n <= luart.Number(most)) || n != luart.Number(int(n)) {
		c.wrong(what, fmt.Sprint("a whole number from 0 to ", most), v)
		return 0
	}
	return int(n)
}

func (c call) seconds(i int) time.Duration { return c.asSeconds(argument(i), c.arg(i)) }

func (c call) asSeconds(what string, v luart.Value) time.Duration {
	n, ok := v.(luart.Number)
	if !ok || !(n >= 0 && n <= 1e9) {
		c.wrong(what, "a number of seconds", v)
		return 0
	}
	return time.Duration(float64(n)*float64(time.Second) + 0.5)
}

// asDelay is asSeconds, or the word "never".
func (c call) asDelay(what string, v luart.Value) time.Duration {
	if v == luart.String("never") {
		return system.Forever
	}
	return c.asSeconds(what, v)
}

func (c call) function(i int) *luart.Func {
	f, ok := c.arg(i).(*luart.Func)
	if !ok {
		c.wrong(argument(i), "a function", c.arg(i))
	}
	return f
}

// fields returns a table's fields in the order of their names. If known names
// are given, it must have no others.
func (c call) fields(what string, v luart.Value, known ...string) (found []field) {
	table, ok := v.(*luart.Table)
	if !ok || len(table.List) > 0 {
		c.wrong(what, "a table of names and values", v)
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(table.Fields)) {
		if known != nil && !slices.Contains(known, name) {
			*c.err = cmp.Or(*c.err, keyword.Unknown("field", name, known))
		}
		found = append(found, field{name, table.Fields[name]})
	}
	return found
}

type field struct {
	name  string
	value luart.Value
}

func truthy(v luart.Value) bool { return v != nil && v != luart.Bool(false) }

// show formats a value as Lua source would, so that equal values read the same.
func show(v luart.Value) string {
	switch v := v.(type) {
	case nil:
		return "nil"
	case luart.String:
		return fmt.Sprintf("%q", string(v))
	case *luart.Func:
		return "the function at " + v.Pos().String()
	case *luart.Table:
		text := ""
		for _, item := range v.List {
			text += ", " + show(item)
		}
		for _, name := range slices.Sorted(maps.Keys(v.Fields)) {
			text += ", " + name + " = " + show(v.Fields[name])
		}
		return "{" + text[min(len(text), 2):] + "}"
	}
	return fmt.Sprint(v)
}

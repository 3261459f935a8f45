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
	// most is how many arguments it takes, or -1.
	most int
	// live verbs need the machine to be on, and boot it if it is not.
	live bool
	do   func(s *session, c call) error
}

func verbs() []verb { return slices.Concat(actions(), assertions()) }

// actions are the verbs that make something happen.
func actions() []verb {
	return []verb{
		{"scenario", 2, false, (*session).declare},
		{"device", 1, false, (*session).describe},
		{"boot", 1, false, (*session).boot},
		{"reboot", 1, true, (*session).reboot},
		{"settle", 0, true, (*session).settle},
		{"sleep", 1, false, (*session).sleep},
		{"at", 2, false, (*session).at},
		{"after", 2, false, (*session).after},

		{"supply", 2, false, (*session).supply},
		{"remove", 1, false, (*session).remove},
		{"program", 2, false, (*session).program},
		{"fail", 3, false, (*session).breakCall},
		{"mend", 2, false, (*session).mend},
		{"crash", 2, true, (*session).crash},
		{"ready", 1, true, (*session).ready},
		{"uevent", 1, false, (*session).uevent},
		{"press", -1, true, keys("press", true)},
		{"release", -1, true, keys("release", false)},
		{"command", -1, true, command()},
		{"setprop", 2, true, command("setprop")},
		{"trigger", 1, true, command("trigger")},
		{"start", 1, true, command("start")},
		{"stop", 1, true, command("stop")},
		{"restart", 1, true, (*session).restart},
		{"forget", 0, true, (*session).forget},
	}
}

// assertions are the verbs that assert, or give a value to assert on.
func assertions() []verb {
	return []verb{
		{"expect", -1, true, (*session).expect},
		{"expect_no", -1, true, (*session).expectNo},
		{"expect_before", 2, true, (*session).expectBefore},
		{"expect_count", 2, true, (*session).expectCount},
		{"expect_state", 2, true, (*session).expectState},
		{"expect_prop", 2, true, (*session).expectProp},
		{"expect_file", 2, true, (*session).expectFile},
		{"expect_equal", 3, false, (*session).expectEqual},
		{"expect_clean", 0, true, (*session).expectClean},
		{"count", 1, true, (*session).count},
		{"when", 1, true, (*session).when},
		{"events", 1, true, (*session).events},
		{"await", 2, false, (*session).await},
		{"now", 0, false, (*session).now},
		{"reload", 0, true, (*session).reload},
	}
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
			s.looked = s.looked || i >= firstAssertion
			var wrong error
			if v.most >= 0 && len(args) > v.most {
				return nil, fmt.Errorf("%s takes at most %d arguments, not %d", v.name, v.most, len(args))
			}
			if v.live && !s.started {
				err = s.boot(call{err: &wrong})
			}
			if err == nil {
				err = v.do(s, call{source.Pos(pos), args, &results, &wrong})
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

func (c call) asWhole(what string, v luart.Value, most int) int {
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

// show spells a value as Lua source would, so that equal values read the same.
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

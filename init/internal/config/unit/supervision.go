package unit

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

func supervisionOptions() Table {
	return Table{
		dependencies("needs",
			"Starts those services first, and waits until they are ready. "+
				"It stops when one of them stops, and starts again with it.",
			func(s *Spec) *[]string { return &s.Needs }),
		dependencies("wants",
			"Starts those services first, and waits until they are ready or have failed.",
			func(s *Spec) *[]string { return &s.Wants }),
		option("ready", "HOW [WHAT]",
			"How it says that it is ready: `notify`, `fd:N`, `path:FILE` or `property:NAME=VALUE`.",
			applyReady),
		seconds("ready_timeout",
			"Treats it as crashed if `ready` takes longer than this. The default is 90; 0 means no limit.",
			func(s *Spec) *time.Duration { return &s.ReadyTimeout }),
		option("backoff", "MIN MAX",
			"Restarts it MIN seconds after an exit. The delay doubles each time, up to MAX. "+
				"After a stable run it is MIN again.",
			applyBackoff),
		seconds("watchdog",
			"Treats it as crashed if it does not send `WATCHDOG=1` to `NOTIFY_SOCKET` for this long.",
			func(s *Spec) *time.Duration { return &s.supervision().Watchdog }),
		{
			Keyword: keyword.Keyword{
				Name:  "health",
				Usage: "CHECK [ARG...]",
				Doc: "Treats it as crashed if a check keeps failing: " +
					"`exec PROGRAM ARG...`, `tcp [HOST:]PORT`, `call COMMAND ARG...` or a Lua function, " +
					"with any of `period=10`, `timeout=5` and `failures=3`.",
			},
			Func:    true,
			Command: healthCommand,
			ForLua:  healthForLua,
			apply:   applyHealth,
		},
		flag("on_demand",
			"Opens its `listen` sockets when it is started, but runs the program only when a client comes.",
			func(s *Spec) *bool { return &s.OnDemand }),
	}
}

func dependencies(name, doc string, field func(*Spec) *[]string) Option {
	return option(name, "SERVICE...", doc, func(s *Spec, args []string) error {
		for _, word := range args {
			if CheckName(word) != nil {
				return fmt.Errorf("%q is not a service name; give each as a word of its own, "+
					"or in Lua as an item of a list", word)
			}
			if !slices.Contains(*field(s), word) {
				*field(s) = append(*field(s), word)
			}
		}
		return nil
	})
}

// cutKind splits tcp:80, as rc has it, or tcp=80, as a Lua table's field gives it.
func cutKind(word string) (kind, detail string, joined bool) {
	if i := strings.IndexAny(word, ":="); i >= 0 {
		return word[:i], word[i+1:], true
	}
	return word, "", false
}

func applyReady(s *Spec, args []string) error {
	word := strings.Join(args, ":")
	switch how, detail, _ := cutKind(word); {
	case word == "notify" || word == "notify=true":
		s.supervision().Ready = Readiness{Notify: true}
	case how == "fd":
		fd, err := keyword.ParseInt(detail, 3, 255)
		if err != nil {
			return err
		}
		s.supervision().Ready = Readiness{FD: int(fd)}
	case how == "path" && path.IsAbs(detail):
		s.supervision().Ready = Readiness{Path: detail}
	case how == "property" && strings.Contains(detail, "="):
		name, value, _ := strings.Cut(detail, "=")
		if err := propwire.CheckName(name); err != nil {
			return err
		}
		s.supervision().Ready = Readiness{Property: name, Value: value}
	default:
		return fmt.Errorf("%q is not notify, fd:N, path:/FILE or property:NAME=VALUE", strings.Join(args, " "))
	}
	return nil
}

func applyBackoff(s *Spec, args []string) error {
	first, second := args[0], args[1]
	if strings.HasPrefix(first, "max=") { // the fields of a Lua table may come in this order
		first, second = second, first
	}
	first = strings.TrimPrefix(first, "min=")
	second = strings.TrimPrefix(second, "max=")
	if strings.Contains(first+second, "=") {
		return errors.New("give the shortest and the longest delay, as in backoff 1 30, " +
			"or in Lua backoff = { min = 1, max = 30 }")
	}
	least, err := positiveSeconds(first)
	if err != nil {
		return err
	}
	most, err := keyword.ParseSeconds(second)
	if err != nil {
		return err
	}
	if most < least {
		return fmt.Errorf("the maximum %s is below the minimum %s", second, first)
	}
	s.supervision().BackoffMin = least
	s.supervision().BackoffMax = most
	return nil
}

func positiveSeconds(word string) (time.Duration, error) {
	d, err := keyword.ParseSeconds(word)
	if err == nil && d < time.Millisecond {
		err = fmt.Errorf("%s is too short; use 0.001 seconds or more", word)
	}
	return d, err
}

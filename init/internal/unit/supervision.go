package unit

import (
	"errors"
	"fmt"
	"net/netip"
	"path"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/keyword"
)

func supervisionOptions() Table {
	return Table{
		list("needs", "SERVICE...", "Starts those first and waits until they are ready. It stops when one of them does, and returns with it.",
			func(s *Spec) *[]string { return &s.Needs }),
		list("wants", "SERVICE...", "Starts those first and waits until they are ready or have failed.",
			func(s *Spec) *[]string { return &s.Wants }),
		option("ready", "HOW", "How it signals readiness: `notify`, `fd:N`, `path:FILE` or `property:NAME=VALUE`.", applyReady),
		seconds("ready_timeout", "Treats it as crashed if `ready` takes longer than this. The default is 90; 0 waits for ever.",
			func(s *Spec) *time.Duration { return &s.ReadyTimeout }),
		option("backoff", "MIN MAX", "Restarts it MIN seconds after an exit, doubling up to MAX, and from MIN again after a stable run.", applyBackoff),
		seconds("watchdog", "Treats it as crashed if it goes this long without sending `WATCHDOG=1` to `NOTIFY_SOCKET`.",
			func(s *Spec) *time.Duration { return &s.Watchdog }),
		{
			Keyword: keyword.Keyword{
				Name: "health", Usage: "CHECK [ARG...]",
				Doc: "Treats it as crashed if a check keeps failing: `exec PROGRAM ARG...`, `tcp [HOST:]PORT`, `call COMMAND ARG...` or a Lua function, " +
					"after any of `period=10`, `timeout=5` and `failures=3`.",
			},
			Func:  true,
			apply: applyHealth,
		},
		flag("on_demand", "Opens its `listen` sockets when it is started, but runs the program only once a client comes.",
			func(s *Spec) *bool { return &s.OnDemand }),
	}
}

func applyReady(s *Spec, args []string) error {
	switch how, detail, _ := strings.Cut(args[0], ":"); {
	case args[0] == "notify":
		s.Ready = Readiness{Notify: true}
	case how == "fd":
		fd, err := keyword.ParseInt(detail, 3, 255)
		if err != nil {
			return err
		}
		s.Ready = Readiness{FD: int(fd)}
	case how == "path" && path.IsAbs(detail):
		s.Ready = Readiness{Path: detail}
	case how == "property" && strings.Contains(detail, "="):
		name, value, _ := strings.Cut(detail, "=")
		if err := propwire.CheckName(name); err != nil {
			return err
		}
		s.Ready = Readiness{Property: name, Value: value}
	default:
		return fmt.Errorf("%q is not notify, fd:N, path:/FILE or property:NAME=VALUE", args[0])
	}
	return nil
}

func applyBackoff(s *Spec, args []string) error {
	least, err := positiveSeconds(args[0])
	if err != nil {
		return err
	}
	most, err := keyword.ParseSeconds(args[1])
	if err != nil {
		return err
	}
	if most < least {
		return fmt.Errorf("the maximum %s is below the minimum %s", args[1], args[0])
	}
	s.BackoffMin, s.BackoffMax = least, most
	return nil
}

func positiveSeconds(word string) (time.Duration, error) {
	d, err := keyword.ParseSeconds(word)
	if err == nil && d < time.Millisecond {
		err = fmt.Errorf("%s is less than the shortest time, 0.001", word)
	}
	return d, err
}

func applyHealth(s *Spec, line keyword.Line) (err error) {
	h := &Health{Period: 10 * time.Second, Timeout: 5 * time.Second, Failures: 3}
	args := line.Words
	for ; len(args) > 0 && strings.Contains(args[0], "=") && err == nil; args = args[1:] {
		var n int64
		switch key, value, _ := strings.Cut(args[0], "="); key {
		case "period":
			h.Period, err = positiveSeconds(value)
		case "timeout":
			h.Timeout, err = positiveSeconds(value)
		case "failures":
			n, err = keyword.ParseInt(value, 1, 1e6)
			h.Failures = int(n)
		default:
			err = keyword.Unknown("setting", key, []string{"period", "timeout", "failures"})
		}
	}
	switch {
	case err != nil:
	case line.Func != nil && len(args) == 0:
		h.Line = keyword.Line{Pos: line.Pos, Func: line.Func}
	case len(args) == 2 && args[0] == "tcp":
		h.TCP, err = parseAddress(args[1], "127.0.0.1")
	case len(args) >= 2 && args[0] == "exec":
		h.Exec = args[1:]
	case len(args) >= 2 && args[0] == "call":
		h.Line = keyword.Line{Pos: line.Pos, Words: args[1:], Literal: line.Literal}
	default:
		err = errors.New("after any period=, timeout= and failures=, give exec PROGRAM ARG..., tcp [HOST:]PORT or call COMMAND ARG...") //nolint:staticcheck // the dots are usage
	}
	if err == nil {
		s.Health = h
	}
	return err
}

// parseAddress reads [HOST:]PORT. Init resolves no names, as that could block.
func parseAddress(word, defaultHost string) (netip.AddrPort, error) {
	full := strings.Replace(word, "localhost:", "127.0.0.1:", 1)
	if strings.LastIndex(word, ":") <= 0 {
		full = defaultHost + ":" + strings.TrimPrefix(word, ":")
	}
	addr, err := netip.ParseAddrPort(full)
	if err != nil || addr.Port() == 0 {
		return addr, fmt.Errorf("%q is not PORT, IPV4:PORT or [IPV6]:PORT", word)
	}
	return addr, nil
}

package unit

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

func lifecycleOptions() Table {
	return Table{
		plain("class", "CLASS...",
			"Puts the service in these classes instead of `default`. A later `class` line replaces an earlier one.",
			func(s *Spec, args []string) { s.Classes = args }),
		flag("disabled",
			"Keeps `class_start` from starting it.",
			func(s *Spec) *bool { return &s.Disabled }),
		flag("oneshot",
			"Does not restart it when it exits, and does not kill its children.",
			func(s *Spec) *bool { return &s.Oneshot }),
		flag("override",
			"Replaces an earlier service of the same name.",
			func(s *Spec) *bool { return &s.Override }).impliedBy("service_redefine"),
		option("interface", "NAME INSTANCE",
			"Lets `interface_start`, `interface_stop` and `interface_restart` find the service as `NAME/INSTANCE`.",
			applyInterface),
		option("keycodes", "CODE...",
			"Starts it when all of these keys are held at once. One word may list them with commas, or be `none`.",
			applyKeycodes).expanding(),
		{
			Keyword: keyword.Keyword{
				Name:  "onrestart",
				Usage: "COMMAND [ARG...]",
				Doc:   "Runs a command, or in Lua a function, after it exits and before it restarts.",
			},
			Func:    true,
			Command: func(args []string) (rest, command []string) { return nil, args },
			apply: func(s *Spec, line keyword.Line) error {
				s.OnRestart = append(s.OnRestart, line)
				return nil
			},
		},
		seconds("restart_period",
			"Restarts it this long after its previous start. The default is 5. "+
				"A value below 5 applies only after a clean exit.",
			func(s *Spec) *time.Duration { return &s.RestartPeriod }),
		seconds("timeout_period",
			"Stops it once it has run this long. It then restarts, unless it is a oneshot.",
			func(s *Spec) *time.Duration { return &s.Timeout }),
		seconds("stop_timeout",
			"Stops it with SIGTERM, and SIGKILL after this long. The default is 5 in Lua and 0 in rc.",
			func(s *Spec) *time.Duration { return &s.StopTimeout }).
			rcDefault("0", func(s *Spec) time.Duration { return s.StopTimeout }),
		plain("gentle_kill", "",
			"The same as `stop_timeout 0.2`.",
			func(s *Spec, _ []string) { s.StopTimeout = 200 * time.Millisecond }).sameAs("stop_timeout"),
		option("critical", "[window=MINUTES] [target=TARGET]",
			"Reboots to `recovery` if it exits more than 4 times in 4 minutes. `window=off` turns that off.",
			applyCritical).expanding(),
		plain("reboot_on_failure", keyword.Power,
			"Sets `sys.powerctl` to this if it cannot start or exits with a failure.",
			func(s *Spec, args []string) { s.RebootOnFailure = args[0] }),
		plain("shutdown", "critical",
			"Starts it at shutdown if it is not running, and stops it after all others.",
			func(s *Spec, _ []string) { s.ShutdownCritical = true }),
		{
			Keyword: keyword.Keyword{Name: "updatable", Doc: "Lets an APEX replace the service."},
			Skipped: "Moonrise has no APEX support",
			apply:   func(*Spec, keyword.Line) error { return nil },
		},
	}
}

func applyInterface(s *Spec, args []string) error {
	if strings.Contains(args[0], "/") {
		return fmt.Errorf("%q contains a slash; give the instance as a second word", args[0])
	}
	s.Interfaces = append(s.Interfaces, args[0]+"/"+args[1])
	return nil
}

func applyKeycodes(s *Spec, args []string) error {
	const lastKey = 0x2ff // KEY_MAX
	var codes []int
	for word := range strings.SplitSeq(strings.Join(args, ","), ",") {
		if word == "none" && len(args) == 1 {
			return nil
		}
		code, err := keyword.ParseInt(word, 0, lastKey)
		if err != nil {
			return err
		}
		codes = append(codes, int(code))
	}
	s.Keycodes = append(s.Keycodes, codes...)
	return nil
}

func applyCritical(s *Spec, args []string) error {
	c := &Critical{Window: 4 * time.Minute, Target: "recovery"}
	for _, word := range args {
		switch key, value, _ := strings.Cut(word, "="); {
		case word == "window=off":
			c.Window = 0
		case key == "window":
			minutes, err := keyword.ParseInt(value, 0, 1e6)
			if err != nil {
				return err
			}
			c.Window = time.Duration(minutes) * time.Minute
		case key == "target" && value != "":
			c.Target = value
		default:
			return errors.New("use window=MINUTES, window=off or target=TARGET, not " + word)
		}
	}
	s.Critical = c
	return nil
}

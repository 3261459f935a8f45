package cli

import (
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func powerCommands() []command {
	return []command{
		{
			name:     "reboot",
			args:     "[TARGET]",
			summary:  "Shut down cleanly and reboot",
			link:     true,
			examples: []string{"reboot", "reboot recovery", "reboot -f"},
			setup:    powerCommand(system.Power{Reboot: true}),
		},
		{
			name:     "poweroff",
			args:     "[now]",
			summary:  "Shut down cleanly and power off",
			link:     true,
			examples: []string{"poweroff"},
			setup:    powerCommand(system.Power{}),
		},
		{
			name:     "halt",
			args:     "[now]",
			summary:  "Shut down cleanly and leave the power on",
			link:     true,
			examples: []string{"halt", "halt -p"},
			setup:    powerCommand(system.Power{Reason: system.Halt}),
		},
		{
			name:     "shutdown",
			args:     "[TIME] [MESSAGE...]",
			summary:  "Power off, halt or reboot at a TIME: now, +MINUTES or HH:MM (default: +1)",
			link:     true,
			examples: []string{"shutdown -h now", "shutdown -r +5 new firmware", "shutdown -c"},
			setup:    shutdownCommand,
		},
		{
			name:     "telinit",
			args:     "0|6|q|u",
			summary:  "Power off (0), reboot (6), reload (q) or re-exec (u)",
			link:     true,
			examples: []string{"telinit q"},
			setup:    withoutFlags(telinit),
		},
	}
}

// powerCommand is the setup of reboot, poweroff and halt.
func powerCommand(usual system.Power) setupFunc {
	return func(flags *pflag.FlagSet) runFunc {
		off := flags.BoolP("poweroff", "p", false, "power off")
		force := flags.BoolP("force", "f", false, "only sync the disks: stop no service, and unmount nothing")
		ignoreFlags(flags, "no-wall", "no-wtmp,d", "no-sync,n", "ifdown,i")
		return func(c *call) error {
			power := usual
			if *off {
				power = system.Power{}
			}
			if word := c.arg(0); word != "" && word != "now" {
				if !usual.Reboot {
					return usagef("%q is not now, so nothing was done; for a later time, use shutdown", word)
				}
				power.Reason = word
			}
			return c.connect(false, func(s *session) error {
				if *force {
					return s.init.ForcePower(s.ctx, power.String())
				}
				return s.shutDown(power)
			})
		}
	}
}

// ignoreFlags accepts flags, each as LONG or LONG,SHORT, that scripts pass and that change nothing here.
func ignoreFlags(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		long, short, _ := strings.Cut(name, ",")
		flags.BoolP(long, short, false, "accepted, and changes nothing")
	}
}

func (s *session) shutDown(power system.Power) error {
	if power.Reboot {
		return s.init.Reboot(s.ctx, power.Reason)
	}
	return s.init.PowerOff(s.ctx, power.Reason)
}

func shutdownCommand(flags *pflag.FlagSet) runFunc {
	reboot := flags.BoolP("reboot", "r", false, "reboot")
	off := flags.BoolP("poweroff", "P", false, "power off, which is the default")
	down := flags.BoolP("down", "h", false, "power off, unless -H is given")
	halt := flags.BoolP("halt", "H", false, "halt, and leave the power on")
	cancel := flags.BoolP("cancel", "c", false, "cancel a shutdown that was set for later")
	ignoreFlags(flags, "no-wall")
	return func(c *call) error {
		if *cancel {
			return c.connect(false, func(s *session) error { return s.init.CancelPower(s.ctx) })
		}
		if (*reboot && (*off || *down || *halt)) || (*off && *halt) {
			return usagef("these flags ask for different things, so nothing was done; give one of -r, -P and -H")
		}
		power := system.Power{Reboot: *reboot}
		if *halt {
			power.Reason = system.Halt
		}
		words := c.args
		if len(words) == 0 {
			words = []string{"+1"}
		}
		delay, err := parseShutdownTime(words[0], time.Now())
		if err != nil {
			return err
		}
		message := strings.Join(words[1:], " ")
		return c.connect(false, func(s *session) error { return s.shutDownAfter(power, delay, message) })
	}
}

func (s *session) shutDownAfter(power system.Power, delay time.Duration, message string) error {
	if delay == 0 && message == "" {
		return s.shutDown(power)
	}
	err := s.init.SchedulePower(s.ctx, power.String(), delay, message)
	if err == nil && delay > 0 {
		s.errorf("%s in %s; 'shutdown -c' cancels it\n", power, formatSeconds(protocol.Seconds(delay)))
	}
	return err
}

func telinit(c *call) error {
	var run func(s *session) error
	switch c.arg(0) {
	case "0":
		run = func(s *session) error { return s.init.PowerOff(s.ctx, "") }
	case "6":
		run = func(s *session) error { return s.init.Reboot(s.ctx, "") }
	case "q", "Q":
		run = func(s *session) error { return s.printChanges(s.init.Reload(s.ctx)) }
	case "u", "U":
		run = func(s *session) error { return s.printChanges(s.init.Reexec(s.ctx, "")) }
	default:
		return usagef("there are no runlevels, so nothing was done; use 0 to power off, 6 to reboot, or q to reload")
	}
	return c.connect(false, run)
}
